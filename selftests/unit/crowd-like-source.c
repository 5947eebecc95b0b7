// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A source is as good as no cache: the same reads, with and without, in cases
 * that are chosen so that any two of their factors' values meet. SEED in the
 * environment chooses others.
 */
#include "core/base/hash.h"
#include "crowd/source.h"
#include "kselftest_harness.h"

enum factor {
	PATTERN,
	DATA,
	POOL,
	KIND,
	TROUBLE,
	FACTORS,
};

enum trouble {
	NONE,
	SLOW_PEER,
	DEAD_DONOR,
	HUNG_NEIGHBOUR,
};

enum {
	READERS = 3,
	DONORS = 1,
	PASSES = 3,
	MOST_VALUES = 7,
	DRAWS_FOR_A_CASE = 200,
	TIMEOUT_SECONDS = 1200,
};

static const unsigned int values[FACTORS] = { MOST_VALUES, 3, 3, 2, 4 };
static const unsigned int data_percent[] = { 50, 200, 400 };
static const unsigned int pool_mib[] = { 8, 64, 1024 };
static const char *const troubles[] = { "no trouble", "a slow peer",
					"a dead donor", "a hung neighbour" };

struct choice {
	unsigned int of[FACTORS];
};

/* Counts the pairs of values that have not met yet; @take makes them meet. */
static unsigned int new_pairs(const struct choice *choice, bool take)
{
	static bool met[FACTORS][MOST_VALUES][FACTORS][MOST_VALUES];
	unsigned int count = 0;

	for (int a = 0; a < FACTORS; a++) {
		for (int b = 0; b < a; b++) {
			bool *pair = &met[a][choice->of[a]][b][choice->of[b]];

			count += !*pair;
			*pair |= take;
		}
	}
	return count;
}

static unsigned int all_pairs(void)
{
	unsigned int count = 0;

	for (int a = 0; a < FACTORS; a++)
		for (int b = 0; b < a; b++)
			count += values[a] * values[b];
	return count;
}

static struct choice best_of_some(uint64_t seed, uint64_t *draws)
{
	struct choice best = { 0 }, choice;

	for (int i = 0; i < DRAWS_FOR_A_CASE || !new_pairs(&best, false); i++) {
		for (int factor = 0; factor < FACTORS; factor++)
			choice.of[factor] = cc_hash_pair(seed, ++*draws) %
					    values[factor];
		if (new_pairs(&choice, false) >= new_pairs(&best, false))
			best = choice;
	}
	return best;
}

static const char *run(const struct choice *choice, uint64_t seed,
		       bool uncached, struct source_counts *passes,
		       unsigned int count)
{
	uint64_t pool = (uint64_t)pool_mib[choice->of[POOL]] << 20;
	struct source_world *world = source_create(&(struct source_setup){
		.kind = choice->of[KIND] ? &source_origin : &source_disk,
		.readers = READERS,
		.donors = DONORS,
		.pool_bytes = pool,
		.image_bytes = (READERS + DONORS) * pool *
			       data_percent[choice->of[DATA]] / 100,
		.uncached = uncached,
	});

	if (choice->of[TROUBLE] == SLOW_PEER)
		source_slow_path(world, 5 * CC_SEC);
	if (choice->of[TROUBLE] == HUNG_NEIGHBOUR)
		source_hang_neighbour(world);
	for (unsigned int pass = 0; pass < count; pass++) {
		passes[pass] = source_pass(world,
					   &load_patterns[choice->of[PATTERN]],
					   seed + pass);
		if (choice->of[TROUBLE] == DEAD_DONOR)
			crowd_kill(&source_crowd(world)->nodes[READERS]);
	}
	return source_destroy(world);
}

static void check(struct __test_metadata *_metadata,
		  const struct choice *choice, uint64_t seed)
{
	/* The large pools take most of the time. */
	unsigned int count = pool_mib[choice->of[POOL]] > 64 ? 2 : PASSES;
	struct source_counts with[PASSES], without;

	EXPECT_EQ(NULL, run(choice, seed, true, &without, 1));
	EXPECT_EQ(NULL, run(choice, seed, false, with, count));
	for (const struct source_counts *pass = with; pass < with + count;
	     pass++) {
		printf("# %s, %u%% of pools of %u MiB, %s, %s: bytes %.2f, speed %.2f, longest read %+" PRId64
		       " ms\n",
		       load_patterns[choice->of[PATTERN]].name,
		       data_percent[choice->of[DATA]],
		       pool_mib[choice->of[POOL]],
		       choice->of[KIND] ? "origin" : "disk",
		       troubles[choice->of[TROUBLE]],
		       (double)pass->served_bytes / (double)pass->chunk_bytes,
		       (double)without.time / (double)pass->time,
		       (int64_t)(pass->longest_read - without.shortest_read) /
			       (int64_t)CC_MSEC);
		fflush(stdout);
		EXPECT_NE(UINT64_MAX, pass->time);
		EXPECT_LT(pass->longest_read,
			  without.shortest_read + 2 * CC_SEC);
		if (pass > with)
			EXPECT_LE(pass->served_bytes,
				  pass->chunk_bytes * 11 / 10);
	}
}

FIXTURE(source){};
FIXTURE_SETUP(source)
{
}

FIXTURE_TEARDOWN(source)
{
}

TEST_F_TIMEOUT(source, is_as_good_as_no_cache, TIMEOUT_SECONDS)
{
	uint64_t seed = strtoull(getenv("SEED") ?: "1", NULL, 0), draws = 0;

	for (unsigned int left = all_pairs(); left;) {
		const struct choice choice = best_of_some(seed, &draws);

		left -= new_pairs(&choice, true);
		check(_metadata, &choice, seed);
	}
}

TEST_HARNESS_MAIN
