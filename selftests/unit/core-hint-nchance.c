// SPDX-License-Identifier: GPL-2.0-or-later
/* The rules that set the default policy apart. */
#include "kselftest_harness.h"
#include "rig/rig.h"

#define POLICY "hint-nchance"

enum {
	HOT_CHUNKS = 200
};

/* On node 0, an eighth of a chunk at a time; returns the fills. */
static unsigned int scan_in_pieces(struct rig *rig, uint64_t first,
				   uint64_t count)
{
	const uint32_t piece = RIG_CHUNK_BYTES / 8;
	unsigned int before = rig->fills;

	for (uint64_t chunk = first; chunk < first + count; chunk++)
		for (uint32_t at = 0; at < RIG_CHUNK_BYTES; at += piece) {
			rig_submit(rig, 0, chunk, at, piece);
			rig_pass(rig, CC_MSEC);
		}
	return rig->fills - before;
}

TEST(idle_peers_hold_what_does_not_fit)
{
	struct rig *rig = rig_cluster(POLICY, 3, 100);

	EXPECT_EQ(290U, rig_scan(rig, 0, 0, 290));
	EXPECT_EQ(0U, rig_scan(rig, 0, 0, 290));
	EXPECT_EQ(0U, rig_scan(rig, 1, 0, 290));
	EXPECT_EQ(0U, rig->wrong_reads);
	rig_destroy(rig);
}

TEST(also_if_it_is_read_in_pieces)
{
	struct rig *rig = rig_cluster(POLICY, 3, 100);

	EXPECT_EQ(240U, scan_in_pieces(rig, 0, 240));
	EXPECT_EQ(0U, scan_in_pieces(rig, 0, 240));
	EXPECT_EQ(0U, scan_in_pieces(rig, 0, 240));
	EXPECT_EQ(0U, rig->wrong_reads);
	rig_destroy(rig);
}

TEST(replicas_go_before_older_masters)
{
	struct rig *rig = rig_cluster(POLICY, 2, 10);

	rig_scan(rig, 0, 0, 5);
	rig_scan(rig, 1, 100, 5);
	rig_scan(rig, 0, 100, 5);
	rig_scan(rig, 0, 5, 5);
	EXPECT_EQ(10U, rig_stats(rig, 0).masters);
	EXPECT_EQ(0U, rig->sent[CC_MSG_PUT]);
	rig_destroy(rig);
}

TEST(a_master_goes_to_the_peer_with_the_oldest)
{
	struct rig *rig = rig_cluster(POLICY, 3, 10);

	rig_scan(rig, 2, 200, 10);
	rig_pass(rig, 60 * CC_SEC);
	rig_scan(rig, 1, 100, 10);
	rig_pass(rig, 10 * CC_SEC);
	rig_scan(rig, 0, 0, 11);
	EXPECT_NE(NULL, rig_copy(rig, 2, 0));

	/* The receiver dropped its oldest and did not forward it. */
	EXPECT_EQ(1U, rig->sent[CC_MSG_PUT]);
	EXPECT_EQ(RIG_DISK, rig_read(rig, 0, 200));
	rig_destroy(rig);
}

TEST(the_oldest_master_of_all_is_dropped)
{
	struct rig *rig = rig_cluster(POLICY, 2, 10);

	rig_scan(rig, 0, 0, 10);
	rig_pass(rig, 60 * CC_SEC);
	rig_scan(rig, 1, 100, 10);
	rig_pass(rig, CC_SEC);
	rig_read(rig, 0, 10);
	EXPECT_EQ(0U, rig->sent[CC_MSG_PUT]);
	EXPECT_EQ(NULL, rig_copy(rig, 0, 0));
	rig_destroy(rig);
}

TEST(a_master_has_n_chances_until_it_is_read)
{
	struct rig *rig = rig_create(POLICY, 2, 10);

	rig_set(rig, "n", "1");
	rig_boot(rig);
	rig_scan(rig, 0, 0, 12);
	EXPECT_EQ(0, rig_copy(rig, 1, 0)->chances);
	EXPECT_EQ(RIG_PEER, rig_read(rig, 0, 1));
	EXPECT_EQ(1, rig_copy(rig, 1, 1)->chances);

	rig_pass(rig, 60 * CC_SEC);
	rig_scan(rig, 1, 100, 9);
	EXPECT_EQ(NULL, rig_copy(rig, 0, 0));
	EXPECT_EQ(NULL, rig_copy(rig, 1, 0));
	rig_destroy(rig);
}

TEST(a_master_is_served_while_it_is_on_its_way)
{
	struct rig *rig = rig_create(POLICY, 3, 10);

	rig_set_capacity(rig, 1, 20);
	rig_boot(rig);
	rig_scan(rig, 0, 0, 10);
	rig->held[0][1] = true;
	rig_read(rig, 0, rig_chunk_homed_at(rig, 0, 10));
	ASSERT_EQ(1U, rig->sent[CC_MSG_PUT]);
	rig_submit_chunk(rig, 2, 0);
	rig_settle(rig);
	rig->held[0][1] = false;
	rig_settle(rig);
	EXPECT_EQ(11U, rig->fills);
	rig_destroy(rig);
}

TEST(a_stale_hint_leads_back_to_the_home)
{
	struct rig *rig = rig_cluster(POLICY, 4, 10);
	uint64_t chunk = rig_chunk_homed_at(rig, 3, 0);
	struct cc_key key = rig_key(rig, chunk);
	struct rig_read *read;

	rig_read(rig, 0, chunk);
	cc_hint_note(rig->nodes[1].core, &key, rig_peer(rig, 1, 2));
	read = rig_submit_chunk(rig, 1, chunk);
	rig_settle(rig);
	EXPECT_EQ(RIG_PEER, read->outcome);
	EXPECT_EQ(4, read->answer.hops);
	EXPECT_EQ(0U, rig_stats(rig, 1).first_ask_hits);
	rig_destroy(rig);
}

TEST(masters_are_found_after_the_homes_change)
{
	struct rig *rig = rig_create(POLICY, 3, 200);

	rig_join(rig, 0);
	rig_attach(rig, 0, false);
	rig_scan(rig, 0, 0, 150);
	rig_join(rig, 1);
	rig_join(rig, 2);
	rig_attach(rig, 1, false);
	EXPECT_EQ(0U, rig_scan(rig, 1, 0, 75));
	rig_kill(rig, 2);
	rig_pass(rig, 3 * CC_SEC);
	EXPECT_EQ(0U, rig_scan(rig, 1, 75, 75));
	rig_destroy(rig);
}

TEST(a_storm_does_not_all_wait_at_a_home_that_fills)
{
	struct rig *rig = rig_create(POLICY, 32, 100);
	uint64_t chunk;

	rig->nodes[0].config.max_reads = 8;
	rig_boot(rig);
	chunk = rig_chunk_homed_at(rig, 0, 0);
	rig->hold_fills = true;
	for (unsigned int n = 0; n < rig->count; n++)
		rig_submit_chunk(rig, n, chunk);
	rig_settle(rig);
	rig->hold_fills = false;
	rig_settle(rig);
	EXPECT_EQ(1U, rig->fills);
	EXPECT_GE(2U, rig_stats(rig, 0).served);
	rig_destroy(rig);
}

TEST(a_storm_spreads_over_the_replicas)
{
	struct rig *rig = rig_cluster(POLICY, 32, 100);

	for (uint64_t chunk = 0; chunk < 64; chunk++) {
		rig_read(rig, 0, chunk);
		for (unsigned int n = 1; n < rig->count; n++)
			rig_submit_chunk(rig, n, chunk);
		rig_settle(rig);
	}
	EXPECT_EQ(64U, rig->fills);
	for (unsigned int n = 0; n < rig->count; n++)
		EXPECT_LE(rig_stats(rig, n).served, 3U * 62);
	rig_destroy(rig);
}

static struct rig *cluster_with_hot_set(void)
{
	struct rig *rig = rig_cluster(POLICY, 3, 100);

	for (unsigned int pass = 0; pass < 3; pass++)
		rig_scan(rig, 0, 0, HOT_CHUNKS);
	return rig;
}

TEST(a_scan_by_any_node_does_not_flush_the_hot_set)
{
	for (unsigned int n = 0; n < 3; n++) {
		struct rig *rig = cluster_with_hot_set();

		rig_scan(rig, n, 1000, 3000);
		EXPECT_EQ(0U, rig_scan(rig, 0, 0, HOT_CHUNKS));
		rig_destroy(rig);
	}
}

TEST(nor_does_a_scan_in_pieces)
{
	struct rig *rig = cluster_with_hot_set();

	scan_in_pieces(rig, 1000, 1000);
	EXPECT_EQ(0U, rig_scan(rig, 0, 0, HOT_CHUNKS));
	rig_destroy(rig);
}

TEST(nor_does_a_scan_by_all_nodes_which_is_read_once)
{
	struct rig *rig = cluster_with_hot_set();

	for (uint64_t chunk = 1000; chunk < 2000; chunk++)
		for (unsigned int n = 0; n < 3; n++)
			rig_read(rig, n, chunk);
	EXPECT_EQ(HOT_CHUNKS + 1000U, rig->fills);
	EXPECT_EQ(0U, rig_scan(rig, 0, 0, HOT_CHUNKS));
	rig_destroy(rig);
}

/* Fills the cluster with protected chunks; returns the fills of a new image. */
static unsigned int read_image_in_turn(uint64_t chunks, uint64_t after)
{
	struct rig *rig = rig_create(POLICY, 3, 100);
	unsigned int fills = 0;

	rig_set(rig, "idle", "60");
	rig_boot(rig);
	for (unsigned int pass = 0; pass < 2; pass++)
		rig_scan(rig, 0, 0, 295);
	rig_pass(rig, after);
	for (unsigned int n = 0; n < 3; n++)
		fills += rig_scan(rig, n, 1000, chunks);
	rig_destroy(rig);
	return fills;
}

TEST(chunks_on_probation_get_their_share_of_all_nodes)
{
	EXPECT_EQ(45U, read_image_in_turn(45, 0));
}

TEST(idle_protected_chunks_give_way)
{
	EXPECT_LT(200U, read_image_in_turn(200, 30 * CC_SEC));
	EXPECT_EQ(200U, read_image_in_turn(200, 90 * CC_SEC));
}

TEST(a_chunk_that_is_read_often_outlasts_newer_ones)
{
	struct rig *rig = rig_cluster(POLICY, 1, 10);

	for (unsigned int i = 0; i < 5; i++) {
		rig_read(rig, 0, 0);
		rig_pass(rig, 2 * CC_SEC);
	}
	for (unsigned int pass = 0; pass < 2; pass++) {
		rig_scan(rig, 0, 1, 9);
		rig_pass(rig, 2 * CC_SEC);
	}
	rig_read(rig, 0, 10);
	EXPECT_NE(NULL, rig_copy(rig, 0, 0));
	EXPECT_EQ(NULL, rig_copy(rig, 0, 1));
	rig_destroy(rig);
}

TEST(the_home_remembers_recent_evictions_alone)
{
	struct rig *rig = rig_cluster(POLICY, 1, 20);

	rig_scan(rig, 0, 0, 100);
	EXPECT_EQ(RIG_DISK, rig_read(rig, 0, 75));
	EXPECT_EQ(RIG_DISK, rig_read(rig, 0, 10));
	rig_scan(rig, 0, 1000, 100);
	EXPECT_NE(NULL, rig_copy(rig, 0, 75));
	EXPECT_EQ(NULL, rig_copy(rig, 0, 10));
	rig_destroy(rig);
}

TEST(the_hint_table_is_bounded)
{
	struct rig *rig = rig_create(POLICY, 2, 10);
	uint64_t most = 0;

	rig->nodes[0].config.hints = rig->nodes[1].config.hints = 16;
	rig_boot(rig);
	for (uint64_t chunk = 0; chunk < 1000; chunk++) {
		rig_scan(rig, 0, chunk, 1);
		most = MAX(most, rig_stats(rig, 1).hints);
	}
	EXPECT_EQ(16U, most);
	EXPECT_EQ(0U, rig_scan(rig, 1, 995, 5));
	rig_destroy(rig);
}

TEST_HARNESS_MAIN
