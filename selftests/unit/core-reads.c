// SPDX-License-Identifier: GPL-2.0-or-later
/* The path of a read, under the default policy. */
#include "kselftest_harness.h"
#include "rig/rig.h"

#define POLICY "hint-nchance"

FIXTURE(trio)
{
	struct rig *rig;
};

FIXTURE_SETUP(trio)
{
	self->rig = rig_cluster(POLICY, 3, 100);
}

FIXTURE_TEARDOWN(trio)
{
	struct rig *rig = self->rig;

	EXPECT_EQ(0U, rig->wrong_reads);
	for (unsigned int n = 0; n < rig->count; n++) {
		if (!rig->nodes[n].core)
			continue;
		EXPECT_EQ(0U, rig_stats(rig, n).busy_slots);
		EXPECT_EQ(0U, rig_stats(rig, n).waiting);
		EXPECT_EQ(0U, rig_stats(rig, n).bad_messages);
	}
	rig_destroy(rig);
}

TEST_F(trio, storage_then_local_then_peer)
{
	EXPECT_EQ(RIG_DISK, rig_read(self->rig, 0, 7));
	EXPECT_EQ(RIG_LOCAL, rig_read(self->rig, 0, 7));
	EXPECT_EQ(RIG_PEER, rig_read(self->rig, 1, 7));
	EXPECT_EQ(RIG_LOCAL, rig_read(self->rig, 1, 7));
	EXPECT_TRUE(rig_copy(self->rig, 0, 7)->master);
	EXPECT_FALSE(rig_copy(self->rig, 1, 7)->master);
}

TEST_F(trio, last_chunk_is_partial)
{
	struct rig *rig = self->rig;
	struct rig_read *past;

	EXPECT_EQ(RIG_DISK, rig_read(rig, 0, RIG_CHUNKS - 1));
	EXPECT_EQ(RIG_PEER, rig_read(rig, 1, RIG_CHUNKS - 1));
	EXPECT_EQ(RIG_CHUNK_BYTES / 2U, rig->chunk_bytes_sent);
	past = rig_submit(rig, 1, RIG_CHUNKS - 1, 0, RIG_CHUNK_BYTES);
	EXPECT_EQ(RIG_PASSED, past->outcome);
}

TEST_F(trio, one_fill_for_all_who_ask_at_once)
{
	struct rig *rig = self->rig;

	for (uint64_t chunk = 0; chunk < 30; chunk++)
		for (unsigned int n = 0; n < 3; n++)
			rig_submit_chunk(rig, (n + chunk) % 3, chunk);
	rig_settle(rig);
	EXPECT_EQ(30U, rig->fills);
	for (unsigned int i = 0; i < rig->read_count; i++)
		EXPECT_NE(RIG_PENDING, rig->reads[i].outcome);
}

/* Each other node takes one fill to find that its own path is no better. */
TEST_F(trio, slow_storage_is_still_read_once)
{
	struct rig *rig = self->rig;
	struct rig_read *last = NULL;

	rig->hold_fills = true;
	for (unsigned int n = 0; n < 3; n++) {
		for (uint64_t chunk = 0; chunk < 40; chunk++)
			last = rig_submit_chunk(rig, n, chunk);
		rig_settle(rig);
	}
	rig_pass(rig, 10 * CC_SEC);
	EXPECT_EQ(RIG_PENDING, last->outcome);
	rig->hold_fills = false;
	rig_settle(rig);
	EXPECT_NE(RIG_PENDING, last->outcome);
	EXPECT_EQ(40U + 2, rig->fills);
}

/* The second node's own storage hangs too, which is no reason to wait for ever.
 */
TEST_F(trio, a_peers_hung_fill_is_waited_for_only_so_long)
{
	struct rig *rig = self->rig;

	rig->hold_fills = true;
	rig_read(rig, 1, 0);
	rig_pass(rig, 10 * CC_SEC);
	rig_read(rig, 0, 1);
	rig_read(rig, 1, 1);
	rig_pass(rig, CC_FETCH_BOUND - CC_SEC);
	EXPECT_EQ(1U, rig->nodes[1].fills);
	rig_pass(rig, 2 * CC_SEC);
	EXPECT_EQ(2U, rig->nodes[1].fills);
	rig->hold_fills = false;
	rig_settle(rig);
}

TEST_F(trio, a_failed_fill_is_not_cached)
{
	struct rig *rig = self->rig;
	struct rig_read *joined;

	rig->fill_result = CC_FILL_ERROR;
	rig_submit_chunk(rig, 0, 1);
	joined = rig_submit(rig, 0, 1, 8, 8);
	rig_submit_chunk(rig, 1, 1);
	rig_settle(rig);
	EXPECT_EQ(RIG_PASSED, joined->outcome);
	EXPECT_EQ(0U, rig_stats(rig, 0).cached + rig_stats(rig, 1).cached);
	rig->fill_result = CC_FILL_OK;
	EXPECT_EQ(RIG_DISK, rig_read(rig, 2, 1));
}

TEST_F(trio, a_dead_holder_costs_one_time_out)
{
	struct rig *rig = self->rig;
	uint64_t chunk = rig_chunk_homed_at(rig, 2, 0);
	struct rig_read *read;

	rig_scan(rig, 0, 0, 50);
	rig_kill(rig, 0);
	read = rig_submit_chunk(rig, 1, chunk);
	rig_pass(rig, 1700 * CC_MSEC);
	EXPECT_EQ(RIG_DISK, read->outcome);
	rig_pass(rig, CC_SEC);
	EXPECT_EQ(49U, rig_scan(rig, 1, 0, 50));
}

TEST_F(trio, an_unreachable_home_is_given_up_at_once)
{
	struct rig *rig = self->rig;
	struct rig_read *read;

	rig_isolate(rig, 2, true);
	read = rig_submit_chunk(rig, 0, rig_chunk_homed_at(rig, 2, 0));
	rig_settle(rig);
	EXPECT_EQ(RIG_PENDING, read->outcome);
	cc_node_unreachable(rig->nodes[0].core, rig->nodes[2].config.id,
			    rig->now);
	rig_settle(rig);
	EXPECT_EQ(RIG_DISK, read->outcome);
}

TEST_F(trio, nodes_that_disagree_never_wait_on_each_other)
{
	struct rig *rig = self->rig;

	rig->cut[0][1] = rig->cut[1][0] = true;
	rig_pass(rig, 5 * CC_SEC);
	for (uint64_t chunk = 0; chunk < 200; chunk++) {
		for (unsigned int n = 0; n < 3; n++)
			rig_submit_chunk(rig, (n + chunk) % 3, chunk);
		rig_settle(rig);
	}
	for (unsigned int i = 0; i < rig->read_count; i++)
		ASSERT_NE(RIG_PENDING, rig->reads[i].outcome);
}

/* Node 1's GET comes back to the home after 2's and 3's have begun to wait. */
TEST(a_get_that_comes_back_does_not_wait_for_those_that_wait_for_it)
{
	/* Meanwhile the hint has changed: to one that waits, or to another. */
	for (unsigned int holder = 3; holder <= 5; holder += 2) {
		struct rig *rig = rig_cluster(POLICY, 6, 100);
		uint64_t chunk = rig_chunk_homed_at(rig, 0, 0);
		struct cc_key key = rig_key(rig, chunk);

		cc_hint_note(rig->nodes[0].core, &key, rig_peer(rig, 0, 4));
		rig->held[4][0] = true;
		for (unsigned int n = 1; n <= 3; n++) {
			rig_submit_chunk(rig, n, chunk);
			rig_settle(rig);
		}
		cc_hint_note(rig->nodes[0].core, &key,
			     rig_peer(rig, 0, holder));
		rig->held[4][0] = false;
		rig_settle(rig);
		for (unsigned int i = 0; i < rig->read_count; i++)
			EXPECT_NE(RIG_PENDING, rig->reads[i].outcome);
		EXPECT_EQ(1U, rig->fills);
		rig_destroy(rig);
	}
}

TEST_F(trio, a_small_read_moves_only_its_part)
{
	struct rig *rig = self->rig;
	uint64_t chunk = rig_chunk_homed_at(rig, 2, 0);
	struct rig_read *read;

	rig_read(rig, 0, chunk);
	read = rig_submit(rig, 1, chunk, 16, 8);
	rig_settle(rig);
	EXPECT_EQ(RIG_PEER, read->outcome);
	EXPECT_EQ(8U, rig->chunk_bytes_sent);
	EXPECT_EQ(NULL, rig_copy(rig, 1, chunk));

	/* Coming back for more takes it all, straight from the master. */
	read = rig_submit(rig, 1, chunk, 24, 8);
	rig_settle(rig);
	EXPECT_EQ(2, read->answer.hops);
	EXPECT_NE(NULL, rig_copy(rig, 1, chunk));
}

TEST_F(trio, a_hint_does_not_make_a_small_read_large)
{
	struct rig *rig = self->rig;
	uint64_t chunk = rig_chunk_homed_at(rig, 1, 0);

	/* The home has a hint for every master. */
	rig_read(rig, 0, chunk);
	rig_submit(rig, 1, chunk, 16, 8);
	rig_settle(rig);
	EXPECT_EQ(8U, rig->chunk_bytes_sent);
}

TEST_F(trio, a_read_that_joins_a_part_gets_its_own_bytes)
{
	struct rig *rig = self->rig;
	uint64_t chunk = rig_chunk_homed_at(rig, 2, 0);
	struct rig_read *first, *second;

	rig_read(rig, 0, chunk);
	first = rig_submit(rig, 1, chunk, 16, 8);
	second = rig_submit(rig, 1, chunk, 20, 8);
	rig_settle(rig);
	EXPECT_EQ(RIG_PEER, first->outcome);
	EXPECT_EQ(RIG_PEER, second->outcome);
	EXPECT_EQ(1U, rig->fills);
}

TEST_F(trio, a_deep_queue_waits_for_slots)
{
	struct rig *rig = self->rig;

	for (uint64_t first = 0; first < 240; first += 120) {
		for (uint64_t chunk = first; chunk < first + 120; chunk++)
			rig_submit_chunk(rig, 0, chunk);
		rig_settle(rig);
	}
	EXPECT_EQ(0U, rig_stats(rig, 0).passes);
	EXPECT_EQ(0U, rig_scan(rig, 0, 0, 240));
}

TEST_F(trio, reads_beyond_the_bound_pass_through)
{
	struct rig *rig = self->rig;
	uint32_t bound = rig->nodes[0].config.max_reads;

	rig->hold_fills = true;
	rig_read(rig, 0, 0);
	for (uint32_t i = 0; i < bound; i++)
		EXPECT_EQ(RIG_PENDING, rig_submit_chunk(rig, 0, 0)->outcome);
	EXPECT_EQ(RIG_PASSED, rig_submit_chunk(rig, 0, 0)->outcome);
	rig->hold_fills = false;
	rig_settle(rig);
}

TEST_F(trio, a_get_at_the_hop_limit_misses)
{
	struct rig *rig = self->rig;
	struct cc_msg get = {
		.type = CC_MSG_GET,
		.get.hops = CC_MAX_HOPS,
		.get.asker = rig->nodes[0].config.id,
		.get.key = rig_key(rig, rig_chunk_homed_at(rig, 2, 0)),
		.get.length = RIG_CHUNK_BYTES,
	};

	cc_node_receive(rig->nodes[1].core, get.get.asker, &get, rig->now);
	EXPECT_EQ(0U, rig->sent[CC_MSG_GET]);
	EXPECT_EQ(1U, rig->sent[CC_MSG_MISS]);
	EXPECT_EQ(1U, rig_stats(rig, 1).hop_limits);
}

TEST_F(trio, an_own_get_that_comes_back_late_reads_no_storage)
{
	struct rig *rig = self->rig;
	const struct cc_get get = {
		.asker = rig->nodes[0].config.id,
		.key = rig_key(rig, 7),
		.length = RIG_CHUNK_BYTES,
	};

	cc_get_fill(rig->nodes[0].core, &get);
	cc_event_end(rig->nodes[0].core);
	rig_settle(rig);
	EXPECT_EQ(0U, rig->fills);
	EXPECT_EQ(0U, rig->sent[CC_MSG_DATA]);
}

TEST(data_of_the_wrong_size_is_not_used)
{
	struct rig *rig = rig_cluster(POLICY, 2, 10);
	uint64_t chunk = rig_chunk_homed_at(rig, 1, 0);
	struct rig_read *read = rig_submit_chunk(rig, 0, chunk);
	const uint8_t bytes[RIG_CHUNK_BYTES - 1] = { 0 };
	struct cc_msg data = {
		.type = CC_MSG_DATA,
		.reply.request = rig->nodes[0].core->fetches->request,
		.reply.asker = rig->nodes[0].config.id,
		.reply.key = rig_key(rig, chunk),
		.payload = bytes,
		.payload_bytes = sizeof(bytes),
	};

	cc_node_receive(rig->nodes[0].core, rig->nodes[1].config.id, &data,
			rig->now);
	rig_settle(rig);
	EXPECT_EQ(RIG_DISK, read->outcome);
	EXPECT_EQ(1U, rig_stats(rig, 0).bad_messages);
	rig_destroy(rig);
}

TEST_HARNESS_MAIN
