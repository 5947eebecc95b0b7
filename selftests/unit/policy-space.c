// SPDX-License-Identifier: GPL-2.0-or-later
/* The rules of space, with either kind of digest. */
#include "core/scheme/gossip.h"
#include "kselftest_harness.h"
#include "rig/rig.h"

#define ROUND (CC_SEC + 50 * CC_MSEC)

static struct rig *boot(const char *digest, unsigned int count,
			uint32_t capacity, const char *life)
{
	struct rig *rig = rig_create("space", count, capacity);

	rig_set(rig, "digest", digest);
	rig_set(rig, "life", life);
	rig_boot(rig);
	rig_pass(rig, ROUND);
	return rig;
}

static void read_often(struct rig *rig, unsigned int n, uint64_t chunk,
		       unsigned int times)
{
	while (times--)
		rig_read(rig, n, chunk);
}

FIXTURE(digests){};

FIXTURE_VARIANT(digests)
{
	const char *kind;
};

FIXTURE_VARIANT_ADD(digests, bloom){ "bloom" };
FIXTURE_VARIANT_ADD(digests, exact){ "exact" };

FIXTURE_SETUP(digests)
{
}

FIXTURE_TEARDOWN(digests)
{
}

TEST_F(digests, the_mark_travels_with_a_fetch)
{
	struct rig *rig = boot(variant->kind, 2, 10, "100");

	rig_read(rig, 0, 0);
	EXPECT_EQ(0U, rig->sent[CC_MSG_GET]);
	rig_pass(rig, ROUND);
	EXPECT_EQ(RIG_PEER, rig_read(rig, 1, 0));
	EXPECT_FALSE(rig_copy(rig, 0, 0)->master);

	/* Whichever node precedes, the old digest takes no mark away. */
	rig_read(rig, 1, 1);
	rig_pass(rig, ROUND);
	rig_read(rig, 0, 1);
	rig_pass(rig, 3 * ROUND);
	EXPECT_TRUE(rig_copy(rig, 1, 0)->master);
	EXPECT_TRUE(rig_copy(rig, 0, 1)->master);
	rig_destroy(rig);
}

TEST_F(digests, twin_masters_resolve_within_two_rounds)
{
	struct rig *rig = boot(variant->kind, 4, 10, "100");
	unsigned int first = 0;

	for (unsigned int n = 0; n < rig->count; n++) {
		rig_submit_chunk(rig, n, 0);
		if (rig->nodes[n].config.id < rig->nodes[first].config.id)
			first = n;
	}
	rig_settle(rig);
	EXPECT_EQ(4U, rig_copies(rig, 0, true));
	rig_pass(rig, 2 * ROUND);
	EXPECT_EQ(1U, rig_copies(rig, 0, true));
	EXPECT_TRUE(rig_copy(rig, first, 0)->master);
	rig_destroy(rig);
}

TEST_F(digests, every_peer_that_lists_a_chunk_is_tried)
{
	struct rig *rig = boot(variant->kind, 5, 10, "100");

	for (unsigned int n = 1; n < rig->count; n++)
		rig_scan(rig, n, 0, 2);
	rig_pass(rig, ROUND);
	for (unsigned int n = 1; n < rig->count; n++) {
		cc_store_drop(rig->nodes[n].core, rig_copy(rig, n, 0));
		if (n != 3)
			cc_store_drop(rig->nodes[n].core, rig_copy(rig, n, 1));
	}
	rig->sent[CC_MSG_GET] = 0;
	EXPECT_EQ(RIG_DISK, rig_read(rig, 0, 0));
	EXPECT_EQ(4U, rig->sent[CC_MSG_GET]);
	EXPECT_EQ(RIG_PEER, rig_read(rig, 0, 1));
	rig_destroy(rig);
}

/* Node 0 is full of masters, and node 1 has a replica of the oldest. */
static struct rig *about_to_stick(const char *kind)
{
	struct rig *rig = boot(kind, 2, 10, "100");

	rig_read(rig, 1, 0);
	rig_pass(rig, ROUND);
	rig_scan(rig, 0, 0, 10);
	rig_pass(rig, ROUND);
	return rig;
}

TEST_F(digests, a_sticky_master_hands_its_mark_to_a_replica)
{
	struct rig *rig = about_to_stick(variant->kind);

	rig_read(rig, 0, 10);
	EXPECT_TRUE(rig_copy(rig, 1, 0)->master);
	EXPECT_EQ(0U, rig->sent[CC_MSG_PUT]);
	EXPECT_EQ(0U, rig_stats(rig, 0).busy_slots);
	rig_destroy(rig);
}

TEST_F(digests, it_moves_if_the_replica_has_gone)
{
	struct rig *rig = about_to_stick(variant->kind);

	cc_store_drop(rig->nodes[1].core, rig_copy(rig, 1, 0));
	rig_read(rig, 0, 10);
	EXPECT_EQ(1U, rig->sent[CC_MSG_PUT]);
	EXPECT_TRUE(rig_copy(rig, 1, 0)->master);
	rig_destroy(rig);
}

TEST_F(digests, it_is_served_while_it_waits_and_waits_not_for_ever)
{
	struct rig *rig = about_to_stick(variant->kind);

	rig->cut[0][1] = true;
	rig_read(rig, 0, 10);
	rig->cut[0][1] = false;
	EXPECT_EQ(RIG_LOCAL, rig_read(rig, 0, 0));
	EXPECT_EQ(1U, rig_stats(rig, 0).busy_slots);
	rig_pass(rig, ROUND);
	EXPECT_EQ(0U, rig_stats(rig, 0).busy_slots);
	EXPECT_TRUE(rig_copy(rig, 1, 0)->master);
	rig_destroy(rig);
}

TEST_F(digests, a_digest_of_many_messages_works)
{
	struct rig *rig = rig_create("space", 2, 4000);

	rig_set(rig, "digest", variant->kind);
	rig_set(rig, "bits", "64");
	rig_set_capacity(rig, 0, 40000);
	rig_boot(rig);
	rig_scan(rig, 0, 0, 3000);
	rig->sent[CC_MSG_GOSSIP] = 0;
	rig_pass(rig, 2 * ROUND);
	EXPECT_LT(10U, rig->sent[CC_MSG_GOSSIP]);
	EXPECT_EQ(1000U, rig_scan(rig, 1, 0, 4000));
	EXPECT_EQ(3000U, rig->sent[CC_MSG_GET]);
	rig_destroy(rig);
}

TEST(digests_beyond_the_memory_bound_are_not_kept)
{
	struct rig *rig = rig_create("space", 3, 10);

	rig_set(rig, "digest", "exact");
	rig_set(rig, "memory", "1");
	rig_set_capacity(rig, 1, 40000);
	rig_set_capacity(rig, 2, 40000);
	rig_boot(rig);
	rig_read(rig, 1, 1);
	rig_read(rig, 2, 2);
	rig_pass(rig, 2 * ROUND);
	EXPECT_EQ(1U, rig_scan(rig, 0, 1, 2));
	rig_destroy(rig);
}

TEST(bloom_filters_have_the_papers_false_positives)
{
	enum {
		CHUNKS = 50000,
		PROBES = 400000
	};
	struct cc_digest_shape shape = cc_digest_shape_for(CC_DIGEST_BLOOM,
							   CHUNKS, 16, 10);
	struct cc_cache_digest digest = { 0 };
	struct cc_key key = { .generation = 1 };
	unsigned int found = 0, masters = 0;
	struct cc_listing listing;

	ASSERT_EQ(0, cc_digest_reshape(&digest, &shape));
	for (key.chunk = 0; key.chunk < CHUNKS; key.chunk++)
		cc_digest_add(&digest, cc_digest_hash(&key),
			      (struct cc_listing){ .master = key.chunk % 2 });
	for (key.chunk = 0; key.chunk < CHUNKS; key.chunk++)
		found += cc_digest_find(&digest, cc_digest_hash(&key),
					&listing);
	EXPECT_EQ(CHUNKS, found);
	for (; key.chunk < CHUNKS + PROBES; key.chunk++) {
		cc_digest_find(&digest, cc_digest_hash(&key), &listing);
		masters += listing.master;
	}
	/* 0.00047 of them is 188. */
	EXPECT_LT(140U, masters);
	EXPECT_GT(240U, masters);
	cc_digest_free(&digest);
}

TEST(exact_lists_rank_by_the_clock_and_prefer_the_master)
{
	struct rig *rig = boot("exact", 4, 10, "100");

	for (unsigned int n = 1; n < rig->count; n++) {
		rig_scan(rig, n, 0, 2);
		rig_pass(rig, ROUND);
	}
	/* Node 3 has the masters, and node 1 the fresher replicas. */
	read_often(rig, 2, 9, 100);
	rig_pass(rig, ROUND);
	rig_scan(rig, 1, 0, 2);
	rig_pass(rig, ROUND);
	cc_store_drop(rig->nodes[3].core, rig_copy(rig, 3, 1));
	for (uint64_t chunk = 0; chunk < 2; chunk++) {
		const struct rig_read *read = rig_submit_chunk(rig, 0, chunk);

		rig_settle(rig);
		EXPECT_EQ(rig->nodes[chunk ? 1 : 3].config.id,
			  read->answer.peer);
	}
	rig_destroy(rig);
}

TEST(the_dead_go_first_then_replicas_then_masters)
{
	/* With 14 slots, a replica lives for 56 reads and a master for 112. */
	struct rig *rig = boot("bloom", 2, 10, "4");

	rig_read(rig, 0, 0);
	read_often(rig, 0, 1, 112);
	rig_scan(rig, 0, 2, 8);
	rig_pass(rig, ROUND);
	EXPECT_EQ(RIG_PEER, rig_read(rig, 1, 9));

	rig_read(rig, 0, 10);
	EXPECT_EQ(NULL, rig_copy(rig, 0, 0));
	EXPECT_NE(NULL, rig_copy(rig, 0, 9));
	rig_read(rig, 0, 11);
	EXPECT_EQ(NULL, rig_copy(rig, 0, 9));
	EXPECT_EQ(0U, rig->sent[CC_MSG_PUT]);
	rig_read(rig, 0, 12);
	EXPECT_EQ(NULL, rig_copy(rig, 0, 1));
	rig_destroy(rig);
}

TEST(a_master_stays_in_the_digest_twice_as_long)
{
	struct rig *rig = boot("bloom", 3, 10, "4");

	rig_scan(rig, 0, 0, 2);
	rig_pass(rig, ROUND);
	rig_read(rig, 2, 1);
	rig_kill(rig, 2);
	rig_pass(rig, 4 * ROUND);
	read_often(rig, 0, 9, 60);
	rig_pass(rig, ROUND);
	EXPECT_EQ(RIG_PEER, rig_read(rig, 1, 0));
	EXPECT_EQ(RIG_DISK, rig_read(rig, 1, 1));
	rig_destroy(rig);
}

TEST(a_peer_takes_masters_only_once_its_own_have_died)
{
	struct rig *rig = boot("bloom", 2, 10, "4");

	rig_scan(rig, 1, 100, 10);
	rig_pass(rig, ROUND);
	rig_scan(rig, 0, 0, 12);
	EXPECT_EQ(0U, rig->sent[CC_MSG_PUT]);

	/* The idle node's clock keeps pace with the busy one's. */
	for (unsigned int pass = 0; pass < 40; pass++) {
		rig_scan(rig, 0, 2, 10);
		rig_pass(rig, 100 * CC_MSEC);
	}
	rig_scan(rig, 0, 20, 5);
	EXPECT_EQ(5U, rig_stats(rig, 1).received);
	rig_destroy(rig);
}

TEST(masters_move_in_proportion_to_free_slots)
{
	struct rig *rig = rig_create("space", 3, 10);

	rig_set_capacity(rig, 1, 1000);
	rig_set_capacity(rig, 2, 3000);
	rig_boot(rig);
	rig_scan(rig, 0, 0, 410);
	EXPECT_EQ(400U, rig->sent[CC_MSG_PUT]);
	EXPECT_LT(70U, rig_stats(rig, 1).received);
	EXPECT_GT(130U, rig_stats(rig, 1).received);
	rig_destroy(rig);
}

TEST(a_peers_misses_use_up_its_reported_room)
{
	struct rig *rig = boot("bloom", 2, 100, "100");
	unsigned int rounds;

	/* It reports 10 slots free, and at least 45 misses a second. */
	rig_scan(rig, 0, 0, 100);
	rig_scan(rig, 1, 200, 90);
	for (rounds = rig->sent[CC_MSG_GOSSIP] + 2;
	     rig->sent[CC_MSG_GOSSIP] < rounds;)
		rig_pass(rig, 10 * CC_MSEC);
	rig_pass(rig, 250 * CC_MSEC);
	rig_read(rig, 0, 100);
	EXPECT_EQ(0U, rig->sent[CC_MSG_PUT]);
	rig_pass(rig, 2 * ROUND);
	rig_read(rig, 0, 101);
	EXPECT_EQ(1U, rig->sent[CC_MSG_PUT]);
	rig_destroy(rig);
}

TEST_HARNESS_MAIN
