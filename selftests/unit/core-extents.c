// SPDX-License-Identifier: GPL-2.0-or-later
/* Runs of chunks, grant requests, and storage that charges by the request. */
#include "kselftest_harness.h"
#include "rig/rig.h"

enum {
	NODES = 4, /* the last is a donor */
	READERS = NODES - 1,
	CAPACITY = 400,
	EXTENT = RIG_EXTENT_CHUNKS,
	EXTENTS = 12,
	WINDOW = 4,
};

/* Reads so many whole chunks as one read would. */
static const struct rig_read *submit_run(struct rig *rig, unsigned int n,
					 uint64_t first, unsigned int count)
{
	const struct rig_read *reads = &rig->reads[rig->read_count];

	cc_node_plug(rig->nodes[n].core);
	for (unsigned int i = 0; i < count; i++)
		rig_submit_chunk(rig, n, first + i);
	cc_node_unplug(rig->nodes[n].core, rig->now);
	return reads;
}

static unsigned int count_of(const struct rig_read *reads, unsigned int count,
			     enum rig_outcome outcome)
{
	unsigned int found = 0;

	for (unsigned int i = 0; i < count; i++)
		found += reads[i].outcome == outcome;
	return found;
}

static unsigned int masters_at(const struct rig *rig, unsigned int n,
			       uint64_t first)
{
	unsigned int masters = 0;

	for (uint64_t i = 0; i < EXTENT; i++) {
		const struct cc_slot *copy = rig_copy(rig, n, first + i);

		masters += copy && copy->master;
	}
	return masters;
}

FIXTURE(extents)
{
	struct rig *rig;
};

FIXTURE_SETUP(extents)
{
	self->rig = rig_create("hint-nchance", NODES, CAPACITY);
	for (unsigned int n = 0; n < NODES; n++)
		self->rig->nodes[n].config.max_reads = 256;
}

FIXTURE_TEARDOWN(extents)
{
	struct rig *rig = self->rig;

	rig->hold_fills = false;
	memset(rig->held, 0, sizeof(rig->held));
	rig_pass(rig, 2 * CC_SEC);
	EXPECT_EQ(0U, rig->wrong_reads);
	for (unsigned int n = 0; n < NODES; n++) {
		if (!rig->nodes[n].core)
			continue;
		EXPECT_EQ(0U, rig_stats(rig, n).busy_slots);
		EXPECT_EQ(0U, rig_stats(rig, n).bad_messages);
	}
	rig_destroy(rig);
}

static struct rig *boot(struct rig *rig, bool url)
{
	rig_join_all(rig);
	for (unsigned int n = 0; n < READERS; n++) {
		struct cc_volume_spec spec = rig_spec(rig, false);

		spec.range_bytes = url * EXTENT * RIG_CHUNK_BYTES;
		rig_attach_spec(rig, n, &spec);
		rig_pass(rig, CC_SEC);
	}
	rig->messages = 0;
	return rig;
}

static struct rig *boot_with_small_window(struct rig *rig)
{
	for (unsigned int n = 0; n < NODES; n++)
		rig->nodes[n].config.first_window = WINDOW * RIG_CHUNK_BYTES;
	return boot(rig, false);
}

TEST_F(extents, a_cold_run_is_one_get_one_miss_and_one_request)
{
	struct rig *rig = boot(self->rig, false);
	uint64_t first = rig_chunk_homed_at(rig, 3, 0);
	const struct rig_read *reads = submit_run(rig, 0, first, EXTENT);

	rig_settle(rig);
	EXPECT_EQ(EXTENT, count_of(reads, EXTENT, RIG_DISK));
	EXPECT_EQ(2U, rig->messages);
	EXPECT_EQ(1U, rig->requests);
}

TEST_F(extents, a_fill_reads_only_what_the_cluster_lacks)
{
	struct rig *rig = boot(self->rig, false);
	const struct rig_read *reads;

	rig_scan(rig, 1, 4, 3);
	rig->requests = 0;
	reads = submit_run(rig, 0, 0, EXTENT);
	rig_settle(rig);
	EXPECT_EQ(3U, count_of(reads, EXTENT, RIG_PEER));
	EXPECT_EQ(EXTENT, rig->fills);
	EXPECT_EQ(2U, rig->requests);
}

TEST_F(extents, runs_at_once_cost_one_fill_of_each_chunk)
{
	struct rig *rig = boot(self->rig, false);

	for (uint64_t extent = 0; extent < EXTENTS; extent++) {
		for (unsigned int n = 0; n < READERS; n++)
			submit_run(rig, n, extent * EXTENT + 3 * n,
				   EXTENT - 3 * n);
		rig_settle(rig);
	}
	EXPECT_EQ(EXTENTS * EXTENT, rig->fills);
	EXPECT_EQ(0U, count_of(rig->reads, rig->read_count, RIG_PENDING));
}

TEST_F(extents,
       a_run_beyond_the_window_asks_for_its_grant_and_stays_one_request)
{
	struct rig *rig = boot_with_small_window(self->rig);

	submit_run(rig, 0, rig_chunk_homed_at(rig, 3, 0), EXTENT);
	rig_settle(rig);
	EXPECT_EQ(EXTENT, rig->grants_asked);
	EXPECT_EQ(EXTENT, rig->fills);
	EXPECT_EQ(1U, rig->requests);
}

TEST_F(extents, a_run_whose_grant_is_denied_asks_for_no_more_than_the_window)
{
	struct rig *rig = boot_with_small_window(self->rig);
	uint64_t first = rig_chunk_homed_at(rig, 3, 0);
	const struct rig_read *reads;

	rig_scan(rig, 1, first, EXTENT);
	rig->held[1][0] = true;
	reads = submit_run(rig, 0, first, EXTENT);
	rig_settle(rig);
	EXPECT_EQ(WINDOW, rig->sent[CC_MSG_DATA]);
	rig->held[1][0] = false;
	rig_settle(rig);
	EXPECT_EQ(EXTENT, count_of(reads, EXTENT, RIG_PEER));
}

TEST_F(extents, a_run_that_the_transport_refuses_is_filled)
{
	struct rig *rig = boot(self->rig, false);
	const struct rig_read *reads;

	rig->refused_type = CC_MSG_GET;
	reads = submit_run(rig, 0, rig_chunk_homed_at(rig, 3, 0), EXTENT - 1);
	rig_settle(rig);
	EXPECT_EQ(EXTENT - 1, count_of(reads, EXTENT - 1, RIG_DISK));
}

TEST_F(extents, a_run_that_is_too_long_is_malformed)
{
	struct rig *rig = boot(self->rig, false);
	const struct cc_msg get = {
		.type = CC_MSG_GET,
		.more_chunks = CC_MAX_EXTENT_CHUNKS,
		.get.asker = rig->nodes[0].config.id,
	};

	cc_node_receive(rig->nodes[1].core, get.get.asker, &get, rig->now);
	EXPECT_EQ(1U, rig_stats(rig, 1).bad_messages);
	EXPECT_EQ(0U, rig->messages);
	rig_kill(rig, 1);
}

TEST_F(extents, masters_are_forwarded_in_runs)
{
	struct rig *rig = self->rig;
	unsigned int whole = 0;

	rig_set_capacity(rig, 0, 4 * EXTENT);
	boot(rig, false);
	rig_scan(rig, 0, 0, (EXTENTS + 4) * EXTENT);
	for (uint64_t extent = 0; extent < EXTENTS; extent++)
		for (unsigned int n = 1; n < NODES; n++)
			whole += masters_at(rig, n, extent * EXTENT) == EXTENT;
	EXPECT_EQ(EXTENTS, whole);
}

/* As with a node of an earlier release, which comes and is upgraded. */
TEST_F(extents, all_use_the_least_that_any_member_takes_and_lose_no_chunk)
{
	struct rig *rig = boot(self->rig, false);
	const struct cc_members *members = &rig->nodes[0].core->members;

	rig_scan(rig, 0, 0, EXTENTS * EXTENT);
	rig_kill(rig, 3);
	rig->nodes[3].config.extent_chunks = 0;
	rig_join(rig, 3);
	rig_pass(rig, CC_SEC);
	EXPECT_EQ(1U, members->extent_chunks);
	EXPECT_EQ(0U, rig_scan(rig, 1, 0, EXTENTS * EXTENT));

	rig_kill(rig, 3);
	rig->nodes[3].config.extent_chunks = EXTENT;
	rig_join(rig, 3);
	rig_pass(rig, CC_SEC);
	EXPECT_EQ(EXTENT, members->extent_chunks);
	EXPECT_EQ(0U, rig_scan(rig, 2, 0, EXTENTS * EXTENT));
}

TEST_F(extents, grants_from_many_homes_still_make_one_request)
{
	struct rig *rig = self->rig;

	rig->nodes[3].config.extent_chunks = 0;
	boot(rig, true);
	for (unsigned int n = 1; n < NODES; n++)
		cc_node_round_trip(rig->nodes[0].core, rig->nodes[n].config.id,
				   CC_MSEC, rig->now);
	rig->held[1][0] = true;
	submit_run(rig, 0, 0, 2 * EXTENT);
	rig_settle(rig);
	rig->held[1][0] = false;
	rig_settle(rig);
	EXPECT_EQ(2U * EXTENT, rig->fills);
	EXPECT_EQ(1U, rig->requests);

	/* An answer that is overdue holds up no other chunk. */
	rig->held[1][0] = true;
	submit_run(rig, 0, 2 * EXTENT, 2 * EXTENT);
	rig_pass(rig, 10 * CC_MSEC);
	EXPECT_LT(3U * EXTENT, rig->fills);
}

TEST_F(extents, a_read_does_not_wait_behind_what_is_fetched_ahead)
{
	struct rig *rig = self->rig;
	const struct rig_read *read;

	rig->nodes[0].config.read_ahead = EXTENT * RIG_CHUNK_BYTES;
	boot_with_small_window(rig);
	rig_scan(rig, 1, 0, 8 * EXTENT);
	rig->data_gap = 50 * CC_MSEC;
	rig->nodes[0].rest = 4 * EXTENT * RIG_CHUNK_BYTES;
	rig_read(rig, 0, 0);
	rig->nodes[0].rest = 0;
	read = rig_submit_chunk(rig, 0, 7 * EXTENT);
	rig_pass(rig, 3 * WINDOW * rig->data_gap);
	EXPECT_EQ(RIG_PEER, read->outcome);
	rig->data_gap = 0;
}

TEST_F(extents, an_earlier_release_is_left_to_fill_its_own_range)
{
	struct rig *rig = boot(self->rig, true);
	const struct cc_msg get = {
		.type = CC_MSG_GET,
		.get = { .key = rig_key(rig, rig_chunk_homed_at(rig, 3, 0)),
			 .asker = rig->nodes[0].config.id,
			 .length = RIG_CHUNK_BYTES,
			 .flags = CC_MSG_FOR_RANGE },
	};

	cc_node_receive(rig->nodes[1].core, get.get.asker, &get, rig->now);
	EXPECT_EQ(1U, rig->sent[CC_MSG_MISS]);
	EXPECT_EQ(1U, rig->messages);
}

TEST_F(extents, a_run_waits_for_slots_that_the_module_is_releasing)
{
	struct rig *rig = self->rig;

	rig_set_capacity(rig, 0, 4 * EXTENT);
	rig->nodes[0].indexed = true;
	boot(rig, false);
	rig_scan(rig, 0, 0, 4 * EXTENT);
	/* No run waits for longer than a fill takes. */
	rig->hold_fills = true;
	rig_submit_chunk(rig, 0, 4 * EXTENT);
	rig_pass(rig, 30 * CC_MSEC);
	rig->hold_fills = false;
	rig_settle(rig);

	rig->requests = 0;
	rig->hold_releases = true;
	submit_run(rig, 0, 8 * EXTENT, EXTENT);
	rig_pass(rig, 10 * CC_MSEC);
	EXPECT_EQ(0U, rig->requests);
	rig_pass(rig, 40 * CC_MSEC);
	EXPECT_LT(0U, rig->requests);
	rig->hold_releases = false;
}

TEST_F(extents, a_peer_that_says_its_storage_is_slow_is_not_waited_for)
{
	struct rig *rig = boot(self->rig, true);
	const struct rig_read *reads;

	rig->hung_volumes = rig->nodes[2].volume;
	submit_run(rig, 2, 0, EXTENT);
	rig_pass(rig, 3 * CC_SEC);
	reads = submit_run(rig, 0, 0, EXTENT);
	rig_pass(rig, 100 * CC_MSEC);
	EXPECT_EQ(EXTENT, count_of(reads, EXTENT, RIG_DISK));
	rig->hung_volumes = 0;
}

TEST_F(extents, one_slow_hedge_frees_all_that_wait_behind_a_hung_peer)
{
	struct rig *rig = boot(self->rig, false);
	const struct rig_read *reads;

	rig->hung_volumes = rig->nodes[2].volume;
	submit_run(rig, 2, 0, EXTENT);
	rig_pass(rig, 300 * CC_MSEC);
	rig->hold_fills = true;
	reads = submit_run(rig, 0, 0, EXTENT);
	rig_pass(rig, 1800 * CC_MSEC);
	rig->hold_fills = false;
	rig_settle(rig);
	rig->hold_fills = true;
	rig_pass(rig, 7 * CC_SEC);
	EXPECT_EQ(EXTENT - 1, rig_stats(rig, 0).busy_slots);
	EXPECT_EQ(EXTENT, rig_stats(rig, 0).peer_hedges);
	EXPECT_EQ(1U, count_of(reads, EXTENT, RIG_DISK));
	rig->hung_volumes = 0;
}

/* An origin */

/* Right guesses let the blocks grow to whole extents. */
static struct rig *boot_with_large_blocks(struct rig *rig)
{
	boot(rig, true);
	rig_scan(rig, 0, 2 * EXTENTS * EXTENT, EXTENT);
	rig->fills = rig->requests = 0;
	return rig;
}

TEST_F(extents, dense_reads_soon_fill_whole_extents)
{
	struct rig *rig = boot(self->rig, true);
	unsigned int early = 0;

	for (uint64_t i = 0; i < EXTENTS * EXTENT; i++) {
		rig_read(rig, 0, i - i % EXTENT + i * 7 % EXTENT);
		if (i < 2 * EXTENT)
			early = rig->requests;
	}
	EXPECT_EQ(EXTENTS * EXTENT, rig->fills);
	EXPECT_GE(EXTENTS, rig->requests - early);
}

TEST_F(extents, no_large_block_is_guessed_without_evidence)
{
	struct rig *rig = boot(self->rig, true);

	for (uint64_t extent = 0; extent < 10; extent++)
		rig_read(rig, 0, extent * EXTENT);
	EXPECT_GE(20U, rig->fills);
}

TEST_F(extents, scattered_reads_soon_cost_only_their_chunk)
{
	struct rig *rig = boot_with_large_blocks(self->rig);
	unsigned int before;

	for (uint64_t extent = 0; extent < 50; extent++)
		rig_read(rig, 0, extent * EXTENT);
	EXPECT_GE(50U + 4 * EXTENT + 2, rig->fills);
	before = rig->fills;
	for (uint64_t extent = 50; extent < 250; extent++)
		rig_read(rig, 0, extent * EXTENT);
	EXPECT_GE(200U + 200 / 32 + 1, rig->fills - before);
}

TEST_F(extents, the_block_around_a_miss_takes_nothing_from_peers)
{
	struct rig *rig = boot(self->rig, true);

	submit_run(rig, 1, 0, EXTENT);
	rig_settle(rig);
	rig_read(rig, 0, 8 * EXTENT);
	EXPECT_EQ(RIG_PEER, rig_read(rig, 0, 5));
	EXPECT_EQ(1U, rig->sent[CC_MSG_DATA]);
}

TEST_F(extents, the_last_block_ends_with_the_volume)
{
	struct rig *rig = boot(self->rig, true);

	EXPECT_EQ(2U * EXTENT,
		  rig_scan(rig, 0, RIG_CHUNKS - 2 * EXTENT, 2 * EXTENT - 1));
}

TEST_F(extents, a_failed_block_is_not_cached)
{
	struct rig *rig = boot_with_large_blocks(self->rig);

	rig_read(rig, 0, EXTENTS * EXTENT);
	rig->fill_result = CC_FILL_ERROR;
	for (uint64_t extent = 0; extent < EXTENTS; extent++) {
		EXPECT_EQ(RIG_PASSED, rig_read(rig, 0, extent * EXTENT));
		EXPECT_EQ(0U, rig_copies(rig, extent * EXTENT + 1, false));
	}
}

TEST_F(extents, an_origin_that_always_takes_long_keeps_its_blocks)
{
	struct rig *rig = boot(self->rig, true);
	unsigned int early = 0;

	for (uint64_t chunk = 0; chunk < EXTENTS * EXTENT; chunk++) {
		rig->hold_fills = true;
		if (rig_read(rig, 0, chunk) == RIG_PENDING)
			rig_pass(rig, 700 * CC_MSEC);
		rig->hold_fills = false;
		rig_settle(rig);
		if (chunk < 2 * EXTENT)
			early = rig->requests;
	}
	EXPECT_EQ(EXTENTS - 2, rig->requests - early);
}

TEST_F(extents, late_requests_make_the_block_smaller)
{
	struct rig *rig = boot_with_large_blocks(self->rig);
	unsigned int fills = 0;

	for (uint64_t extent = 0; extent < 6; extent++) {
		fills = rig->fills;
		rig->hold_fills = true;
		rig_read(rig, 0, extent * EXTENT);
		fills = rig->fills - fills;
		rig_pass(rig, fills > 1 ? CC_SEC : 0);
		rig->hold_fills = false;
		rig_scan(rig, 0, extent * EXTENT, MAX(fills, 1));
	}
	EXPECT_GE(EXTENT / 4, fills);
}

TEST_F(extents, the_audit_counts_requests_and_still_catches_another_image)
{
	struct rig *rig = self->rig;

	for (unsigned int n = 0; n < NODES; n++)
		rig->nodes[n].config.audit_ppm = 300000;
	boot(rig, true);
	rig_scan(rig, 0, 0, EXTENTS * EXTENT);
	/* By chunks, it would be twenty. */
	EXPECT_GE(6U, rig_scan(rig, 2, 0, EXTENTS * EXTENT));
	rig->nodes[1].image++;
	rig_scan(rig, 1, 0, EXTENT);
	EXPECT_EQ(CC_VOLUME_ALARM, rig->nodes[1].info.spec.memo.state);
}

TEST_HARNESS_MAIN
