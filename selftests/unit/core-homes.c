// SPDX-License-Identifier: GPL-2.0-or-later
/* Chunks stay findable while nodes die, sleep, and come and go. */
#include "core/sweep.h"
#include "kselftest_harness.h"
#include "rig/rig.h"

#define POLICY "hint-nchance"
#define SETTLING (5 * CC_SEC)

enum {
	CHUNKS = 200,
	READER = 4, /* it has read nothing before */
};

FIXTURE(five)
{
	struct rig *rig;
};

FIXTURE_SETUP(five)
{
	self->rig = rig_cluster(POLICY, 5, 1000);
}

FIXTURE_TEARDOWN(five)
{
	EXPECT_EQ(0U, self->rig->wrong_reads);
	rig_destroy(self->rig);
}

static unsigned int count_masters(const struct rig *rig)
{
	unsigned int masters = 0;

	for (uint64_t chunk = 0; chunk < CHUNKS; chunk++)
		masters += rig_copies(rig, chunk, true);
	return masters;
}

static void bury(struct rig *rig, unsigned int n)
{
	rig_kill(rig, n);
	rig_pass(rig, SETTLING);
}

TEST_F(five, one_replica_succeeds_each_dead_master_in_turn)
{
	struct rig *rig = self->rig;

	for (unsigned int n = 0; n < READER; n++)
		rig_scan(rig, n, 0, CHUNKS);
	for (unsigned int n = 0; n < READER - 1; n++) {
		bury(rig, n);
		EXPECT_GE(count_masters(rig), CHUNKS);
		EXPECT_LE(count_masters(rig), CHUNKS * 3 / 2);
	}
	EXPECT_EQ(0U, rig_scan(rig, READER, 0, CHUNKS));
}

TEST_F(five, so_it_does_if_the_master_had_moved)
{
	struct rig *rig = self->rig;

	rig_scan(rig, 0, 0, CHUNKS);
	rig_scan(rig, 1, 0, CHUNKS);
	cc_node_resize(rig->nodes[0].core, 16, false, rig->now);
	rig_pass(rig, CC_SEC);
	ASSERT_GT(rig_stats(rig, 2).masters, 10U);
	bury(rig, 2);
	EXPECT_EQ(0U, rig_scan(rig, READER, 0, CHUNKS));
}

TEST_F(five, so_it_does_if_the_agent_is_back_at_once)
{
	struct rig *rig = self->rig;

	rig_scan(rig, 0, 0, CHUNKS);
	rig_scan(rig, 1, 0, CHUNKS);
	rig_kill(rig, 0);
	rig_join(rig, 0);
	rig_pass(rig, SETTLING);
	EXPECT_EQ(0U, rig_scan(rig, READER, 0, CHUNKS));
}

TEST_F(five, so_it_does_if_the_homes_notice_the_death_last)
{
	struct rig *rig = self->rig;

	rig_scan(rig, 0, 0, CHUNKS);
	rig_scan(rig, 1, 0, CHUNKS);
	rig_kill(rig, 0);
	cc_node_unreachable(rig->nodes[1].core, rig->nodes[0].config.id,
			    rig->now);
	rig_pass(rig, SETTLING);
	EXPECT_EQ(0U, rig_scan(rig, READER, 0, CHUNKS));
}

TEST_F(five, replicas_of_masters_that_live_are_left_alone)
{
	struct rig *rig = self->rig;
	unsigned int before;

	rig_scan(rig, 0, 0, CHUNKS);
	rig_scan(rig, 1, 0, CHUNKS);
	rig_pass(rig, CC_SEC);
	before = rig->sent[CC_MSG_HINTS];
	bury(rig, 2);
	/* The masters' node tells each of the three other homes. */
	EXPECT_LE(rig->sent[CC_MSG_HINTS] - before, 3U);
	EXPECT_EQ(CHUNKS, count_masters(rig));
}

TEST(a_peer_that_comes_and_goes_does_not_keep_all_replicas_on_offer)
{
	struct rig *rig = rig_cluster(POLICY, 4, 3000);
	unsigned int before, once = 0;

	rig_scan(rig, 0, 0, 3000);
	rig_scan(rig, 1, 0, 2500);
	rig_pass(rig, CC_SEC);
	before = rig->sent[CC_MSG_HINTS];
	for (unsigned int turn = 0; turn < 6; turn++) {
		rig_kill(rig, 3);
		rig_join(rig, 3);
		rig_pass(rig, 2 * CC_SEC);
		once = once ?: rig->sent[CC_MSG_HINTS] - before;
	}
	EXPECT_LT(rig->sent[CC_MSG_HINTS] - before, 3 * once);
	rig_destroy(rig);
}

TEST(a_node_that_was_forgotten_tells_the_homes_again)
{
	struct rig *rig = rig_create(POLICY, 4, 1000);
	struct cc_node *sleeper;

	for (unsigned int n = 0; n < 3; n++)
		rig_join(rig, n);
	for (unsigned int n = 0; n < 3; n++)
		rig_attach(rig, n, false);
	rig_scan(rig, 0, 0, CHUNKS);

	sleeper = rig->nodes[0].core;
	rig->nodes[0].core = NULL;
	rig_pass(rig, 120 * CC_SEC);
	rig_join(rig, 3);
	rig_pass(rig, CC_SEC);
	/* The newcomer has taken the sleeper's number. */
	ASSERT_EQ(1, rig_peer(rig, 1, 3)->number);
	rig->nodes[0].core = sleeper;
	for (unsigned int n = 1; n < 4; n++)
		rig_meet(rig, 0, n);
	rig_pass(rig, SETTLING);
	EXPECT_EQ(0U, rig_scan(rig, 1, 0, CHUNKS));
	rig_destroy(rig);
}

TEST_F(five, hints_that_the_transport_refuses_are_sent_again)
{
	struct rig *rig = self->rig;

	rig_scan(rig, 0, 0, CHUNKS);
	rig->refused_type = CC_MSG_HINTS;
	bury(rig, 1);
	rig->refused_type = CC_MSG_UNKNOWN;
	rig_pass(rig, CC_SEC);
	EXPECT_EQ(0U, rig_scan(rig, READER, 0, CHUNKS));
}

/* The rig takes a step in 10 ms, and one visits some hundreds of slots. */
TEST(a_change_of_members_visits_only_the_slots_that_it_concerns)
{
	struct rig *rig = rig_create(POLICY, 20, 100);
	const struct cc_walk *walk;

	rig_set_capacity(rig, 0, 1 << 19);
	rig_boot(rig);
	rig_scan(rig, 0, 0, 4000);
	walk = &rig->nodes[0].core->sweep->walks[CC_SWEEP_PROMPTLY];
	cc_node_leave(rig->nodes[1].core, rig->now);
	rig_settle(rig);
	rig_kill(rig, 1);
	EXPECT_TRUE(walk->next.any);
	rig_pass(rig, 50 * CC_MSEC);
	EXPECT_FALSE(walk->current.any || walk->next.any);
	EXPECT_EQ(0U, rig_scan(rig, 2, 0, 4000));
	rig_destroy(rig);
}

TEST_HARNESS_MAIN
