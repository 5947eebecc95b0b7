// SPDX-License-Identifier: GPL-2.0-or-later
/* Generations, when nodes are paused, cut off or reverted to a snapshot. */
#include "core/heartbeat.h"
#include "core/volume.h"
#include "kselftest_harness.h"
#include "rig/rig.h"

enum {
	NODES = 10,
	SLEEPER = NODES - 1,
	CHUNKS = 30,
};

static uint64_t generation_of(const struct rig *rig, unsigned int n)
{
	return rig->nodes[n].info.spec.memo.generation;
}

FIXTURE(ten)
{
	struct rig *rig;
};

/* No audit is there to catch what the generations let through. */
FIXTURE_SETUP(ten)
{
	self->rig = rig_create("hint-nchance", NODES, 100);
	for (unsigned int n = 0; n < NODES; n++)
		self->rig->nodes[n].config.audit_ppm = 0;
	rig_boot(self->rig);
}

FIXTURE_TEARDOWN(ten)
{
	rig_destroy(self->rig);
}

/* Returns how many of the others' reads were wrong, once the sleeper was back.
 */
static unsigned int sleep_through_a_new_image(struct rig *rig)
{
	rig_scan(rig, SLEEPER, 0, CHUNKS);
	rig_isolate(rig, SLEEPER, true);
	rig_pass(rig, 5 * CC_SEC);
	for (unsigned int n = 0; n < SLEEPER; n++)
		rig_detach(rig, n);
	for (unsigned int n = 0; n < NODES; n++)
		rig->nodes[n].image = 1;
	for (unsigned int n = 0; n < SLEEPER; n++)
		rig_attach(rig, n, false);

	rig_isolate(rig, SLEEPER, false);
	for (unsigned int chunk = 0; chunk < CHUNKS; chunk++) {
		for (unsigned int n = 0; n < SLEEPER; n++)
			rig_read(rig, n, chunk);
		rig_pass(rig, 300 * CC_MSEC);
	}
	return rig->wrong_reads;
}

TEST_F(ten, a_sleeper_gives_nobody_the_old_image)
{
	struct rig *rig = self->rig;

	EXPECT_EQ(0U, sleep_through_a_new_image(rig));
	EXPECT_EQ(generation_of(rig, 0), generation_of(rig, SLEEPER));
	EXPECT_EQ(0U, rig_scan(rig, SLEEPER, 0, CHUNKS));
	EXPECT_EQ(0U, rig->wrong_reads);
}

TEST_F(ten, nor_does_one_that_has_seen_an_invalidation)
{
	struct rig *rig = self->rig;

	cc_node_invalidate(rig->nodes[0].core, rig->nodes[0].volume, rig->now);
	rig_pass(rig, 2 * CC_SEC);
	EXPECT_EQ(0U, sleep_through_a_new_image(rig));
	EXPECT_EQ(generation_of(rig, 0), generation_of(rig, SLEEPER));
}

TEST_F(ten, a_healed_partition_costs_only_the_smaller_side_its_chunks)
{
	struct rig *rig = self->rig;
	uint64_t larger = generation_of(rig, 0);

	rig_scan(rig, 0, 0, CHUNKS);
	rig_isolate(rig, SLEEPER, true);
	rig_pass(rig, 5 * CC_SEC);
	rig_detach(rig, SLEEPER);
	rig_attach(rig, SLEEPER, false);
	ASSERT_NE(larger, generation_of(rig, SLEEPER));
	rig_scan(rig, SLEEPER, CHUNKS, CHUNKS);

	rig_isolate(rig, SLEEPER, false);
	rig_pass(rig, 3 * CC_SEC);
	for (unsigned int n = 0; n < NODES; n++)
		EXPECT_EQ(larger, generation_of(rig, n));
	EXPECT_EQ(0U, rig_stats(rig, SLEEPER).cached);
	EXPECT_EQ(0U, rig_scan(rig, SLEEPER, 0, CHUNKS));
}

TEST_F(ten, a_member_that_first_meets_a_rival_costs_its_side_nothing)
{
	struct rig *rig = self->rig;
	uint64_t larger = generation_of(rig, 0);

	rig_scan(rig, 0, 0, CHUNKS);
	rig_isolate(rig, 1, true);
	rig_isolate(rig, SLEEPER, true);
	rig_pass(rig, 90 * CC_SEC);
	rig_detach(rig, SLEEPER);
	rig_attach(rig, SLEEPER, false);

	rig_isolate(rig, 1, false);
	rig_isolate(rig, SLEEPER, false);
	rig_meet(rig, 1, SLEEPER);
	rig_meet(rig, 1, 0);
	rig_pass(rig, 10 * CC_SEC);
	for (unsigned int n = 0; n < NODES; n++)
		EXPECT_EQ(larger, generation_of(rig, n));
	EXPECT_EQ(0U, rig_scan(rig, 0, 0, CHUNKS));
}

TEST(of_equal_sides_the_younger_wins)
{
	struct rig *rig = rig_cluster("hint-nchance", 2, 100);
	uint64_t younger;

	rig_isolate(rig, 0, true);
	rig_pass(rig, 5 * CC_SEC);
	rig_detach(rig, 1);
	rig_attach(rig, 1, false);
	younger = generation_of(rig, 1);
	rig_isolate(rig, 0, false);
	rig_pass(rig, 3 * CC_SEC);
	EXPECT_EQ(younger, generation_of(rig, 0));
	EXPECT_EQ(younger, generation_of(rig, 1));
	rig_destroy(rig);
}

TEST(a_reverted_node_is_heard_though_its_serials_have_fallen)
{
	struct rig *rig = rig_cluster("hint-nchance", 2, 100);
	struct cc_node *reverted = rig->nodes[1].core;

	reverted->heartbeats->serial += 100000;
	reverted->volumes->serial += 100000;
	rig_pass(rig, 2 * CC_SEC);
	reverted->heartbeats->serial -= 100000;
	reverted->volumes->serial -= 100000;
	rig_meet(rig, 0, 1);
	rig_pass(rig, 5 * CC_SEC);

	cc_node_invalidate(reverted, rig->nodes[1].volume, rig->now);
	rig_pass(rig, 2 * CC_SEC);
	EXPECT_NE(0U, rig->nodes[0].info.spec.memo.epoch);
	rig_destroy(rig);
}

TEST(a_list_that_overtakes_the_first_heartbeat_is_read_again)
{
	struct rig *rig = rig_create("hint-nchance", 3, 100);

	for (unsigned int n = 0; n < 2; n++) {
		rig_join(rig, n);
		rig_attach(rig, n, false);
	}
	rig->refused_type = CC_MSG_HEARTBEAT;
	rig_join(rig, 2);
	rig_attach(rig, 2, false);
	rig->refused_type = CC_MSG_UNKNOWN;
	rig_pass(rig, 3 * CC_SEC);
	EXPECT_EQ(generation_of(rig, 0), generation_of(rig, 2));
	rig_destroy(rig);
}

TEST_HARNESS_MAIN
