// SPDX-License-Identifier: GPL-2.0-or-later
/* What must hold of every policy in the table. */
#include "kselftest_harness.h"
#include "rig/rig.h"

enum {
	NODES = 5,
	CAPACITY = 40,
	CHUNKS = 300,
	STEPS = 600,
	BURST = 6,
};

TEST(another_policy_is_refused_with_the_reason)
{
	const struct cc_policy_info *ours, *theirs;

	for (unsigned int i = 0; (ours = cc_policy_at(i)); i++) {
		struct rig *rig = rig_create(ours->name, 2, 10);
		char text[256];

		theirs = cc_policy_at(i + 1) ? cc_policy_at(i + 1) :
					       cc_policy_at(0);
		ASSERT_EQ(0,
			  cc_policy_choose(&rig->nodes[1].config.policy,
					   theirs->name, text, sizeof(text)));
		rig_boot(rig);
		snprintf(text, sizeof(text), "its policy is %s and ours is %s",
			 theirs->name, ours->name);
		EXPECT_STREQ(text, rig_peer(rig, 0, 1)->info.refusal);
		EXPECT_EQ(CC_PEER_REFUSED, rig_peer(rig, 0, 1)->info.state);
		EXPECT_EQ(CC_PEER_REFUSED, rig_peer(rig, 1, 0)->info.state);
		EXPECT_EQ(60U,
			  rig_scan(rig, 0, 0, 30) + rig_scan(rig, 1, 0, 30));
		EXPECT_EQ(0U, rig->chunk_bytes_sent);
		rig_destroy(rig);
	}
}

static uint32_t draw(uint64_t *draws, uint32_t count)
{
	return (uint32_t)(cc_hash_pair(0, ++*draws) % count);
}

static void disturb(struct rig *rig, uint64_t *draws)
{
	unsigned int n = draw(draws, NODES), other = draw(draws, NODES);
	struct cc_node *core = rig->nodes[n].core;

	switch (draw(draws, 40)) {
	case 0:
		cc_node_resize(core, CC_MIN_SLOTS + draw(draws, 2 * CAPACITY),
			       draw(draws, 2), rig->now);
		break;
	case 1:
		rig->cut[n][other] = true;
		break;
	case 2 ... 4:
		rig->held[n][other] = true;
		break;
	case 5 ... 8:
		memset(rig->cut, 0, sizeof(rig->cut));
		memset(rig->held, 0, sizeof(rig->held));
		break;
	case 9 ... 12:
		rig->versions[draw(draws, CHUNKS)]++;
		break;
	}
}

static void calm(struct rig *rig)
{
	memset(rig->cut, 0, sizeof(rig->cut));
	memset(rig->held, 0, sizeof(rig->held));
	rig_pass(rig, 4 * CC_SEC);
}

/* Node @leaver hands over and restarts halfway; returns the slots it kept. */
static unsigned int toss(struct rig *rig, unsigned int leaver)
{
	uint64_t draws = (uint64_t)leaver << 32;
	unsigned int kept = 0;

	for (unsigned int step = 0; step < STEPS; step++) {
		for (unsigned int i = 0; i < BURST; i++)
			rig_submit_chunk(
				rig, draw(&draws, NODES),
				draw(&draws, 1 + draw(&draws, CHUNKS)));
		disturb(rig, &draws);
		rig_pass(rig, 10 * CC_MSEC);
		if (step != STEPS / 2)
			continue;
		cc_node_hand_over(rig->nodes[leaver].core, rig->now);
		calm(rig);
		kept = rig_stats(rig, leaver).cached +
		       rig_stats(rig, leaver).busy_slots;
		rig_kill(rig, leaver);
		rig_join(rig, leaver);
		rig_attach(rig, leaver, false);
	}
	calm(rig);
	return kept;
}

TEST(loss_delay_resizes_writes_and_restarts_leave_nothing_behind)
{
	const struct cc_policy_info *policy;

	for (unsigned int i = 0; (policy = cc_policy_at(i / 2)); i++) {
		struct rig *rig = rig_cluster(policy->name, NODES, CAPACITY);
		unsigned int faults = toss(rig, i % 2);

		for (unsigned int r = 0; r < rig->read_count; r++)
			faults += rig->reads[r].outcome == RIG_PENDING;
		for (unsigned int n = 0; n < NODES; n++)
			faults += rig_stats(rig, n).busy_slots +
				  rig_stats(rig, n).bad_messages;
		EXPECT_EQ(0U, faults + rig->wrong_reads)
		TH_LOG("under %s", policy->name);
		rig_destroy(rig);
	}
}

TEST(messages_that_make_no_sense_do_no_harm)
{
	const struct cc_policy_info *policy;
	uint64_t draws = 0;

	for (unsigned int i = 0; (policy = cc_policy_at(i)); i++) {
		struct rig *rig = rig_cluster(policy->name, 3, 10);

		for (unsigned int step = 0; step < 3000; step++) {
			unsigned int to = draw(&draws, 3);
			uint8_t payload[2 * RIG_CHUNK_BYTES];
			struct cc_msg msg = {
				.type = (uint8_t)(CC_MSG_FIRST_OF_POLICIES +
						  draw(&draws,
						       CC_MSG_TYPES -
							       CC_MSG_FIRST_OF_POLICIES)),
				.payload = payload,
				.payload_bytes = draw(&draws, sizeof(payload)),
			};

			if (msg.type == CC_MSG_OFFER)
				msg.offer.slots = draw(&draws, 3);
			else if (msg.type == CC_MSG_GOSSIP)
				msg.gossip.piece = draw(&draws, 3);
			else
				msg.mark = (struct cc_mark){
					rig_key(rig, draw(&draws, 40)),
					(uint8_t)draw(&draws, 256)
				};
			for (size_t b = 0; b < sizeof(payload); b++)
				payload[b] = (uint8_t)draw(&draws, 2);
			cc_node_receive(rig->nodes[to].core,
					rig->nodes[draw(&draws, 3)].config.id,
					&msg, rig->now);
			ASSERT_NE(RIG_PENDING,
				  rig_read(rig, to, draw(&draws, 40)));
		}
		EXPECT_EQ(0U, rig->wrong_reads);
		rig_destroy(rig);
	}
}

TEST(a_slot_is_filed_by_its_time_of_use)
{
	struct rig *rig = rig_cluster("none", 1, 1000);
	struct cc_node *core = rig->nodes[0].core;
	struct cc_slot *slot, *next;
	uint64_t draws = 0, used = 0;

	rig_scan(rig, 0, 0, 1000);
	for (uint64_t chunk = 0; chunk < 1000; chunk++) {
		slot = rig_copy(rig, 0, chunk);
		slot->used = draw(&draws, 500);
		cc_store_file(core, slot, CC_LIST_FIRST + 1);
	}
	EXPECT_EQ(1000U, cc_table_count(&core->store.table, CC_LIST_FIRST + 1));
	cc_list_for_each_safe(slot, next, &core->store.table,
			      CC_LIST_FIRST + 1) {
		ASSERT_LE(used, slot->used);
		used = slot->used;
	}
	rig_destroy(rig);
}

TEST_HARNESS_MAIN
