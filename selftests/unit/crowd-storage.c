// SPDX-License-Identifier: GPL-2.0-or-later
/* Nodes that read one image at once, over paths of different speeds. */
#include "crowd/crowd.h"
#include "kselftest_harness.h"

enum {
	NODES = 8,
	CHUNKS = 2000,
};

FIXTURE(eight)
{
	struct crowd *crowd;
};

FIXTURE_SETUP(eight)
{
	self->crowd = crowd_create(NODES, 2 * CHUNKS);
	crowd_start_all(self->crowd);
	crowd_for_each(node, self->crowd)
		crowd_attach(node, 1);
	crowd_pass(self->crowd, CC_SEC);
}

FIXTURE_TEARDOWN(eight)
{
	EXPECT_EQ(NULL, crowd_destroy(self->crowd));
}

/* The first node has a head start. Returns how long the others take. */
static uint64_t storm(struct crowd *crowd, struct crowd_job job)
{
	uint64_t began = crowd->clock.now, last = began;

	crowd->counts.storage_reads = 0;
	crowd_for_each(node, crowd) {
		crowd_read(node, job);
		crowd_pass(crowd, node == crowd->nodes ? CC_MSEC : 0);
	}
	if (!crowd_finish(crowd, 3600 * CC_SEC))
		return UINT64_MAX;
	for (unsigned int n = 1; n < NODES; n++)
		last = MAX(last, crowd->nodes[n].ended_at);
	return last - began;
}

static void set_all_paths(struct crowd *crowd, uint64_t span)
{
	crowd_for_each(node, crowd)
		node->storage_span = span;
}

/* Without the cache, the others would take 1 s. */
TEST_F(eight, a_slow_path_does_not_set_the_pace)
{
	struct crowd *crowd = self->crowd;
	uint64_t span;

	crowd->nodes[0].storage_span = 50 * CC_MSEC;
	span = storm(crowd, (struct crowd_job){ .count = CHUNKS });
	TH_LOG("%" PRIu64 " ms, %" PRIu64 " reads of storage", span / CC_MSEC,
	       crowd->counts.storage_reads);
	EXPECT_LT(span, 2500 * CC_MSEC);
	EXPECT_LT(crowd->counts.storage_reads, CHUNKS * 11 / 10);
}

TEST_F(eight, a_hung_path_holds_no_other_read_for_long)
{
	struct crowd *crowd = self->crowd;

	crowd->nodes[0].storage_span = 8 * CC_SEC;
	storm(crowd, (struct crowd_job){ .count = CHUNKS, .depth = 64 });
	for (unsigned int n = 1; n < NODES; n++)
		EXPECT_LT(crowd->nodes[n].longest_read, 600 * CC_MSEC);
}

TEST_F(eight, a_node_that_knows_its_storage_waits_a_few_times_as_long)
{
	struct crowd *crowd = self->crowd;

	storm(crowd, (struct crowd_job){ .first = CHUNKS, .count = 200 });
	crowd_read(&crowd->nodes[1],
		   (struct crowd_job){ .first = 2 * CHUNKS, .count = 1 });
	crowd->nodes[0].storage_span = 8 * CC_SEC;
	crowd_read(&crowd->nodes[0], (struct crowd_job){ .count = 1 });
	crowd_pass(crowd, 100 * CC_MSEC);
	crowd_read(&crowd->nodes[1], (struct crowd_job){ .count = 1 });
	EXPECT_TRUE(crowd_finish(crowd, 10 * CC_SEC));
	EXPECT_LT(crowd->nodes[1].longest_read, 10 * 500 * CC_USEC);
}

TEST_F(eight, storage_that_is_slow_for_all_is_read_once)
{
	struct crowd *crowd = self->crowd;

	set_all_paths(crowd, 50 * CC_MSEC);
	storm(crowd, (struct crowd_job){ .count = CHUNKS });
	TH_LOG("%" PRIu64 " reads of storage", crowd->counts.storage_reads);
	EXPECT_LT(crowd->counts.storage_reads, CHUNKS * 105 / 100);
}

TEST_F(eight, storage_that_suddenly_slows_causes_no_stampede)
{
	struct crowd *crowd = self->crowd;

	storm(crowd, (struct crowd_job){ .first = CHUNKS, .count = 200 });
	set_all_paths(crowd, 2 * CC_SEC);
	storm(crowd, (struct crowd_job){ .count = 512, .depth = 128 });
	TH_LOG("%" PRIu64 " reads of storage", crowd->counts.storage_reads);
	EXPECT_LE(crowd->counts.storage_reads, 512U + 2 * NODES);
}

/* Each node has a queue of its own, so a lone read passes another's many. */
TEST_F(eight, a_deep_queue_is_not_taken_for_a_slow_path)
{
	struct crowd *crowd = self->crowd;

	crowd_for_each(node, crowd)
		node->fill_gap = node->storage_span = 2 * CC_MSEC;
	storm(crowd, (struct crowd_job){ .count = CHUNKS, .depth = 128 });
	TH_LOG("%" PRIu64 " reads of storage", crowd->counts.storage_reads);
	EXPECT_LT(crowd->counts.storage_reads, CHUNKS * 102 / 100);
}

/* Word of a fill takes long to pass down a chain of a hundred GETs. */
TEST(a_crowd_on_slow_storage_costs_one_more_fill_for_each_node)
{
	struct crowd *crowd = crowd_create(128, 256);

	crowd_start_all(crowd);
	crowd_for_each(node, crowd)
		crowd_attach(node, 1);
	crowd_pass(crowd, CC_SEC);
	set_all_paths(crowd, 8 * CC_SEC);
	storm(crowd, (struct crowd_job){ .count = 64, .depth = 64 });
	TH_LOG("%" PRIu64 " reads of storage", crowd->counts.storage_reads);
	EXPECT_LE(crowd->counts.storage_reads, 64U + 128);

	set_all_paths(crowd, 20 * CC_MSEC);
	crowd_pass(crowd, 20 * CC_SEC);
	storm(crowd, (struct crowd_job){ .first = 64, .count = 1500 });
	TH_LOG("%" PRIu64 " reads of storage", crowd->counts.storage_reads);
	EXPECT_LE(crowd->counts.storage_reads, 1500U * 102 / 100);
	EXPECT_EQ(NULL, crowd_destroy(crowd));
}

TEST_HARNESS_MAIN
