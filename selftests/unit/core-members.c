// SPDX-License-Identifier: GPL-2.0-or-later
/* Membership and homes. */
#include "kselftest_harness.h"
#include "rig/rig.h"

#define POLICY "hint-nchance"

static enum cc_peer_state state_of(struct rig *rig, unsigned int n,
				   unsigned int of)
{
	return rig_peer(rig, n, of)->info.state;
}

static uint64_t home_of(struct rig *rig, unsigned int n, uint64_t chunk)
{
	struct cc_key key = { .generation = 1, .chunk = chunk };

	return cc_home_of(rig->nodes[n].core, &key)->info.id;
}

TEST(one_live_peer_is_enough)
{
	struct rig *rig = rig_create(POLICY, 12, 10);

	rig_start(rig, 0);
	for (unsigned int n = 1; n < rig->count; n++) {
		rig_start(rig, n);
		rig_meet(rig, n, n - 1);
	}
	rig_pass(rig, 3 * CC_SEC);
	for (unsigned int n = 0; n < rig->count; n++)
		EXPECT_EQ(rig->count - 1, rig_stats(rig, n).peers_up);
	rig_destroy(rig);
}

TEST(a_silent_peer_goes_down_and_is_forgotten)
{
	struct rig *rig = rig_cluster(POLICY, 2, 10);

	rig_kill(rig, 1);
	rig_pass(rig, CC_SEC);
	EXPECT_EQ(CC_PEER_UP, state_of(rig, 0, 1));
	rig_pass(rig, 2 * CC_SEC);
	EXPECT_EQ(CC_PEER_DOWN, state_of(rig, 0, 1));
	rig_pass(rig, 61 * CC_SEC);
	EXPECT_EQ(NULL, rig_peer(rig, 0, 1));
	rig_destroy(rig);
}

TEST(a_one_way_path_is_down_for_both_until_it_heals)
{
	struct rig *rig = rig_cluster(POLICY, 2, 10);

	rig->cut[0][1] = true;
	rig_pass(rig, 4 * CC_SEC);
	EXPECT_EQ(CC_PEER_DOWN, state_of(rig, 0, 1));
	EXPECT_EQ(CC_PEER_DOWN, state_of(rig, 1, 0));
	rig->cut[0][1] = false;
	rig_pass(rig, CC_SEC);
	EXPECT_EQ(CC_PEER_UP, state_of(rig, 0, 1));
	EXPECT_EQ(CC_PEER_UP, state_of(rig, 1, 0));
	rig_destroy(rig);
}

TEST(a_stopped_node_does_not_blame_its_peers)
{
	struct rig *rig = rig_cluster(POLICY, 2, 10);

	rig->now += 10 * CC_SEC;
	cc_node_tick(rig->nodes[0].core, rig->now);
	EXPECT_EQ(CC_PEER_UP, state_of(rig, 0, 1));
	rig_destroy(rig);
}

TEST(a_restarted_peer_replaces_its_old_self)
{
	struct rig *rig = rig_cluster(POLICY, 2, 10);

	rig_kill(rig, 1);
	rig_join(rig, 1);
	rig_settle(rig);
	EXPECT_EQ(1U, rig->nodes[0].core->members.count);
	EXPECT_EQ(CC_PEER_UP, state_of(rig, 0, 1));
	rig_destroy(rig);
}

TEST(a_peer_that_leaves_is_gone_at_once)
{
	struct rig *rig = rig_cluster(POLICY, 2, 10);

	cc_node_leave(rig->nodes[1].core, rig->now);
	rig_settle(rig);
	EXPECT_EQ(NULL, rig_peer(rig, 0, 1));
	rig_destroy(rig);
}

TEST(a_peer_that_keeps_failing_is_shunned_for_longer)
{
	struct rig *rig = rig_cluster(POLICY, 2, 10);
	unsigned int failures = 0;

	for (unsigned int i = 0; i < 600; i++) {
		if (state_of(rig, 0, 1) == CC_PEER_UP) {
			cc_node_unreachable(rig->nodes[0].core,
					    rig->nodes[1].config.id, rig->now);
			failures++;
		}
		rig_pass(rig, 100 * CC_MSEC);
	}
	EXPECT_GE(failures, 3U);
	EXPECT_LE(failures, 7U);
	rig_destroy(rig);
}

static void report_round_trip(struct rig *rig, uint64_t span, uint64_t during)
{
	for (uint64_t end = rig->now + during; rig->now < end;) {
		cc_node_round_trip(rig->nodes[0].core, rig->nodes[1].config.id,
				   span, rig->now);
		rig_pass(rig, 100 * CC_MSEC);
	}
}

TEST(a_peer_slower_than_storage_is_skipped_and_probed)
{
	struct rig *rig = rig_cluster(POLICY, 2, 100);
	unsigned int probes;

	rig_scan(rig, 1, 0, 20);
	report_round_trip(rig, 400 * CC_MSEC, CC_SEC);
	EXPECT_EQ(CC_PEER_UP, state_of(rig, 0, 1));
	probes = rig->sent[CC_MSG_MEMBERS];
	report_round_trip(rig, 400 * CC_MSEC, 2 * CC_SEC);
	EXPECT_EQ(CC_PEER_SLOW, state_of(rig, 0, 1));
	EXPECT_GT(rig->sent[CC_MSG_MEMBERS], probes);
	EXPECT_EQ(10U, rig_scan(rig, 0, 0, 10));

	report_round_trip(rig, CC_MSEC, 200 * CC_MSEC);
	EXPECT_EQ(0U, rig_scan(rig, 0, 10, 10));
	rig_destroy(rig);
}

TEST(another_chunk_size_is_refused_with_the_reason)
{
	struct rig *rig = rig_create(POLICY, 2, 10);

	rig->nodes[1].config.chunk_bytes = RIG_CHUNK_BYTES / 2;
	rig_join_all(rig);
	EXPECT_EQ(CC_PEER_REFUSED, state_of(rig, 0, 1));
	EXPECT_EQ(CC_PEER_REFUSED, state_of(rig, 1, 0));
	EXPECT_STREQ("its chunk_size is 32 bytes and ours is 64",
		     rig_peer(rig, 0, 1)->info.refusal);

	/* It could still write our disk. */
	EXPECT_EQ(CC_VOLUME_CACHING, rig_attach(rig, 1, true));
	EXPECT_EQ(CC_VOLUME_REFUSED, rig_attach(rig, 0, false));
	rig_destroy(rig);
}

TEST(nodes_beyond_the_limit_are_left_out)
{
	struct rig *rig = rig_create(POLICY, 4, 10);

	rig->nodes[0].config.max_nodes = 3;
	rig_join_all(rig);
	EXPECT_EQ(2U, rig_stats(rig, 0).peers_up);
	EXPECT_EQ(2U, rig_stats(rig, 3).peers_up);
	rig_destroy(rig);
}

TEST(homes_are_agreed_weighted_and_stable)
{
	struct rig *rig = rig_create(POLICY, 4, 10);
	static uint64_t homes[RIG_CHUNKS];
	unsigned int large = 0;

	rig->nodes[3].config.hints *= 3;
	rig_join_all(rig);
	for (uint64_t chunk = 0; chunk < RIG_CHUNKS; chunk++) {
		homes[chunk] = home_of(rig, 0, chunk);
		ASSERT_EQ(homes[chunk], home_of(rig, 3, chunk));
		large += homes[chunk] == rig->nodes[3].config.id;
	}
	EXPECT_GT(large, RIG_CHUNKS * 45U / 100);
	EXPECT_LT(large, RIG_CHUNKS * 55U / 100);

	rig_kill(rig, 1);
	rig_pass(rig, 3 * CC_SEC);
	for (uint64_t chunk = 0; chunk < RIG_CHUNKS; chunk++)
		ASSERT_EQ(homes[chunk] != rig->nodes[1].config.id,
			  homes[chunk] == home_of(rig, 0, chunk));
	rig_destroy(rig);
}

TEST_HARNESS_MAIN
