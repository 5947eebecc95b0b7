// SPDX-License-Identifier: GPL-2.0-or-later
/* The rules of hint and ccm. */
#include "kselftest_harness.h"
#include "rig/rig.h"

static struct cc_answer read_from(struct rig *rig, unsigned int n,
				  uint64_t chunk)
{
	const struct rig_read *read = rig_submit_chunk(rig, n, chunk);

	rig_pass(rig, CC_MSEC);
	return read->answer;
}

/* Has node @from evict its one chunk, with room at node @to alone. */
static void push(struct rig *rig, unsigned int from, unsigned int to)
{
	struct cc_node *core = rig->nodes[from].core;

	for (unsigned int n = 0; n < rig->count; n++)
		rig_peer(rig, from, n)->pool.room = n == to;
	cc_event_begin(core, rig->now);
	core->policy->evict(core);
	rig_settle(rig);
}

TEST(the_home_reads_storage_and_keeps_no_copy)
{
	struct rig *rig = rig_cluster("hint", 3, 10);
	uint64_t chunk = rig_chunk_homed_at(rig, 0, 0);

	EXPECT_EQ(RIG_DISK, rig_read(rig, 1, chunk));
	EXPECT_EQ(1U, rig->nodes[0].fills);
	EXPECT_EQ(NULL, rig_copy(rig, 0, chunk));
	EXPECT_TRUE(rig_copy(rig, 1, chunk)->master);

	EXPECT_EQ(3, read_from(rig, 2, chunk).hops);
	EXPECT_FALSE(rig_copy(rig, 2, chunk)->master);
	/* Now it has a hint of its own. */
	cc_store_drop(rig->nodes[2].core, rig_copy(rig, 2, chunk));
	EXPECT_EQ(2, read_from(rig, 2, chunk).hops);
	rig_destroy(rig);
}

TEST(a_home_without_the_volume_lets_one_node_fill)
{
	struct rig *rig = rig_cluster("hint", 3, 10);
	uint64_t chunk = rig_chunk_homed_at(rig, 0, 0);

	rig_detach(rig, 0);
	rig->held[0][1] = true;
	rig_read(rig, 1, chunk);
	rig_read(rig, 2, chunk);
	rig->held[0][1] = false;
	rig_settle(rig);
	EXPECT_EQ(1U, rig->fills);
	EXPECT_EQ(2U, rig_copies(rig, chunk, false));
	rig_destroy(rig);
}

TEST(a_get_follows_the_chain_of_forwards_however_long)
{
	struct rig *rig = rig_cluster("hint", 14, 10);
	uint64_t chunk = rig_chunk_homed_at(rig, 0, 0);

	rig_read(rig, 1, chunk);
	push(rig, 1, 2);
	EXPECT_EQ(4, read_from(rig, 13, chunk).hops);
	cc_store_drop(rig->nodes[13].core, rig_copy(rig, 13, chunk));

	for (unsigned int n = 2; n < 12; n++)
		push(rig, n, n + 1);
	EXPECT_EQ(rig->nodes[12].config.id, read_from(rig, 13, chunk).peer);
	EXPECT_EQ(0U, rig->sent[CC_MSG_HINTS]);
	rig_destroy(rig);
}

TEST(the_home_learns_of_an_eviction_from_the_next_get)
{
	struct rig *rig = rig_cluster("hint", 4, 10);
	uint64_t chunk = rig_chunk_homed_at(rig, 0, 0);

	rig_read(rig, 1, chunk);
	cc_store_drop(rig->nodes[1].core, rig_copy(rig, 1, chunk));
	EXPECT_EQ(4, read_from(rig, 2, chunk).hops);
	EXPECT_TRUE(rig_copy(rig, 2, chunk)->master);
	EXPECT_EQ(rig->nodes[2].config.id, read_from(rig, 3, chunk).peer);
	EXPECT_EQ(2U, rig->fills);
	rig_destroy(rig);
}

TEST(a_master_displaces_the_oldest_chunk_and_keeps_its_age)
{
	struct rig *rig = rig_cluster("hint", 3, 10);
	uint64_t used;

	rig_scan(rig, 2, 200, 10);
	rig_scan(rig, 1, 100, 10);
	rig_scan(rig, 0, 0, 10);
	rig_pass(rig, CC_SEC);
	used = rig_copy(rig, 0, 0)->used;
	rig_read(rig, 0, 10);
	ASSERT_NE(NULL, rig_copy(rig, 2, 0));
	EXPECT_EQ(used, rig_copy(rig, 2, 0)->used);
	EXPECT_EQ(0U, rig_copies(rig, 200, false));
	EXPECT_EQ(1U, rig->sent[CC_MSG_PUT]);

	/* The oldest of all goes nowhere. */
	rig_read(rig, 2, 210);
	EXPECT_EQ(1U, rig->sent[CC_MSG_PUT]);
	rig_destroy(rig);
}

TEST(a_master_that_is_the_oldest_on_arrival_is_dropped)
{
	struct rig *rig = rig_cluster("hint", 2, 10);

	rig_read(rig, 0, 0);
	rig_scan(rig, 1, 100, 10);
	push(rig, 0, 1);
	EXPECT_EQ(1U, rig->sent[CC_MSG_PUT]);
	EXPECT_EQ(0U, rig_copies(rig, 0, false));
	EXPECT_EQ(0U, rig_peer(rig, 0, 1)->pool.room);
	rig_destroy(rig);
}

/* Node 0 has five masters, and then five younger replicas. */
static struct rig *mixed_pool(const char *policy)
{
	struct rig *rig = rig_cluster(policy, 2, 10);

	rig_scan(rig, 0, 0, 5);
	rig_scan(rig, 1, 100, 5);
	rig_scan(rig, 0, 100, 5);
	return rig;
}

TEST(hint_evicts_by_age_alone)
{
	struct rig *rig = mixed_pool("hint");

	rig_scan(rig, 0, 5, 5);
	EXPECT_EQ(NULL, rig_copy(rig, 0, 4));
	EXPECT_NE(NULL, rig_copy(rig, 0, 100));
	rig_destroy(rig);
}

TEST(ccm_evicts_no_master_while_it_holds_a_replica)
{
	struct rig *rig = mixed_pool("ccm");

	rig_scan(rig, 0, 5, 4);
	EXPECT_EQ(9U, rig_stats(rig, 0).masters);
	EXPECT_EQ(0U, rig->sent[CC_MSG_PUT]);

	/* Nor for a master that is forwarded to it. */
	push(rig, 1, 0);
	EXPECT_EQ(10U, rig_stats(rig, 0).masters);
	rig_destroy(rig);
}

TEST_HARNESS_MAIN
