// SPDX-License-Identifier: GPL-2.0-or-later
/* What the cache saves a disk and an origin, and in requests of what size. */
#include <sys/param.h>

#include "crowd/source.h"
#include "kselftest_harness.h"

#define MIB (UINT64_C(1) << 20)
#define POOL (64 * MIB)

FIXTURE(source)
{
	struct source_world *world;
};

FIXTURE_VARIANT(source)
{
	const struct source_kind *kind;
};

FIXTURE_VARIANT_ADD(source, disk){ &source_disk };
FIXTURE_VARIANT_ADD(source, origin){ &source_origin };

FIXTURE_SETUP(source)
{
}

FIXTURE_TEARDOWN(source)
{
	EXPECT_EQ(NULL, source_destroy(self->world));
}

static struct source_world *create(const struct source_kind *kind,
				   unsigned int readers, unsigned int donors,
				   uint64_t image_bytes)
{
	return source_create(&(struct source_setup){
		kind, readers, donors, POOL, image_bytes, false });
}

/* The percent of the bytes that came from the source, rounded up. */
static uint64_t share_in_pass(struct source_world *world, const char *pattern,
			      uint64_t seed)
{
	struct source_counts counts =
		source_pass(world, load_pattern_named(pattern), seed);

	printf("# %s: %.3f from the source, in requests of %" PRIu64 " KiB\n",
	       pattern,
	       (double)counts.served_bytes / (double)counts.chunk_bytes,
	       counts.served_bytes / MAX(counts.requests, 1) >> 10);
	fflush(stdout);
	return howmany(counts.served_bytes * 100, counts.chunk_bytes);
}

/* No cache could do with less than 75%. */
TEST_F(source, passes_over_four_times_the_pools)
{
	self->world = create(variant->kind, 1, 3, 16 * POOL);
	for (uint64_t pass = 0; pass < 6; pass++)
		EXPECT_LE(share_in_pass(self->world, "sequential", pass),
			  pass < 2 ? 100 : 85);
}

/* Nor here with less than 50%. */
TEST_F(source, shuffled_files_of_twice_the_pools)
{
	self->world = create(variant->kind, 1, 7, 16 * POOL);
	for (uint64_t pass = 0; pass < 6; pass++)
		EXPECT_LE(share_in_pass(self->world, "large-files", pass),
			  pass < 2 ? 105 : 65);
}

TEST_F(source, a_dead_donor_costs_its_share_once)
{
	self->world = create(variant->kind, 1, 7, 6 * POOL);
	share_in_pass(self->world, "sequential", 0);
	EXPECT_EQ(0U, share_in_pass(self->world, "sequential", 0));
	crowd_kill(&source_crowd(self->world)->nodes[7]);
	crowd_pass(source_crowd(self->world), 3 * CC_SEC);
	EXPECT_LE(share_in_pass(self->world, "sequential", 0), 20U);
	EXPECT_LE(share_in_pass(self->world, "sequential", 0), 1U);
}

TEST_F(source, random_reads_cost_a_chunk_each)
{
	self->world = create(variant->kind, 1, 3, 16 * POOL);
	share_in_pass(self->world, "random", 0);
	EXPECT_LE(share_in_pass(self->world, "random", 1), 100U);
}

TEST_F(source, a_storm_reads_the_image_once_in_large_requests)
{
	struct source_counts counts;

	self->world = create(variant->kind, 8, 0, POOL);
	counts = source_pass(self->world, load_pattern_named("storm"), 0);
	TH_LOG("%" PRIu64 " requests", counts.requests);
	/* A node that has long been waiting tries the source with one chunk. */
	EXPECT_LE(counts.served_bytes, POOL + 8 * CC_DEFAULT_CHUNK_BYTES);
	EXPECT_GE(POOL / counts.requests,
		  variant->kind->range_bytes ? MIB : MIB / 4);
}

TEST_HARNESS_MAIN
