// SPDX-License-Identifier: GPL-2.0-or-later
/* Read-ahead. */
#include "kselftest_harness.h"
#include "rig/rig.h"

enum {
	CAPACITY = 400,
	WINDOW = 16,
	LONG = 600, /* enough for a whole window from storage */
};

static struct rig *cluster_of(const char *policy)
{
	struct rig *rig = rig_create(policy, 3, CAPACITY);

	for (unsigned int n = 0; n < rig->count; n++)
		rig->nodes[n].config.read_ahead = WINDOW * RIG_CHUNK_BYTES;
	rig_boot(rig);
	return rig;
}

/* How many of the reads had that outcome. */
static unsigned int scan_for(struct rig *rig, unsigned int n, uint64_t first,
			     uint64_t count, enum rig_outcome outcome)
{
	unsigned int found = 0;

	for (uint64_t i = 0; i < count; i++)
		found += rig_read(rig, n, first + i) == outcome;
	return found;
}

FIXTURE(trio)
{
	struct rig *rig;
};

FIXTURE_SETUP(trio)
{
	self->rig = cluster_of("hint-nchance");
}

FIXTURE_TEARDOWN(trio)
{
	EXPECT_EQ(0U, self->rig->wrong_reads);
	for (unsigned int n = 0; n < self->rig->count; n++)
		EXPECT_EQ(0U, rig_stats(self->rig, n).busy_slots);
	rig_destroy(self->rig);
}

TEST_F(trio, a_long_stream_does_not_wait_for_storage)
{
	struct rig *rig = self->rig;

	rig_scan(rig, 0, 0, LONG);
	rig->hold_fills = true;
	for (uint64_t chunk = LONG; chunk < LONG + WINDOW / 2; chunk++)
		EXPECT_EQ(RIG_DISK, rig_submit_chunk(rig, 0, chunk)->outcome);
	rig->hold_fills = false;
	rig_settle(rig);
}

TEST_F(trio, what_is_read_in_vain_is_bounded)
{
	EXPECT_EQ(WINDOW + 0U, rig_scan(self->rig, 0, 0, WINDOW));
	EXPECT_GE(96U * 32 / 31, rig_scan(self->rig, 0, 100, 96));
	EXPECT_GE(900U + WINDOW, rig_scan(self->rig, 0, 200, 900));
}

/* Backwards, so that nothing is read ahead. */
static void warm(struct rig *rig, unsigned int n, uint64_t count)
{
	while (count--)
		rig_read(rig, n, count);
}

TEST_F(trio, a_stream_that_peers_serve_reads_no_storage_past_its_end)
{
	struct rig *rig = self->rig;

	warm(rig, 0, 100);
	EXPECT_EQ(0U, rig_scan(rig, 1, 0, 100));
	ASSERT_LT(rig_stats(rig, 1).used_ahead,
		  rig_stats(rig, 1).fetched_ahead);

	/* No home has been left to believe in a copy. */
	for (unsigned int n = 0; n < rig->count; n++) {
		struct cc_key key = rig_key(rig, 100);

		EXPECT_EQ(NULL, cc_hint_find(rig->nodes[n].core, &key));
	}
}

TEST_F(trio, a_stream_goes_on_from_peers_to_storage)
{
	struct rig *rig = self->rig;

	warm(rig, 0, 100);
	rig_scan(rig, 1, 0, 200);
	EXPECT_NE(NULL, rig_copy(rig, 1, 200));
}

TEST_F(trio, reads_that_join_a_peek_still_read_storage_once)
{
	struct rig *rig = self->rig;
	unsigned int masters = 0;

	warm(rig, 0, 100);
	rig_scan(rig, 1, 0, 80);
	rig_scan(rig, 2, 0, 80);
	for (uint64_t chunk = 80; chunk < 130; chunk++) {
		rig_submit_chunk(rig, 1, chunk);
		rig_submit_chunk(rig, 2, chunk);
	}
	rig_settle(rig);
	for (uint64_t chunk = 0; chunk < 130 + WINDOW; chunk++)
		masters += rig_copies(rig, chunk, true) == 1;
	EXPECT_LE(130U, masters);
	EXPECT_EQ(masters, rig->fills);
}

TEST_F(trio, scattered_reads_fetch_nothing_ahead)
{
	for (uint64_t i = 0; i < 200; i++) {
		rig_read(self->rig, 0, 2 * i);
		rig_submit(self->rig, 0, 1000 + i, 0, RIG_CHUNK_BYTES / 8);
		rig_settle(self->rig);
	}
	EXPECT_EQ(0U, rig_stats(self->rig, 0).fetched_ahead);
}

TEST_F(trio, scattered_reads_do_not_end_a_stream)
{
	struct rig *rig = self->rig;

	rig_scan(rig, 0, 0, 100);
	for (uint64_t i = 0; i < 4 * CC_STREAMS; i++)
		rig_read(rig, 0, 1000 + 2 * i);
	rig_scan(rig, 0, 100, WINDOW);
	EXPECT_NE(NULL, rig_copy(rig, 0, 100 + WINDOW + 1));
}

TEST_F(trio, threads_that_read_out_of_order_are_one_stream)
{
	struct rig *rig = self->rig;

	for (uint64_t chunk = 0; chunk < LONG; chunk++)
		rig_read(rig, 0, chunk < 8 ? chunk : chunk ^ 4);
	EXPECT_LT(LONG / 2U, rig_stats(rig, 0).used_ahead);
}

/* Shuffled files of a small volume follow each other sooner or later. */
TEST_F(trio, neighbours_with_many_other_reads_between_are_no_stream)
{
	struct rig *rig = self->rig;
	uint64_t other = RIG_CHUNKS;

	for (uint64_t file = 0; file < 4; file++) {
		rig_scan(rig, 0, file * WINDOW / 2, WINDOW / 2);
		for (unsigned int i = 0; i < 40; i++) {
			other -= 4;
			rig_read(rig, 0, other);
		}
	}
	EXPECT_EQ(0U, rig_stats(rig, 0).fetched_ahead);
}

TEST_F(trio, the_announced_rest_of_a_read_needs_no_credit)
{
	struct rig *rig = self->rig;

	rig->nodes[0].rest = 50 * RIG_CHUNK_BYTES;
	EXPECT_EQ(51U, rig_scan(rig, 0, 0, 1));
}

TEST_F(trio, what_was_fetched_ahead_outlasts_a_scan_beside_it)
{
	struct rig *rig = self->rig;
	unsigned int ahead = rig_scan(rig, 0, 0, LONG) - LONG;

	ASSERT_LT(0U, ahead);
	for (uint64_t i = 0; i < 4 * CAPACITY; i++)
		rig_read(rig, 0, RIG_CHUNKS - 1 - i);
	for (uint64_t chunk = LONG; chunk < LONG + ahead; chunk++)
		EXPECT_NE(NULL, rig_copy(rig, 0, chunk));
}

TEST_F(trio, a_first_read_is_told_where_its_bytes_came_from)
{
	struct rig *rig = self->rig;

	EXPECT_EQ(100U, scan_for(rig, 0, 0, 100, RIG_DISK));
	EXPECT_EQ(100U, scan_for(rig, 1, 0, 100, RIG_PEER));
	EXPECT_EQ(100U, scan_for(rig, 1, 0, 100, RIG_LOCAL));
	EXPECT_EQ(100U - WINDOW - 1, rig_stats(rig, 1).used_ahead);
}

TEST_F(trio, a_first_read_proves_no_master)
{
	struct rig *rig = self->rig;

	for (uint64_t chunk = 0; chunk < 100; chunk++) {
		rig_read(rig, 0, chunk);
		rig_pass(rig, 2 * CC_SEC);
	}
	ASSERT_LT(0U, rig_stats(rig, 0).used_ahead);
	EXPECT_EQ(rig_copy(rig, 0, 0)->entry.list,
		  rig_copy(rig, 0, 99)->entry.list);
}

TEST_F(trio, streams_in_step_read_storage_once)
{
	struct rig *rig = self->rig;

	for (uint64_t chunk = RIG_CHUNKS - 300; chunk < RIG_CHUNKS; chunk++) {
		for (unsigned int n = 0; n < rig->count; n++)
			rig_submit_chunk(rig, n, chunk);
		rig_settle(rig);
	}
	EXPECT_EQ(300U, rig->fills);
}

TEST_F(trio, a_pool_of_masters_keeps_replicas_until_they_are_read)
{
	struct rig *rig = self->rig;

	rig_scan(rig, 0, 0, CAPACITY);
	rig_scan(rig, 1, RIG_CHUNKS - 300, 300);
	EXPECT_EQ(300U, scan_for(rig, 0, RIG_CHUNKS - 300, 300, RIG_PEER));
	EXPECT_EQ(300U, rig_stats(rig, 1).served);
}

TEST_F(trio, windows_share_a_part_of_the_pool_and_end_when_idle)
{
	struct rig *rig = self->rig;
	const struct cc_streams *streams = rig->nodes[0].core->streams;

	for (uint64_t chunk = 0; chunk < 300; chunk++)
		for (uint64_t reader = 0; reader < 13; reader++)
			rig_read(rig, 0, reader * 310 + chunk);
	EXPECT_LT(CAPACITY / 8U, streams->reserved);
	EXPECT_GE(CAPACITY / 4U, streams->reserved);
	rig_pass(rig, 11 * CC_SEC);
	EXPECT_EQ(0U, streams->reserved);
}

/* A lone fill is prompt, so it is the window's own queue that delays them. */
TEST_F(trio, late_chunks_close_the_window)
{
	struct rig *rig = self->rig;
	const struct cc_node *node = rig->nodes[0].core;
	uint64_t chunk = LONG;

	rig_scan(rig, 0, 0, LONG);
	for (; chunk < LONG + 6 * WINDOW && node->streams->reserved; chunk++) {
		rig->hold_fills = true;
		rig_read(rig, 0, chunk);
		rig_pass(rig, node->store.filling > 1 ? CC_SEC / 2 : 0);
		rig->hold_fills = false;
		rig_settle(rig);
	}
	EXPECT_LT(LONG + WINDOW / 2U, chunk);
	EXPECT_EQ(0U, node->streams->reserved);
}

TEST_F(trio, a_write_after_the_fetch_is_seen)
{
	struct rig *rig = self->rig;
	unsigned int fills;

	rig_scan(rig, 0, 0, 100);
	ASSERT_NE(NULL, rig_copy(rig, 0, 100));
	rig->versions[100] = 2;
	fills = rig->fills;
	EXPECT_EQ(RIG_DISK, rig_read(rig, 0, 100));
	EXPECT_EQ(fills + 1, rig->fills);
}

TEST_F(trio, a_failed_fetch_ahead_fails_no_read)
{
	struct rig *rig = self->rig;

	rig_scan(rig, 0, 0, LONG);
	rig->fill_result = CC_FILL_ERROR;
	EXPECT_EQ(WINDOW / 2U, scan_for(rig, 0, LONG, WINDOW / 2, RIG_DISK));
	rig->fill_result = CC_FILL_OK;
	EXPECT_EQ(50U, scan_for(rig, 0, LONG + WINDOW / 2, 50, RIG_DISK));
}

TEST(the_published_policies_do_not_read_ahead)
{
	struct rig *rig = cluster_of("nchance");

	EXPECT_EQ(100U, rig_scan(rig, 0, 0, 100));
	rig_destroy(rig);
}

TEST_HARNESS_MAIN
