// SPDX-License-Identifier: GPL-2.0-or-later
/* The rules of nchance, weighted-lru and hybrid. Node 0 is the server. */
#include "core/scheme/dahlin.h"
#include "kselftest_harness.h"
#include "rig/rig.h"

/* Clients of 10 slots, and a server that caches nothing. */
static struct rig *boot(const char *policy, unsigned int clients,
			const char *param, const char *value)
{
	struct rig *rig = rig_with_server(policy, clients, 10, 0);

	if (param)
		rig_set(rig, param, value);
	rig_boot(rig);
	return rig;
}

TEST(nchance_forwards_the_last_copy_only)
{
	struct rig *rig = boot("nchance", 2, NULL, NULL);

	rig_read(rig, 1, 0);
	rig_read(rig, 2, 0);
	EXPECT_EQ(0U, rig_copies(rig, 0, true));
	rig_scan(rig, 1, 100, 10);
	EXPECT_EQ(0U, rig->sent[CC_MSG_PUT]);
	EXPECT_TRUE(rig_copy(rig, 2, 0)->master);
	rig_scan(rig, 2, 200, 10);
	EXPECT_EQ(1U, rig->sent[CC_MSG_PUT]);
	rig_destroy(rig);
}

TEST(nchance_knows_a_duplicate_from_the_servers_cache)
{
	struct rig *rig = rig_with_server("nchance", 2, 10, 10);

	rig_boot(rig);
	rig_read(rig, 1, 0);
	EXPECT_TRUE(rig_copy(rig, 1, 0)->master);
	rig_read(rig, 2, 0);
	EXPECT_EQ(0U, rig_stats(rig, 1).served);
	EXPECT_EQ(0U, rig_stats(rig, 1).masters + rig_stats(rig, 2).masters);
	rig_destroy(rig);
}

/* Evicts chunk 0, the only one there is, wherever it turns up. */
static unsigned int count_forwards(struct rig *rig)
{
	for (unsigned int turn = 0; turn < 20; turn++)
		for (unsigned int n = 1; n < rig->count; n++) {
			struct cc_node *core = rig->nodes[n].core;

			if (!rig_copy(rig, n, 0))
				continue;
			core->policy->evict(core);
			rig_pass(rig, CC_MSEC);
		}
	return rig->sent[CC_MSG_PUT];
}

TEST(nchance_forwards_n_times)
{
	static const char *const counts[] = { "0", "1", "2", "7" };

	for (unsigned int i = 0; i < 4; i++) {
		struct rig *rig = boot("nchance", 3, "n", counts[i]);

		rig_read(rig, 1, 0);
		EXPECT_EQ(counts[i][0] - '0', (int)count_forwards(rig));
		EXPECT_EQ(0U, rig_copies(rig, 0, false));
		rig_destroy(rig);
	}
}

TEST(nchance_read_resets_the_count_and_the_helper_drops_its_copy)
{
	for (unsigned int reader = 1; reader <= 2; reader++) {
		struct rig *rig = boot("nchance", 2, NULL, NULL);

		rig_read(rig, 1, 0);
		rig->nodes[1].core->policy->evict(rig->nodes[1].core);
		rig_pass(rig, CC_MSEC);
		EXPECT_EQ(0U, rig_scan(rig, reader, 0, 1));
		EXPECT_EQ(1U, rig_copies(rig, 0, false));
		EXPECT_EQ(1U + 2, count_forwards(rig));
		rig_destroy(rig);
	}
}

TEST(nchance_picks_peers_at_random)
{
	struct rig *rig = rig_with_server("nchance", 4, 200, 0);

	rig_boot(rig);
	rig_scan(rig, 1, 0, 500);
	EXPECT_EQ(0U, rig_stats(rig, 0).received);
	for (unsigned int n = 2; n <= 4; n++)
		EXPECT_LT(70U, rig_stats(rig, n).received);
	EXPECT_EQ(0U, rig_scan(rig, 1, 0, 500));
	rig_destroy(rig);
}

static void put(struct rig *rig, uint64_t chunk, uint32_t chances)
{
	static const uint8_t bytes[RIG_CHUNK_BYTES];
	const struct cc_msg msg = {
		.type = CC_MSG_PUT,
		.put.key = rig_key(rig, chunk),
		.put.chances = chances,
		.payload = bytes,
		.payload_bytes = sizeof(bytes),
	};

	cc_node_receive(rig->nodes[2].core, rig->nodes[1].config.id, &msg,
			rig->now);
	rig_pass(rig, CC_MSEC);
}

TEST(nchance_receiver_drops_duplicates_then_fewest_chances)
{
	static const uint64_t order[] = { 3, 5, 101, 102, 100 };
	struct rig *rig = boot("nchance", 2, NULL, NULL);

	rig_scan(rig, 2, 0, 7);
	put(rig, 100, 1);
	put(rig, 101, 0);
	put(rig, 102, 0);
	/* They become duplicates in the opposite order to their ages. */
	rig_read(rig, 1, 5);
	rig_read(rig, 1, 3);
	for (unsigned int i = 0; i < 5; i++) {
		EXPECT_NE(NULL, rig_copy(rig, 2, order[i]));
		put(rig, 200 + i, 1);
		EXPECT_EQ(NULL, rig_copy(rig, 2, order[i]));
	}
	EXPECT_EQ(0U, rig->sent[CC_MSG_PUT]);
	rig_destroy(rig);
}

TEST(nchance_receiver_keeps_its_own_singlets)
{
	struct rig *rig = boot("nchance", 2, NULL, NULL);

	rig_scan(rig, 2, 100, 10);
	rig_scan(rig, 1, 0, 11);
	EXPECT_EQ(1U, rig->sent[CC_MSG_PUT]);
	EXPECT_EQ(0U, rig_copies(rig, 0, false));
	EXPECT_EQ(0U, rig_scan(rig, 2, 100, 10));
	rig_destroy(rig);
}

/* A singlet is worth 12.7 duplicates. Returns whether it outlasts one. */
static bool singlet_outlasts(uint64_t times_as_old)
{
	struct rig *rig = boot("weighted-lru", 2, NULL, NULL);
	bool kept;

	rig_read(rig, 1, 0);
	rig_pass(rig, (times_as_old - 1) * CC_SEC);
	rig_read(rig, 2, 1);
	rig_read(rig, 1, 1);
	rig_pass(rig, CC_SEC);
	rig_scan(rig, 1, 100, 9);
	kept = rig_copy(rig, 1, 0);
	rig_destroy(rig);
	return kept;
}

TEST(weighted_lru_evicts_the_least_value_for_its_age)
{
	EXPECT_TRUE(singlet_outlasts(12));
	EXPECT_FALSE(singlet_outlasts(13));
}

TEST(weighted_lru_replaces_the_least_value_in_the_cluster)
{
	struct rig *rig = boot("weighted-lru", 3, NULL, NULL);

	rig_scan(rig, 2, 200, 10);
	rig_pass(rig, 2 * CC_SEC);
	rig_scan(rig, 1, 0, 10);
	rig_scan(rig, 3, 300, 9);
	rig_read(rig, 3, 209);
	rig_pass(rig, 2 * CC_SEC);
	rig_read(rig, 2, 209);
	rig_pass(rig, CC_SEC);

	/* Node 2 has the oldest chunks, but node 3 the older duplicate. */
	rig_read(rig, 1, 10);
	EXPECT_NE(NULL, rig_copy(rig, 3, 0));
	EXPECT_EQ(NULL, rig_copy(rig, 3, 209));
	EXPECT_EQ(RIG_PEER, rig_read(rig, 2, 0));
	rig_destroy(rig);
}

TEST(weighted_lru_drops_the_least_value_of_all)
{
	struct rig *rig = boot("weighted-lru", 2, NULL, NULL);

	rig_scan(rig, 1, 0, 10);
	rig_scan(rig, 2, 100, 10);
	rig_pass(rig, CC_SEC);
	rig_read(rig, 1, 10);
	EXPECT_EQ(0U, rig->sent[CC_MSG_PUT]);
	EXPECT_EQ(0U, rig_copies(rig, 0, false));
	rig_destroy(rig);
}

TEST(hybrid_recirculates_in_one_half_and_coordinates_the_other)
{
	struct rig *rig = rig_with_server("hybrid", 2, 10, 20);

	rig_boot(rig);
	rig_scan(rig, 1, 0, 10);
	EXPECT_EQ(5U, rig_stats(rig, 1).cached);
	EXPECT_EQ(5U, rig_stats(rig, 2).cached);

	/* The server's own reads push 0 to 9 out, and then 100 to 109. */
	rig_scan(rig, 0, 100, 30);
	for (unsigned int n = 1; n <= 2; n++)
		EXPECT_EQ(5U, cc_table_count(&rig->nodes[n].core->store.table,
					     CC_COORDINATED));
	EXPECT_EQ(0U, rig_scan(rig, 1, 100, 10));
	rig_destroy(rig);
}

TEST(hybrid_finds_chunks_in_private_halves_too)
{
	struct rig *rig = boot("hybrid", 2, NULL, NULL);

	rig_scan(rig, 0, 100, 10);
	/* Without the volume, the server has no victims. */
	rig_detach(rig, 0);
	rig_scan(rig, 1, 0, 5);
	EXPECT_EQ(0U, rig_scan(rig, 2, 0, 5));
	EXPECT_EQ(0U, rig_scan(rig, 2, 100, 10));
	rig_destroy(rig);
}

TEST_HARNESS_MAIN
