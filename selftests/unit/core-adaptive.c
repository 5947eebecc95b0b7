// SPDX-License-Identifier: GPL-2.0-or-later
/* How the default policy follows the workload. */
#include "core/scheme/probation.h"
#include "kselftest_harness.h"
#include "rig/rig.h"

enum {
	CAPACITY = 100,
	PIECES = 8, /* small reads in a chunk */
};

FIXTURE(trio)
{
	struct rig *rig;
};

FIXTURE_SETUP(trio)
{
	self->rig = rig_cluster("hint-nchance", 3, CAPACITY);
}

FIXTURE_TEARDOWN(trio)
{
	EXPECT_EQ(0U, self->rig->wrong_reads);
	rig_destroy(self->rig);
}

static enum cc_rule rule_at(const struct rig *rig, unsigned int n)
{
	return cc_probation(rig->nodes[n].core)->election.regime.rule;
}

/* One node loops over twice all memory. Returns the last pass's fills. */
static unsigned int loop(struct rig *rig, unsigned int passes)
{
	while (--passes)
		rig_scan(rig, 0, 0, 6 * CAPACITY);
	return rig_scan(rig, 0, 0, 6 * CAPACITY);
}

TEST_F(trio, donors_keep_their_part_of_a_loop)
{
	struct rig *rig = self->rig;

	EXPECT_LT(loop(rig, 3), 3U * CAPACITY * 115 / 100);
	for (unsigned int n = 0; n < 3; n++)
		EXPECT_LE(CC_RULE_REUSE, rule_at(rig, n));
}

TEST_F(trio, the_rule_outlives_the_leader_and_reaches_newcomers)
{
	struct rig *rig = self->rig;
	enum cc_rule rule;

	loop(rig, 3);
	rule = rule_at(rig, 0);
	ASSERT_NE(CC_RULE_FREQUENCY, rule);
	for (unsigned int n = 0; n < 3; n++) {
		rig_kill(rig, n);
		rig_pass(rig, 5 * CC_SEC);
		rig_join(rig, n);
		rig_pass(rig, 2 * CC_SEC);
		EXPECT_EQ(rule, rule_at(rig, n));
		rig_attach(rig, n, false);
		rig_scan(rig, n, 1000, 20);
		EXPECT_EQ(rule, rule_at(rig, n));
	}
}

TEST_F(trio, a_node_with_the_wrong_rule_is_soon_put_right)
{
	struct rig *rig = self->rig;

	for (unsigned int n = 0; n < 3; n++) {
		struct cc_election *election =
			&cc_probation(rig->nodes[n].core)->election;

		if (election->leader != CC_SELF)
			election->regime.rule = CC_RULE_RECENCY;
	}
	rig_pass(rig, 10 * CC_SEC);
	for (unsigned int n = 0; n < 3; n++)
		EXPECT_EQ(CC_RULE_FREQUENCY, rule_at(rig, n));
}

/* The second release adds payloads to these while it divides the memory. */
TEST_F(trio, an_older_leader_is_obeyed)
{
	static const uint8_t payload[53] = { 1 };
	struct rig *rig = self->rig;
	struct cc_node *node = rig->nodes[0].core;
	struct cc_msg rule = { .type = CC_MSG_RULE,
			       .slot = CC_NO_SLOT,
			       .rule = { CC_RULE_KEEP, CC_SEC },
			       .payload = payload,
			       .payload_bytes = 50 };
	struct cc_msg age = { .type = CC_MSG_AGE,
			      .slot = CC_NO_SLOT,
			      .payload = payload,
			      .payload_bytes = sizeof(payload) };

	EXPECT_TRUE(cc_probation_receive(node, rig_peer(rig, 0, 1), &age));
	EXPECT_TRUE(cc_probation_receive(node, rig_peer(rig, 0, 1), &rule));
	EXPECT_EQ(CC_RULE_KEEP, rule_at(rig, 0));
}

TEST(without_a_history_small_reads_are_always_cached)
{
	struct rig *rig = rig_create("hint-nchance", 2, 10 * CAPACITY);

	rig_set(rig, "history", "0");
	rig_boot(rig);
	for (uint64_t chunk = 0; chunk < 500; chunk++) {
		rig_submit(rig, 0, chunk, 0, 1);
		rig_settle(rig);
	}
	EXPECT_EQ(500U, rig->fills);
	rig_destroy(rig);
}

/* Returns what storage has read, in pieces. */
static uint64_t read_at_random(struct rig *rig, uint64_t chunks,
			       unsigned int count)
{
	const uint32_t piece = RIG_CHUNK_BYTES / PIECES;
	unsigned int fills = rig->fills, passed = 0;

	for (unsigned int i = 0; i < count; i++) {
		uint64_t draw = cc_hash_pair(rig->read_count, 0);
		const struct rig_read *read =
			rig_submit(rig, 0, draw % chunks,
				   (draw >> 32) % PIECES * piece, piece);

		rig_pass(rig, CC_MSEC);
		passed += read->outcome == RIG_PASSED;
	}
	return (uint64_t)(rig->fills - fills) * PIECES + passed;
}

TEST(scattered_small_reads_cost_little_more_than_their_bytes)
{
	struct rig *rig = rig_cluster("hint-nchance", 2, CAPACITY / 2);
	const uint64_t reads = 8000;

	EXPECT_LT(read_at_random(rig, RIG_CHUNKS - 1, reads), reads * 3 / 2);

	/* Data that fits is still cached. */
	read_at_random(rig, CAPACITY * 3 / 4, 2000);
	EXPECT_EQ(0U, read_at_random(rig, CAPACITY * 3 / 4, 1000));
	EXPECT_EQ(0U, rig->wrong_reads);
	rig_destroy(rig);
}

TEST_HARNESS_MAIN
