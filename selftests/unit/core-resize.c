// SPDX-License-Identifier: GPL-2.0-or-later
/* Moving the cache about: resizing, handing over and warming. */
#include <errno.h>

#include "kselftest_harness.h"
#include "rig/rig.h"

static int resize(struct rig *rig, unsigned int n, uint32_t slots, bool hurry)
{
	int error = cc_node_resize(rig->nodes[n].core, slots, hurry, rig->now);

	rig_pass(rig, 100 * CC_MSEC);
	return error;
}

FIXTURE(trio)
{
	struct rig *rig;
};

FIXTURE_SETUP(trio)
{
	self->rig = rig_cluster("hint-nchance", 3, 400);
}

FIXTURE_TEARDOWN(trio)
{
	EXPECT_EQ(0U, self->rig->wrong_reads);
	rig_destroy(self->rig);
}

TEST_F(trio, shrinking_drops_replicas_and_forwards_masters)
{
	struct rig *rig = self->rig;

	rig_scan(rig, 0, 0, 300);
	rig_scan(rig, 1, 300, 100);
	rig_scan(rig, 0, 300, 100);
	EXPECT_EQ(0, resize(rig, 0, 64, false));
	EXPECT_EQ(64U, rig_stats(rig, 0).slots);
	EXPECT_EQ(60U, rig_stats(rig, 0).masters);
	EXPECT_EQ(240U, rig->sent[CC_MSG_PUT]);

	/* The memory is the caller's again. */
	memset((char *)rig->nodes[0].config.pool + (size_t)64 * RIG_CHUNK_BYTES,
	       0, (size_t)340 * RIG_CHUNK_BYTES);
	EXPECT_EQ(0U, rig_scan(rig, 2, 0, 400));
}

TEST_F(trio, in_a_hurry_nothing_is_forwarded)
{
	struct rig *rig = self->rig;

	rig_scan(rig, 0, 0, 400);
	EXPECT_EQ(0, resize(rig, 0, 64, true));
	EXPECT_EQ(64U, rig_stats(rig, 0).slots);
	EXPECT_EQ(0U, rig->sent[CC_MSG_PUT]);
}

TEST_F(trio, a_slot_under_a_fill_is_waited_for)
{
	struct rig *rig = self->rig;

	rig_scan(rig, 0, 0, 99);
	rig->hold_fills = true;
	rig_read(rig, 0, 99);
	resize(rig, 0, 16, false);
	EXPECT_EQ(100U, rig_stats(rig, 0).slots);
	rig->hold_fills = false;
	rig_pass(rig, 100 * CC_MSEC);
	EXPECT_EQ(16U, rig_stats(rig, 0).slots);
}

/* More than the spare slots, so that none is left to move a chunk to. */
TEST_F(trio, hung_fills_are_left_behind)
{
	struct rig *rig = self->rig;
	struct rig_read *reads[32];

	rig->nodes[0].indexed = true;
	rig_detach(rig, 0);
	rig_attach(rig, 0, false);
	rig_scan(rig, 0, 0, 384);
	rig->hold_fills = true;
	for (unsigned int i = 0; i < 32; i++)
		reads[i] = rig_submit_chunk(rig, 0, 1000 + i);
	rig_pass(rig, CC_SEC);
	resize(rig, 0, 40, true);
	EXPECT_EQ(40U, rig_stats(rig, 0).slots);
	EXPECT_GE(rig_stats(rig, 0).stranded, 16U);
	EXPECT_EQ(-EBUSY, resize(rig, 0, 400, false));

	rig->hold_fills = false;
	rig_pass(rig, 100 * CC_MSEC);
	for (unsigned int i = 0; i < 32; i++)
		EXPECT_EQ(RIG_DISK, reads[i]->outcome);
	EXPECT_EQ(0U, rig_stats(rig, 0).busy_slots);
	EXPECT_EQ(0, resize(rig, 0, 400, false));
	rig_scan(rig, 0, 1000, 300);
}

TEST_F(trio, a_fill_that_hangs_at_a_peer_holds_no_slot_here)
{
	struct rig *rig = self->rig;

	rig_scan(rig, 0, 0, 99);
	rig->hold_fills = true;
	rig_read(rig, 1, 99);
	rig_read(rig, 0, 99);
	resize(rig, 0, 16, true);
	rig_pass(rig, 500 * CC_MSEC);
	EXPECT_EQ(16U, rig_stats(rig, 0).slots);
}

TEST(a_large_pool_grows_in_steps)
{
	struct rig *rig = rig_create("hint-nchance", 1, 400);
	const uint32_t wanted = 100000;
	unsigned int steps = 1;

	rig_set_capacity(rig, 0, wanted);
	rig_start(rig, 0);
	/* The rig's pool has room for what the node began with. */
	rig->nodes[0].config.slots = 404;
	cc_node_destroy(rig->nodes[0].core);
	rig->nodes[0].core = cc_node_create(&rig->nodes[0].config, rig->now);
	rig_attach(rig, 0, false);
	rig_scan(rig, 0, 0, 300);
	for (; resize(rig, 0, wanted, false) == -EAGAIN && steps < 100; steps++)
		EXPECT_EQ(0U, rig_scan(rig, 0, 0, 300));
	EXPECT_EQ(wanted, rig_stats(rig, 0).slots);
	EXPECT_EQ(25U, steps);
	rig_destroy(rig);
}

TEST_F(trio, growing_keeps_chunks_and_reads_in_flight)
{
	struct rig *rig = self->rig;

	rig_scan(rig, 0, 0, 300);
	rig->hold_fills = true;
	rig_read(rig, 0, 300);
	EXPECT_EQ(0, resize(rig, 0, RIG_MAX_SLOTS, false));
	rig->hold_fills = false;
	EXPECT_EQ(2699U, rig_scan(rig, 0, 0, 3000));
	EXPECT_EQ(0U, rig->sent[CC_MSG_PUT]);
	EXPECT_EQ(0U, rig_scan(rig, 1, 0, 3000));
	EXPECT_EQ(-EINVAL, resize(rig, 0, CC_MIN_SLOTS - 1, false));
}

TEST_F(trio, a_rolling_restart_keeps_the_cache)
{
	struct rig *rig = self->rig;

	for (unsigned int n = 0; n < 3; n++)
		rig_scan(rig, n, 200 * (uint64_t)n, 200);
	for (unsigned int turn = 0; turn < 6; turn++) {
		struct rig_node *node = &rig->nodes[turn % 3];
		struct cc_volume_spec spec = node->info.spec;

		cc_node_hand_over(node->core, rig->now);
		rig_pass(rig, 100 * CC_MSEC);
		EXPECT_EQ(0U, rig_stats(rig, turn % 3).cached);
		cc_node_leave(node->core, rig->now);
		rig_settle(rig);
		rig_kill(rig, turn % 3);
		rig_join(rig, turn % 3);
		rig_attach_spec(rig, turn % 3, &spec);
		rig_pass(rig, 2 * CC_SEC);
	}
	EXPECT_EQ(0U, rig_scan(rig, 0, 0, 600));
}

enum {
	HOT = 60, /* fewer than a hand-over sends at once */
};

/* Node 0 has replicas, a hot set, and after that a scan which fills it. */
static void heat(struct rig *rig)
{
	rig_scan(rig, 1, 3000, 4);
	for (unsigned int pass = 0; pass < 3; pass++) {
		rig_scan(rig, 0, 0, HOT);
		rig_pass(rig, 2 * CC_SEC);
	}
	rig_scan(rig, 0, 1000, 400 - HOT - 4);
	rig_scan(rig, 0, 3000, 4);
}

static unsigned int hot_masters_at(const struct rig *rig, unsigned int n)
{
	unsigned int count = 0;

	for (uint64_t chunk = 0; chunk < HOT; chunk++) {
		const struct cc_slot *slot = rig_copy(rig, n, chunk);

		count += slot && slot->master;
	}
	return count;
}

TEST_F(trio, a_hand_over_begins_with_the_hot_set)
{
	struct rig *rig = self->rig;

	heat(rig);
	rig->held[0][1] = rig->held[0][2] = true;
	cc_node_hand_over(rig->nodes[0].core, rig->now);
	rig_pass(rig, 10 * CC_MSEC);
	EXPECT_GT(rig_stats(rig, 0).masters, 300U);
	EXPECT_EQ(0U, hot_masters_at(rig, 0));

	rig->held[0][1] = rig->held[0][2] = false;
	rig_pass(rig, 100 * CC_MSEC);
	EXPECT_EQ(0U, rig_stats(rig, 0).cached);
	EXPECT_EQ(HOT, hot_masters_at(rig, 1) + hot_masters_at(rig, 2));
}

TEST_F(trio, full_peers_give_up_cold_chunks_for_the_hot_set)
{
	struct rig *rig = self->rig;

	rig_scan(rig, 1, 2000, 396);
	rig_scan(rig, 2, 2400, 400);
	heat(rig);
	cc_node_hand_over(rig->nodes[0].core, rig->now);
	rig_pass(rig, 100 * CC_MSEC);
	EXPECT_EQ(HOT, hot_masters_at(rig, 1) + hot_masters_at(rig, 2));
}

TEST_F(trio, warming_spreads_the_masters)
{
	struct rig *rig = self->rig;

	EXPECT_EQ(0,
		  cc_node_warm(rig->nodes[0].core, rig->nodes[0].volume, true));
	/* A chunk of each extent, since those have their homes one by one. */
	for (uint64_t i = 0; i < 240; i++)
		rig_read(rig, 0, i * RIG_EXTENT_CHUNKS);
	for (unsigned int n = 0; n < 3; n++)
		EXPECT_GT(rig_stats(rig, n).masters, 56U);
	for (uint64_t i = 0; i < 240; i++)
		EXPECT_NE(RIG_DISK, rig_read(rig, 1, i * RIG_EXTENT_CHUNKS));
}

TEST_HARNESS_MAIN
