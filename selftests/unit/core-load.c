// SPDX-License-Identifier: GPL-2.0-or-later
/* Deep queues and throttled readers. */
#include "kselftest_harness.h"
#include "rig/rig.h"

enum {
	CAPACITY = 400,
	WINDOW = 8,
	DEPTH = 100,
	THROTTLED = 1,
};

FIXTURE(pair)
{
	struct rig *rig;
};

FIXTURE_SETUP(pair)
{
	self->rig = rig_create("hint-nchance", 2, CAPACITY);
	for (unsigned int n = 0; n < 2; n++)
		self->rig->nodes[n].config.first_window = WINDOW *
							  RIG_CHUNK_BYTES;
	rig_boot(self->rig);
}

FIXTURE_TEARDOWN(pair)
{
	EXPECT_EQ(0U, self->rig->wrong_reads);
	for (unsigned int n = 0; n < 2; n++)
		EXPECT_EQ(0U, rig_stats(self->rig, n).busy_slots);
	rig_destroy(self->rig);
}

/* Node 1 asks for all that node 0 has read, and none of its messages arrive. */
static struct rig_read *submit_deep_queue(struct rig *rig)
{
	struct rig_read *reads;

	rig_scan(rig, 0, 0, DEPTH);
	rig->held[1][0] = true;
	rig->sent[CC_MSG_GET] = 0;
	reads = &rig->reads[rig->read_count];
	for (uint64_t chunk = 0; chunk < DEPTH; chunk++)
		rig_submit_chunk(rig, 1, chunk);
	return reads;
}

static unsigned int count(const struct rig_read *reads,
			  enum rig_outcome outcome)
{
	unsigned int found = 0;

	for (unsigned int i = 0; i < DEPTH; i++)
		found += reads[i].outcome == outcome;
	return found;
}

/* Lets the GETs that have been sent be answered, and no others. */
static void answer_one_window(struct rig *rig)
{
	rig->held[0][1] = true;
	rig->held[1][0] = false;
	rig_settle(rig);
	rig->held[1][0] = true;
	rig->held[0][1] = false;
	rig_settle(rig);
}

TEST_F(pair, a_slow_peer_is_asked_for_less_and_nothing_times_out)
{
	struct rig *rig = self->rig;
	const struct rig_read *reads = submit_deep_queue(rig);

	EXPECT_EQ(WINDOW + 0U, rig->sent[CC_MSG_GET]);
	rig->held[1][0] = false;
	/* The end of the queue then waits for longer than the bound. */
	rig->data_gap = 250 * CC_MSEC;
	rig_pass(rig, DEPTH / 2 * rig->data_gap);
	EXPECT_GE(3U, rig->sent[CC_MSG_GET] - count(reads, RIG_PEER));
	rig_pass(rig, DEPTH / 2 * rig->data_gap);
	EXPECT_EQ(DEPTH + 0U, count(reads, RIG_PEER));
}

TEST_F(pair, a_peer_that_is_delivering_is_not_silent)
{
	struct rig *rig = self->rig;
	const struct rig_read *reads;

	rig->nodes[1].core->config.first_window = DEPTH * RIG_CHUNK_BYTES;
	rig_pass(rig, 2 * CC_SEC);
	reads = submit_deep_queue(rig);
	EXPECT_EQ(DEPTH + 0U, rig->sent[CC_MSG_GET]);
	rig->held[1][0] = false;
	rig->data_gap = 50 * CC_MSEC;
	rig_pass(rig, DEPTH * rig->data_gap);
	EXPECT_EQ(DEPTH + 0U, count(reads, RIG_PEER));
}

TEST_F(pair, another_reader_does_not_wait_behind_a_deep_queue)
{
	struct rig *rig = self->rig;
	uint64_t cold = rig_chunk_homed_at(rig, 1, DEPTH);
	const struct rig_read *read;

	submit_deep_queue(rig);
	rig->nodes[1].lane = 1;
	read = rig_submit_chunk(rig, 1, cold);
	rig_settle(rig);
	EXPECT_EQ(RIG_DISK, read->outcome);
	rig->held[1][0] = false;
	rig_settle(rig);
}

TEST_F(pair, a_prompt_peer_is_asked_for_more)
{
	struct rig *rig = self->rig;
	const struct rig_read *reads = submit_deep_queue(rig);

	answer_one_window(rig);
	answer_one_window(rig);
	/* It is four times as large, and a run may wait for a quarter of it. */
	EXPECT_LT(3U * WINDOW, rig->sent[CC_MSG_GET] - count(reads, RIG_PEER));
	rig->held[1][0] = false;
	rig_settle(rig);
}

TEST_F(pair, the_end_of_a_queue_waits_no_longer_for_a_dead_peer_than_its_start)
{
	struct rig *rig = self->rig;
	const struct rig_read *reads = submit_deep_queue(rig);

	rig_pass(rig, CC_FETCH_TIMEOUT + 200 * CC_MSEC);
	EXPECT_EQ(DEPTH + 0U, count(reads, RIG_DISK));
	rig->held[1][0] = false;
	rig_settle(rig);
}

static const struct rig_read *read_in_lane(struct rig *rig, uint16_t lane,
					   uint64_t chunk)
{
	rig->nodes[0].lane = lane;
	return rig_submit_chunk(rig, 0, chunk);
}

TEST_F(pair, a_throttled_fill_holds_up_only_its_own_lane)
{
	struct rig *rig = self->rig;
	const struct rig_read *first[3], *same, *other, *remote;

	rig->throttled_lane = THROTTLED;
	for (uint64_t chunk = 0; chunk < 3; chunk++)
		first[chunk] = read_in_lane(rig, THROTTLED, chunk);
	rig_settle(rig);
	same = read_in_lane(rig, THROTTLED, 0);
	other = read_in_lane(rig, THROTTLED + 1, 1);
	remote = rig_submit_chunk(rig, 1, 2);
	rig_pass(rig, 300 * CC_MSEC);
	EXPECT_EQ(RIG_PENDING, same->outcome);
	EXPECT_EQ(RIG_DISK, other->outcome);
	EXPECT_EQ(RIG_PEER, remote->outcome);

	rig->throttled_lane = 0;
	rig_settle(rig);
	for (uint64_t chunk = 0; chunk < 3; chunk++)
		EXPECT_EQ(RIG_DISK, first[chunk]->outcome);
	EXPECT_EQ(5U, rig->fills);
}

TEST_F(pair, storage_that_is_slow_for_all_is_soon_read_once)
{
	struct rig *rig = self->rig;

	for (uint64_t chunk = 0; chunk < 10; chunk++) {
		rig->hold_fills = true;
		read_in_lane(rig, THROTTLED, chunk);
		rig_settle(rig);
		rig_submit_chunk(rig, 1, chunk);
		rig_pass(rig, 2 * CC_SEC);
		rig->hold_fills = false;
		rig_settle(rig);
	}
	/* On each node, one fill in 10 s finds out that it still is. */
	EXPECT_EQ(14U, rig->fills);
}

TEST_HARNESS_MAIN
