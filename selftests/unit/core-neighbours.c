// SPDX-License-Identifier: GPL-2.0-or-later
/* Nothing about one volume holds up another on the same nodes. */
#include "kselftest_harness.h"
#include "rig/rig.h"

enum {
	NODES = 3,
	CAPACITY = 64,
	RANGE = 16,
	/* More than a node has fetches, waiters or slots. */
	FLOOD = 400,
	FIRST_SICK = 1000, /* of the volumes' ids */
	UNREAD = 2048, /* no flood reaches this chunk */
};

FIXTURE(neighbours)
{
	struct rig *rig;
	uint32_t healthy[NODES];
};

FIXTURE_VARIANT(neighbours)
{
	uint32_t sick_range, healthy_range;
	bool full; /* the pools, before the trouble begins */
};

FIXTURE_VARIANT_ADD(neighbours, disks){ 0, 0, false };
FIXTURE_VARIANT_ADD(neighbours, disks_and_full_pools){ 0, 0, true };
FIXTURE_VARIANT_ADD(neighbours, disk_beside_url){ RANGE, 0, false };
FIXTURE_VARIANT_ADD(neighbours, url_beside_disk){ 0, RANGE, true };
FIXTURE_VARIANT_ADD(neighbours, urls){ RANGE, RANGE, false };
FIXTURE_VARIANT_ADD(neighbours, urls_and_full_pools){ RANGE, RANGE, true };

static void attach_all(struct rig *rig, char name, uint32_t range)
{
	for (unsigned int n = 0; n < NODES; n++) {
		struct cc_volume_spec spec = rig_spec(rig, false);

		*spec.name = name;
		spec.range_bytes = range * RIG_CHUNK_BYTES;
		rig_attach_spec(rig, n, &spec);
		rig_pass(rig, CC_SEC);
	}
}

/* Every node reads a new volume, whose storage hangs. */
static void flood_sick_volume(struct rig *rig, char name, uint32_t range,
			      const uint32_t *healthy)
{
	rig->hung_volumes = FIRST_SICK;
	rig->serial = MAX(rig->serial, FIRST_SICK);
	attach_all(rig, name, range);
	for (unsigned int n = 0; n < NODES; n++) {
		for (uint64_t chunk = 0; chunk < FLOOD; chunk++)
			rig_submit_chunk(rig, n, chunk);
		rig->nodes[n].volume = healthy[n];
	}
	rig_settle(rig);
}

/* How many of @count reads at once the cache serves before any time passes. */
static unsigned int served_at_once(struct rig *rig, unsigned int n,
				   uint64_t first, unsigned int count)
{
	const struct rig_read *reads = &rig->reads[rig->read_count];
	unsigned int served = 0;

	for (unsigned int i = 0; i < count; i++)
		rig_submit_chunk(rig, n, first + i);
	rig_settle(rig);
	for (unsigned int i = 0; i < count; i++)
		served += reads[i].outcome != RIG_PENDING &&
			  reads[i].outcome != RIG_PASSED;
	return served;
}

FIXTURE_SETUP(neighbours)
{
	struct rig *rig = self->rig = rig_create("hint-nchance", NODES,
						 CAPACITY);

	rig_join_all(rig);
	attach_all(rig, 'h', variant->healthy_range);
	for (unsigned int n = 0; n < NODES; n++) {
		self->healthy[n] = rig->nodes[n].volume;
		if (variant->full)
			rig_scan(rig, n, (uint64_t)n * FLOOD, FLOOD);
	}
}

FIXTURE_TEARDOWN(neighbours)
{
	struct rig *rig = self->rig;

	rig->hung_volumes = 0;
	rig_pass(rig, 2 * CC_SEC);
	EXPECT_EQ(0U, rig->wrong_reads);
	for (unsigned int i = 0; i < rig->read_count; i++)
		ASSERT_NE(RIG_PENDING, rig->reads[i].outcome);
	for (unsigned int n = 0; n < NODES; n++)
		EXPECT_EQ(0U, rig_stats(rig, n).busy_slots);
	rig_destroy(rig);
}

TEST_F(neighbours, misses_and_peers_hits_go_on_beside_hung_storage)
{
	struct rig *rig = self->rig;

	flood_sick_volume(rig, 's', variant->sick_range, self->healthy);
	for (uint64_t second = 0; second < 25; second++) {
		for (unsigned int n = 0; n < NODES; n++)
			ASSERT_EQ(RANGE, served_at_once(rig, n,
							UNREAD + second * RANGE,
							RANGE));
		rig_pass(rig, CC_SEC);
	}
}

TEST_F(neighbours, two_hung_volumes_leave_room_for_a_third)
{
	struct rig *rig = self->rig;

	flood_sick_volume(rig, 's', variant->sick_range, self->healthy);
	flood_sick_volume(rig, 't', variant->sick_range, self->healthy);
	for (unsigned int n = 0; n < NODES; n++)
		EXPECT_EQ(2, served_at_once(rig, n, UNREAD + n * RANGE, 2));
}

/* The first fills hang on in their slots when those of lane 0 replace them. */
TEST_F(neighbours, abandoned_fills_leave_room_too)
{
	struct rig *rig = self->rig;
	struct rig_node *node = &rig->nodes[0];

	rig->serial = FIRST_SICK;
	attach_all(rig, 's', variant->sick_range);
	rig_read(rig, 0, UNREAD);
	rig->hung_volumes = FIRST_SICK;
	for (node->lane = 1; node->lane <= 2; node->lane++)
		for (uint64_t chunk = 0; chunk < CAPACITY; chunk++)
			rig_submit_chunk(rig, 0, chunk);
	rig_pass(rig, CC_SEC);
	node->lane = 0;
	node->volume = self->healthy[0];
	EXPECT_EQ(RANGE, served_at_once(rig, 0, UNREAD, RANGE));
}

/* The library leaves further reads in their mailbox, so that none is passed. */
TEST(a_volume_whose_reads_are_all_fills_takes_no_more)
{
	struct rig *rig = rig_cluster("hint-nchance", 1, 1024);
	const struct rig_node *node = &rig->nodes[0];
	uint32_t reads = 0;

	rig->hold_fills = true;
	while (reads < FLOOD &&
	       cc_node_takes_reads(node->core, node->volume, 1)) {
		rig_submit_chunk(rig, 0, reads++);
		rig_settle(rig);
	}
	EXPECT_EQ(node->config.max_reads, reads);
	EXPECT_EQ(0U, rig_stats(rig, 0).passes);
	rig->hold_fills = false;
	rig_destroy(rig);
}

/* Storage takes 700 ms, or twice as long under load. Returns the passes. */
static uint64_t passes_beyond_a_small_pool(bool saturated)
{
	struct rig *rig = rig_cluster("hint-nchance", 1, CAPACITY / 4);
	uint64_t passes;

	for (unsigned int count = 1; count <= 2; count++) {
		rig->hold_fills = true;
		for (unsigned int i = 0; i < count; i++)
			rig_submit_chunk(rig, 0, UNREAD + 10 * count + 2 * i);
		rig_pass(rig, (saturated ? count : 1) * 700 * CC_MSEC);
		rig->hold_fills = false;
		rig_settle(rig);
	}
	rig->hold_fills = true;
	for (uint64_t i = 0; i < CAPACITY / 2; i++)
		rig_submit_chunk(rig, 0, 2 * i);
	rig_pass(rig, 300 * CC_MSEC);
	passes = rig_stats(rig, 0).passes;
	rig->hold_fills = false;
	rig_destroy(rig);
	return passes;
}

TEST(reads_wait_for_slots_only_while_storage_could_do_no_more)
{
	EXPECT_LT(0U, passes_beyond_a_small_pool(false));
	EXPECT_EQ(0U, passes_beyond_a_small_pool(true));
}

/* Those who ask hold slots, and must not hold up those who fill. */
TEST_F(neighbours, nodes_that_all_read_more_than_their_pools_do_not_stall)
{
	struct rig *rig = self->rig;
	const struct rig_read *reads = &rig->reads[rig->read_count];
	const unsigned int each = CAPACITY + CAPACITY / 4;

	for (unsigned int n = 0; n < NODES; n++)
		for (unsigned int i = 0; i < each; i++)
			rig_submit_chunk(rig, n, UNREAD + (n * each + i) * 2);
	rig_settle(rig);
	for (unsigned int i = 0; i < NODES * each; i++)
		ASSERT_NE(RIG_PENDING, reads[i].outcome);
}

TEST_F(neighbours, a_volume_is_detached_under_its_hung_fills)
{
	struct rig *rig = self->rig;

	flood_sick_volume(rig, 's', variant->sick_range, self->healthy);
	for (unsigned int n = 0; n < NODES; n++)
		cc_node_detach(rig->nodes[n].core, FIRST_SICK + 1 + n,
			       rig->now);
	rig_pass(rig, CC_SEC);
	EXPECT_EQ(RANGE, served_at_once(rig, 0, UNREAD, RANGE));
}

TEST_HARNESS_MAIN
