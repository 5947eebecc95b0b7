// SPDX-License-Identifier: GPL-2.0-or-later
/* The rules of none, direct, greedy, central and hash. Node 0 is the server. */
#include "core/scheme/dahlin.h"
#include "kselftest_harness.h"
#include "rig/rig.h"

static struct rig *boot(const char *policy, unsigned int clients,
			uint32_t capacity, uint32_t server_capacity)
{
	struct rig *rig = rig_with_server(policy, clients, capacity,
					  server_capacity);

	rig_boot(rig);
	return rig;
}

TEST(none_is_lru_and_asks_no_peer)
{
	struct rig *rig = rig_cluster("none", 2, 10);

	rig_scan(rig, 0, 0, 10);
	rig_read(rig, 0, 0);
	rig_read(rig, 0, 10);
	EXPECT_NE(NULL, rig_copy(rig, 0, 0));
	EXPECT_EQ(NULL, rig_copy(rig, 0, 1));
	EXPECT_EQ(RIG_DISK, rig_read(rig, 1, 0));
	EXPECT_EQ(0U, rig->sent[CC_MSG_GET] + rig->sent[CC_MSG_PUT]);
	rig_destroy(rig);
}

TEST(none_shares_only_the_servers_cache)
{
	struct rig *rig = boot("none", 2, 10, 5);

	rig_scan(rig, 1, 0, 10);
	EXPECT_EQ(10U, rig->nodes[0].fills);
	EXPECT_EQ(0U, rig_scan(rig, 2, 5, 5));
	EXPECT_EQ(5U, rig_scan(rig, 2, 0, 5));
	rig_destroy(rig);
}

TEST(direct_doubles_the_cache_with_one_idle_node)
{
	struct rig *rig = boot("direct", 3, 10, 0);
	struct rig_read *read;

	EXPECT_EQ(20U, rig_scan(rig, 1, 0, 20));
	EXPECT_EQ(0U, rig_scan(rig, 1, 0, 20));
	EXPECT_EQ(10U, rig_stats(rig, 2).cached + rig_stats(rig, 3).cached);
	read = rig_submit_chunk(rig, 1, 0);
	rig_settle(rig);
	EXPECT_EQ(2, read->answer.hops);

	/* One more than the two pools hold defeats LRU, and costs no detour. */
	rig_scan(rig, 1, 100, 21);
	rig->sent[CC_MSG_GET] = 0;
	EXPECT_EQ(21U, rig_scan(rig, 1, 100, 21));
	EXPECT_EQ(21U, rig->sent[CC_MSG_GET]);
	rig_destroy(rig);
}

TEST(direct_helper_drops_all_on_becoming_active)
{
	struct rig *rig = boot("direct", 2, 10, 0);

	rig_scan(rig, 1, 0, 20);
	EXPECT_EQ(RIG_DISK, rig_read(rig, 2, 15));
	rig_pass(rig, CC_SEC);
	EXPECT_EQ(1U, rig_stats(rig, 2).cached);
	rig->sent[CC_MSG_PUT] = 0;
	EXPECT_EQ(20U, rig_scan(rig, 1, 0, 20));
	EXPECT_EQ(0U, rig->sent[CC_MSG_PUT]);

	rig_pass(rig, 61 * CC_SEC);
	rig_scan(rig, 1, 100, 21);
	EXPECT_EQ(0U, rig_scan(rig, 1, 101, 20));
	rig_destroy(rig);
}

TEST(direct_helper_has_one_employer)
{
	struct rig *rig = boot("direct", 3, 10, 0);

	rig_read(rig, 2, 100);
	rig_scan(rig, 1, 0, 20);
	rig_scan(rig, 2, 100, 20);
	EXPECT_EQ(20U, rig_scan(rig, 2, 100, 20));
	EXPECT_EQ(0U, rig_scan(rig, 1, 0, 20));
	rig_destroy(rig);
}

TEST(greedy_holder_answers_directly_and_keeps_its_order)
{
	struct rig *rig = boot("greedy", 2, 10, 0);
	struct rig_read *read;

	rig_scan(rig, 1, 0, 10);
	read = rig_submit_chunk(rig, 2, 0);
	rig_settle(rig);
	EXPECT_EQ(rig->nodes[1].config.id, read->answer.peer);
	EXPECT_EQ(3, read->answer.hops);

	rig_read(rig, 1, 10);
	EXPECT_EQ(NULL, rig_copy(rig, 1, 0));
	EXPECT_EQ(0U, rig->sent[CC_MSG_PUT]);
	rig_destroy(rig);
}

TEST(greedy_reports_evictions_on_its_requests)
{
	struct rig *rig = boot("greedy", 2, 10, 0);

	rig_scan(rig, 1, 0, 50);
	EXPECT_EQ(RIG_DISK, rig_read(rig, 2, 39));
	EXPECT_EQ(51U, rig->sent[CC_MSG_GET]);
	EXPECT_EQ(0U, rig->sent[CC_MSG_REPORTS]);
	rig_destroy(rig);
}

TEST(a_wrong_entry_leads_to_the_next_holder)
{
	struct rig *rig = boot("greedy", 3, 10, 0);
	struct rig_read *read;

	rig_read(rig, 1, 0);
	rig_read(rig, 2, 0);
	cc_store_drop(rig->nodes[1].core, rig_copy(rig, 1, 0));
	read = rig_submit_chunk(rig, 3, 0);
	rig_settle(rig);
	EXPECT_EQ(rig->nodes[2].config.id, read->answer.peer);
	EXPECT_EQ(5, read->answer.hops);
	rig_destroy(rig);
}

TEST(a_holder_that_is_still_waiting_stays_listed)
{
	struct rig *rig = boot("greedy", 4, 10, 0);

	rig_read(rig, 1, 0);
	rig->held[1][2] = true;
	rig_read(rig, 2, 0);
	rig_scan(rig, 1, 100, 10);
	EXPECT_EQ(RIG_DISK, rig_read(rig, 3, 0));
	rig_scan(rig, 3, 200, 10);
	rig->held[1][2] = false;
	rig_settle(rig);
	EXPECT_EQ(RIG_PEER, rig_read(rig, 4, 0));
	rig_destroy(rig);
}

TEST(a_new_server_learns_what_the_clients_hold)
{
	struct rig *rig = boot("greedy", 2, 10, 0);

	rig_scan(rig, 1, 0, 5);
	rig_kill(rig, 0);
	rig_pass(rig, 3 * CC_SEC);
	EXPECT_EQ(5U, rig_scan(rig, 1, 5, 5));

	/* It has no volume, so the clients go on reading storage themselves. */
	rig_join(rig, 0);
	rig_pass(rig, CC_SEC);
	EXPECT_EQ(0U, rig_scan(rig, 2, 0, 10));
	EXPECT_EQ(RIG_DISK, rig_read(rig, 1, 10));
	EXPECT_EQ(RIG_PEER, rig_read(rig, 2, 10));
	rig_destroy(rig);
}

TEST(the_directory_grows_with_the_clients_up_to_its_bound)
{
	struct rig *rig = rig_with_server("greedy", 2, 100, 0);

	rig->nodes[0].config.hints = 10;
	rig_set(rig, "directory", "50");
	rig_boot(rig);
	rig_scan(rig, 1, 0, 100);
	EXPECT_EQ(50U, cc_dahlin(rig->nodes[0].core)->directory.size);
	EXPECT_EQ(0U, rig_scan(rig, 2, 75, 25));
	EXPECT_EQ(RIG_DISK, rig_read(rig, 2, 0));
	rig_destroy(rig);
}

TEST(central_splits_each_pool_for_good)
{
	struct rig *rig = boot("central", 2, 10, 100);

	rig_scan(rig, 1, 0, 10);
	EXPECT_EQ(2U, rig_stats(rig, 1).cached);
	EXPECT_EQ(0U, rig_stats(rig, 2).cached);
	rig_destroy(rig);
}

TEST(central_keeps_the_servers_victims_in_one_lru_list)
{
	struct rig *rig = boot("central", 3, 10, 5);

	/* The server holds 24 to 28, and the three shares the 24 before. */
	rig_scan(rig, 0, 0, 29);
	EXPECT_EQ(0U, rig_scan(rig, 1, 0, 12));
	rig_scan(rig, 0, 100, 12);
	for (uint64_t chunk = 0; chunk < 29; chunk++)
		EXPECT_EQ(chunk < 12 || chunk >= 24,
			  rig_copies(rig, chunk, true) == 1);
	rig_destroy(rig);
}

TEST(central_does_not_look_in_private_parts)
{
	struct rig *rig = rig_with_server("central", 2, 10, 0);

	rig_set(rig, "share", "0");
	rig_boot(rig);
	rig_scan(rig, 1, 0, 10);
	EXPECT_EQ(10U, rig_stats(rig, 1).cached);
	EXPECT_EQ(10U, rig_scan(rig, 2, 0, 10));
	rig_destroy(rig);
}

TEST(hash_finds_a_victim_at_its_home_without_the_server)
{
	struct rig *rig = boot("hash", 3, 10, 0);
	uint64_t chunk = rig_chunk_homed_at(rig, 3, 0);
	struct rig_read *read;

	rig_read(rig, 1, chunk);
	EXPECT_EQ(1U, rig->nodes[0].fills);
	rig->held[2][0] = rig->held[3][0] = true;
	read = rig_submit_chunk(rig, 2, chunk);
	rig_settle(rig);
	EXPECT_EQ(rig->nodes[3].config.id, read->answer.peer);
	EXPECT_EQ(2, read->answer.hops);
	rig_destroy(rig);
}

TEST(hash_runs_each_share_as_its_own_lru_list)
{
	struct rig *rig = boot("hash", 2, 10, 0);
	uint64_t chunks[9];

	for (unsigned int i = 0; i < 9; i++) {
		chunks[i] = rig_chunk_homed_at(rig, 2,
					       i ? chunks[i - 1] + 1 : 0);
		if (i == 8)
			rig_read(rig, 1, chunks[0]);
		rig_read(rig, 1, chunks[i]);
	}
	EXPECT_EQ(8U, rig_stats(rig, 2).cached);
	EXPECT_NE(NULL, rig_copy(rig, 2, chunks[0]));
	EXPECT_EQ(0U, rig_copies(rig, chunks[1], false));
	rig_destroy(rig);
}

TEST_HARNESS_MAIN
