// SPDX-License-Identifier: GPL-2.0-or-later
/* What the core publishes to the module's index, and when it takes it back. */
#include "kselftest_harness.h"
#include "rig/rig.h"

enum {
	CAPACITY = 400,
	AHEAD = 4,
};

FIXTURE(indexed)
{
	struct rig *rig;
};

FIXTURE_SETUP(indexed)
{
	self->rig = rig_create("hint-nchance", 2, CAPACITY);
	self->rig->nodes[0].indexed = true;
	self->rig->nodes[0].config.audit_ppm = 1;
	self->rig->nodes[0].config.read_ahead = AHEAD * RIG_CHUNK_BYTES;
	rig_boot(self->rig);
}

FIXTURE_TEARDOWN(indexed)
{
	EXPECT_EQ(0U, self->rig->wrong_reads);
	EXPECT_EQ(0U, rig_stats(self->rig, 0).busy_slots);
	rig_destroy(self->rig);
}

/* Of node 0's slots, how many the module would serve now. */
static unsigned int published(const struct rig *rig)
{
	unsigned int count = 0;

	for (unsigned int slot = 0; slot < RIG_MAX_SLOTS; slot++)
		count += rig->nodes[0].labels[slot] == rig->nodes[0].label;
	return count;
}

TEST_F(indexed, nothing_is_published_before_its_audit)
{
	struct rig *rig = self->rig;

	rig_scan(rig, 1, 0, 2);
	rig->hold_fills = true;
	EXPECT_EQ(RIG_PENDING, rig_read(rig, 0, 0));
	EXPECT_EQ(0U, published(rig));
	rig->hold_fills = false;
	rig_settle(rig);
	EXPECT_EQ(1U, published(rig));
}

TEST_F(indexed, an_alarm_empties_the_index_at_once)
{
	struct rig *rig = self->rig;

	rig_read(rig, 0, 9);
	rig->nodes[1].image++;
	rig_read(rig, 1, 0);
	rig->hold_releases = true;
	EXPECT_EQ(RIG_PASSED, rig_read(rig, 0, 0));
	EXPECT_EQ(CC_VOLUME_ALARM, rig->nodes[0].info.spec.memo.state);
	EXPECT_EQ(0U, published(rig));
	rig->hold_releases = false;
	rig_pass(rig, CC_SEC);
}

TEST_F(indexed, so_does_an_invalidation_from_a_peer)
{
	struct rig *rig = self->rig;

	rig_read(rig, 0, 9);
	rig->hold_releases = true;
	cc_node_invalidate(rig->nodes[1].core, rig->nodes[1].volume, rig->now);
	rig_settle(rig);
	EXPECT_EQ(0U, published(rig));
	rig->hold_releases = false;
	rig_pass(rig, CC_SEC);
}

TEST_F(indexed, and_so_does_leaving)
{
	struct rig *rig = self->rig;

	rig_read(rig, 0, 9);
	ASSERT_EQ(1U, published(rig));
	cc_node_leave(rig->nodes[0].core, rig->now);
	EXPECT_EQ(0U, published(rig));
}

TEST_F(indexed, a_part_of_a_chunk_is_not_published)
{
	struct rig *rig = self->rig;
	const struct rig_read *read;

	rig_read(rig, 1, 0);
	read = rig_submit(rig, 0, 0, 8, 8);
	rig_settle(rig);
	EXPECT_EQ(RIG_PEER, read->outcome);
	EXPECT_EQ(0U, published(rig));
}

TEST_F(indexed, reported_hits_count_and_reach_the_policy)
{
	struct rig *rig = self->rig;
	struct cc_node *node = rig->nodes[0].core;
	const struct cc_slot *slot;

	rig_read(rig, 0, 0);
	rig_pass(rig, 2 * CC_SEC);
	slot = rig_copy(rig, 0, 0);
	cc_node_hits(node, cc_slot_number(node, slot), 3, rig->now);
	cc_node_hits(node, CC_NO_SLOT, 2, rig->now);
	EXPECT_EQ(rig->now, slot->used);
	EXPECT_EQ(5U, rig_stats(rig, 0).local_hits);
}

/* Backwards, so that nothing is read ahead. */
static void fill_pool(struct rig *rig)
{
	for (uint64_t chunk = CAPACITY; chunk--;)
		rig_read(rig, 0, chunk);
}

TEST_F(indexed, a_shrinking_pool_waits_for_releases_but_not_one_by_one)
{
	struct rig *rig = self->rig;
	struct cc_stats stats;

	fill_pool(rig);
	rig->hold_releases = true;
	cc_node_resize(rig->nodes[0].core, CAPACITY / 2, true, rig->now);
	rig_pass(rig, CC_SEC);
	stats = rig_stats(rig, 0);
	for (uint32_t slot = stats.slots; slot < RIG_MAX_SLOTS; slot++)
		ASSERT_EQ(0U, rig->nodes[0].labels[slot]);
	for (uint32_t slot = stats.slots - 100; slot < stats.slots; slot++) {
		const struct cc_slot *entry =
			cc_table_at(&rig->nodes[0].core->store.table, slot);

		ASSERT_EQ(0, entry->published + 0);
	}
	rig->hold_releases = false;
	rig_pass(rig, CC_SEC);
	EXPECT_EQ(CAPACITY / 2U, rig_stats(rig, 0).slots);
}

TEST_F(indexed, a_stream_is_followed_though_the_index_serves_most_of_it)
{
	struct rig *rig = self->rig;

	/* Only the first read of each chunk comes to the agent. */
	for (uint64_t chunk = 0; chunk < 200; chunk++) {
		rig_submit(rig, 0, chunk, 0, 8);
		rig_pass(rig, CC_MSEC);
	}
	EXPECT_LT(100U, rig_stats(rig, 0).used_ahead);
}

TEST_HARNESS_MAIN
