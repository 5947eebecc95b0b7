// SPDX-License-Identifier: GPL-2.0-or-later
/* Generations, the guards, the audit and verification. */
#include <errno.h>

#include "kselftest_harness.h"
#include "rig/rig.h"

static struct cc_volume_memo memo_of(const struct rig *rig, unsigned int n)
{
	return rig->nodes[n].info.spec.memo;
}

static enum cc_volume_state state_of(const struct rig *rig, unsigned int n)
{
	return (enum cc_volume_state)memo_of(rig, n).state;
}

static struct cc_volume_info info_of(const struct rig *rig, unsigned int n)
{
	struct cc_volume_info info = { 0 };

	cc_node_volume(rig->nodes[n].core, rig->nodes[n].volume, &info);
	return info;
}

static void set_image(struct rig *rig, uint8_t image)
{
	for (unsigned int n = 0; n < rig->count; n++)
		rig->nodes[n].image = image;
}

static void restart_agent(struct rig *rig, unsigned int n)
{
	struct cc_volume_spec spec = rig->nodes[n].info.spec;

	rig_kill(rig, n);
	rig_join(rig, n);
	rig_attach_spec(rig, n, &spec);
}

static struct cc_verify_report verify(struct rig *rig, unsigned int n)
{
	struct rig_node *node = &rig->nodes[n];

	node->verified.done = false;
	if (!cc_node_verify(node->core, node->volume, rig->now))
		rig_pass(rig, 10 * CC_SEC);
	return node->verified;
}

/* Three nodes that are up and have attached nothing. */
FIXTURE(trio)
{
	struct rig *rig;
};

FIXTURE_SETUP(trio)
{
	self->rig = rig_create("hint-nchance", 3, 100);
	rig_join_all(self->rig);
}

FIXTURE_TEARDOWN(trio)
{
	EXPECT_EQ(0U, self->rig->wrong_reads);
	rig_destroy(self->rig);
}

TEST_F(trio, nodes_that_attach_at_once_share_a_generation)
{
	struct rig *rig = self->rig;

	for (unsigned int n = 0; n < 3; n++) {
		struct cc_volume_spec spec = rig_spec(rig, false);

		rig_attach_spec(rig, n, &spec);
	}
	rig_settle(rig);
	EXPECT_NE(0U, memo_of(rig, 0).generation);
	EXPECT_EQ(memo_of(rig, 0).generation, memo_of(rig, 1).generation);
	EXPECT_EQ(memo_of(rig, 0).generation, memo_of(rig, 2).generation);
}

TEST_F(trio, a_new_image_is_served_after_all_have_detached)
{
	struct rig *rig = self->rig;

	rig_attach(rig, 0, false);
	rig_scan(rig, 0, 0, 250);
	rig_isolate(rig, 2, true);
	rig_detach(rig, 0);
	rig_pass(rig, 3 * CC_SEC);
	EXPECT_EQ(0U, rig_stats(rig, 1).cached);
	EXPECT_GT(rig_stats(rig, 2).cached, 0U);

	set_image(rig, 1);
	rig_attach(rig, 0, false);
	rig_isolate(rig, 2, false);
	rig_pass(rig, 2 * CC_SEC);
	EXPECT_EQ(250U, rig_scan(rig, 0, 0, 250));
}

TEST_F(trio, a_list_from_before_the_attach_is_not_believed)
{
	struct rig *rig = self->rig;
	struct cc_volume_spec other = rig_spec(rig, false);
	struct cc_volume_spec spec = rig_spec(rig, false);
	uint64_t old;

	rig_attach(rig, 0, false);
	old = memo_of(rig, 0).generation;
	rig->held[0][1] = true;
	other.name[0] = 'w';
	rig_attach_spec(rig, 1, &other);
	rig_settle(rig);
	rig_detach(rig, 0);

	rig_attach_spec(rig, 1, &spec);
	rig->held[0][1] = false;
	rig_pass(rig, CC_SEC);
	EXPECT_EQ(CC_VOLUME_CACHING, info_of(rig, 1).spec.memo.state);
	EXPECT_NE(old, info_of(rig, 1).spec.memo.generation);
}

TEST_F(trio, a_volume_that_the_kernel_has_dropped_is_not_offered)
{
	struct rig *rig = self->rig;

	rig_attach(rig, 0, false);
	rig->nodes[0].gone = true;
	rig_attach(rig, 1, false);
	EXPECT_NE(memo_of(rig, 0).generation, memo_of(rig, 1).generation);
}

TEST_F(trio, a_restarted_agent_finds_its_chunks_at_the_donors)
{
	struct rig *rig = self->rig;
	unsigned int lent;

	rig_attach(rig, 0, true);
	rig_scan(rig, 0, 0, 200);
	lent = rig_stats(rig, 1).cached + rig_stats(rig, 2).cached;
	restart_agent(rig, 0);
	rig_pass(rig, 2 * CC_SEC);
	EXPECT_GE(lent, 100U);
	EXPECT_EQ(200 - lent, rig_scan(rig, 0, 0, 200));
}

TEST_F(trio, a_write_outdates_every_copy)
{
	struct rig *rig = self->rig;

	rig_attach(rig, 0, true);
	rig_scan(rig, 0, 0, 200);
	for (unsigned int chunk = 0; chunk < 200; chunk++)
		rig->versions[chunk] += 2;
	EXPECT_EQ(200U, rig_scan(rig, 0, 0, 200));
	EXPECT_EQ(200U, rig_stats(rig, 0).masters + rig_stats(rig, 1).masters +
				rig_stats(rig, 2).masters);
}

TEST_F(trio, a_fill_that_a_write_overtakes_is_not_cached)
{
	struct rig *rig = self->rig;

	rig_attach(rig, 0, true);
	rig->hold_fills = true;
	rig_read(rig, 0, 5);
	rig->versions[5] += 2;
	rig->hold_fills = false;
	rig_settle(rig);
	EXPECT_EQ(0U, rig_stats(rig, 0).cached);
	EXPECT_EQ(RIG_DISK, rig_read(rig, 0, 5));
}

TEST_F(trio, a_writer_excludes_all_others)
{
	struct rig *rig = self->rig;

	EXPECT_EQ(CC_VOLUME_CACHING, rig_attach(rig, 0, true));
	EXPECT_EQ(CC_VOLUME_REFUSED, rig_attach(rig, 1, true));
	EXPECT_EQ(CC_VOLUME_REFUSED, rig_attach(rig, 2, false));
	EXPECT_STREQ("node0", rig->nodes[2].info.other);
	EXPECT_TRUE(rig->nodes[2].info.other_writes);
	rig_pass(rig, CC_SEC);
	EXPECT_EQ(CC_VOLUME_CACHING, state_of(rig, 0));
}

TEST_F(trio, the_guard_holds_though_the_transport_refuses_at_first)
{
	const enum cc_msg_type types[] = { CC_MSG_VOLUMES_ASK, CC_MSG_VOLUMES };
	struct rig *rig = self->rig;

	rig_attach(rig, 1, false);
	/* As in a large cluster, no heartbeat comes in time to help. */
	for (unsigned int n = 0; n < 3; n++)
		rig->nodes[n].core->config.heartbeat = 60 * CC_SEC;
	rig_pass(rig, 120 * CC_SEC);
	for (unsigned int i = 0; i < 2; i++) {
		struct cc_volume_spec spec = rig_spec(rig, true);

		rig->refused_type = types[i];
		rig_attach_spec(rig, 0, &spec);
		rig_pass(rig, 100 * CC_MSEC);
		rig->refused_type = CC_MSG_UNKNOWN;
		rig_pass(rig, 400 * CC_MSEC);
		EXPECT_EQ(CC_VOLUME_REFUSED,
			  rig->nodes[0].info.spec.memo.state);
		rig_detach(rig, 0);
	}
}

TEST_F(trio, a_reader_hears_at_once_of_a_writer_whose_agent_is_back)
{
	struct rig *rig = self->rig;
	struct cc_volume_spec spec = rig_spec(rig, true);

	rig_attach(rig, 1, false);
	rig_kill(rig, 2);
	spec.memo.state = CC_VOLUME_CACHING;
	spec.memo.generation = 1;
	rig_attach_spec(rig, 0, &spec);
	rig_settle(rig);
	EXPECT_EQ(CC_VOLUME_CONFLICT, rig->nodes[1].info.spec.memo.state);
}

TEST_F(trio, a_reader_excludes_a_writer_under_any_name)
{
	struct rig *rig = self->rig;
	struct cc_volume_spec reader = rig_spec(rig, false);
	struct cc_volume_spec writer = rig_spec(rig, true);

	reader.memo.fingerprint.wwid = writer.memo.fingerprint.wwid = 7;
	writer.name[0] = 'w';
	rig_attach_spec(rig, 0, &reader);
	rig_settle(rig);
	rig_attach_spec(rig, 1, &writer);
	rig_pass(rig, CC_SEC);
	EXPECT_EQ(CC_VOLUME_CACHING, state_of(rig, 0));
	EXPECT_EQ(CC_VOLUME_REFUSED, state_of(rig, 1));
	EXPECT_FALSE(rig->nodes[1].info.other_writes);
}

/* What a reader on node 1 comes to, beside a writer of sectors 8 to 15 of
 * disk 7. */
static enum cc_volume_state beside_a_partition(struct rig *rig, char name,
					       uint64_t disk, uint64_t start,
					       uint64_t bytes)
{
	struct cc_volume_spec spec = rig_spec(rig, false);
	enum cc_volume_state state;

	spec.name[0] = name;
	spec.placement = (struct cc_placement){ disk, start };
	spec.memo.fingerprint = (struct cc_fingerprint){ bytes, disk + start,
							 0 };
	rig_attach_spec(rig, 1, &spec);
	rig_pass(rig, CC_SEC);
	state = state_of(rig, 1);
	rig_detach(rig, 1);
	return state;
}

TEST_F(trio, a_writer_excludes_just_those_who_overlap_it)
{
	struct rig *rig = self->rig;
	struct cc_volume_spec writer = rig_spec(rig, true);

	writer.placement = (struct cc_placement){ 7, 4096 };
	writer.memo.fingerprint = (struct cc_fingerprint){ 4096, 7 + 4096, 0 };
	rig_attach_spec(rig, 0, &writer);
	rig_pass(rig, CC_SEC);
	EXPECT_EQ(CC_VOLUME_REFUSED,
		  beside_a_partition(rig, 'w', 7, 0, 1 << 20));
	EXPECT_EQ(CC_VOLUME_REFUSED, beside_a_partition(rig, 'w', 7, 0, 4608));
	EXPECT_EQ(CC_VOLUME_REFUSED,
		  beside_a_partition(rig, 'w', 7, 7680, 512));
	EXPECT_EQ(CC_VOLUME_CACHING, beside_a_partition(rig, 'w', 7, 0, 4096));
	EXPECT_EQ(CC_VOLUME_CACHING,
		  beside_a_partition(rig, 'v', 7, 8192, 4096));
	EXPECT_EQ(CC_VOLUME_CACHING,
		  beside_a_partition(rig, 'w', 8, 4096, 4096));
	/* Under the writer's name, another WWID or none proves nothing. */
	EXPECT_EQ(CC_VOLUME_REFUSED,
		  beside_a_partition(rig, 'v', 8, 4096, 4096));
	EXPECT_EQ(CC_VOLUME_REFUSED, beside_a_partition(rig, 'v', 0, 0, 4096));
	EXPECT_EQ(CC_VOLUME_CACHING, state_of(rig, 0));
}

TEST_F(trio, two_writers_at_once_do_not_both_succeed)
{
	struct rig *rig = self->rig;

	for (unsigned int n = 0; n < 2; n++) {
		struct cc_volume_spec spec = rig_spec(rig, true);

		rig_attach_spec(rig, n, &spec);
	}
	rig_pass(rig, CC_SEC);
	EXPECT_TRUE(state_of(rig, 0) == CC_VOLUME_REFUSED ||
		    state_of(rig, 1) == CC_VOLUME_REFUSED);
}

TEST_F(trio, a_reader_that_learns_of_a_writer_stops_caching)
{
	struct rig *rig = self->rig;

	rig_attach(rig, 0, false);
	rig_read(rig, 0, 1);
	rig_isolate(rig, 1, true);
	EXPECT_EQ(CC_VOLUME_CACHING, rig_attach(rig, 1, true));
	rig_isolate(rig, 1, false);
	rig_pass(rig, 2 * CC_SEC);
	EXPECT_EQ(CC_VOLUME_CONFLICT, state_of(rig, 0));
	EXPECT_STREQ("node1", rig->nodes[0].info.other);
	EXPECT_EQ(RIG_PASSED, rig_read(rig, 0, 1));

	cc_node_invalidate(rig->nodes[0].core, rig->nodes[0].volume, rig->now);
	rig_pass(rig, CC_SEC);
	EXPECT_EQ(CC_VOLUME_CONFLICT, state_of(rig, 0));
	rig_detach(rig, 1);
	cc_node_invalidate(rig->nodes[0].core, rig->nodes[0].volume, rig->now);
	rig_pass(rig, CC_SEC);
	EXPECT_EQ(RIG_DISK, rig_read(rig, 0, 1));
}

TEST_F(trio, different_fingerprints_are_cached_apart)
{
	static const struct {
		struct cc_fingerprint fingerprint;
		enum cc_relation relation;
	} cases[] = {
		{ { RIG_VOLUME_BYTES - 1, 0, 0 }, CC_RELATION_OTHER_SIZE },
		{ { RIG_VOLUME_BYTES, 1, 0 }, CC_RELATION_OTHER_WWID },
		{ { RIG_VOLUME_BYTES, 0, 1 }, CC_RELATION_OTHER_CONTENT },
	};
	struct rig *rig = self->rig;

	rig_attach(rig, 0, false);
	rig_scan(rig, 0, 0, 10);
	rig->nodes[1].image = 1;
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct cc_volume_spec spec = rig_spec(rig, false);

		spec.memo.fingerprint = cases[i].fingerprint;
		rig_attach_spec(rig, 1, &spec);
		rig_settle(rig);
		EXPECT_EQ(10U, rig_scan(rig, 1, 0, 10));
		EXPECT_EQ(cases[i].relation,
			  cc_node_relation(rig->nodes[0].core,
					   rig->nodes[0].volume,
					   rig->nodes[1].config.id));
		rig_detach(rig, 1);
	}
}

TEST_F(trio, invalidation_reaches_a_node_that_was_cut_off)
{
	struct rig *rig = self->rig;

	for (unsigned int n = 0; n < 3; n++) {
		rig_attach(rig, n, false);
		rig_scan(rig, n, 0, 20);
	}
	rig_isolate(rig, 2, true);
	rig_pass(rig, 3 * CC_SEC);
	set_image(rig, 1);
	cc_node_invalidate(rig->nodes[0].core, rig->nodes[0].volume, rig->now);
	rig_pass(rig, CC_SEC);
	EXPECT_EQ(1U, info_of(rig, 0).lagging);
	EXPECT_EQ(20U, rig_scan(rig, 1, 0, 20));

	rig_isolate(rig, 2, false);
	rig_pass(rig, 2 * CC_SEC);
	EXPECT_EQ(0U, info_of(rig, 0).lagging);
	EXPECT_EQ(0U, rig_scan(rig, 2, 0, 20));
}

TEST_F(trio, invalidation_reaches_an_agent_that_was_down)
{
	struct rig *rig = self->rig;

	rig_attach(rig, 0, false);
	rig_attach(rig, 1, false);
	rig_kill(rig, 1);
	set_image(rig, 1);
	cc_node_invalidate(rig->nodes[0].core, rig->nodes[0].volume, rig->now);
	rig_pass(rig, 4 * CC_SEC);
	restart_agent(rig, 1);
	EXPECT_EQ(RIG_PASSED, rig_submit_chunk(rig, 1, 0)->outcome);
	rig_pass(rig, 2 * CC_SEC);
	EXPECT_EQ(memo_of(rig, 0).generation, memo_of(rig, 1).generation);
}

TEST_F(trio, verify_compares_every_copy)
{
	struct rig *rig = self->rig;
	struct cc_verify_report report;

	rig_attach(rig, 0, false);
	rig_scan(rig, 0, 0, 250);
	report = verify(rig, 0);
	EXPECT_TRUE(report.done);
	EXPECT_EQ(3U, report.nodes_done);
	EXPECT_EQ(250U, report.compared);
	EXPECT_EQ(0U, report.different);

	cc_slot_data(rig->nodes[2].core,
		     cc_table_at(&rig->nodes[2].core->store.table, 0))[9] ^= 1;
	report = verify(rig, 0);
	EXPECT_EQ(1U, report.different);
	EXPECT_STREQ("node2", report.first_node);
	EXPECT_EQ(CC_VOLUME_ALARM, state_of(rig, 0));
	EXPECT_EQ(-ENODATA, cc_node_verify(rig->nodes[0].core,
					   rig->nodes[0].volume, rig->now));
}

TEST_F(trio, verify_reports_a_silent_node)
{
	struct rig *rig = self->rig;

	rig_attach(rig, 0, false);
	rig_kill(rig, 1);
	EXPECT_EQ(1U, verify(rig, 0).nodes_failed);
}

static struct rig *audited_cluster(uint32_t capacity)
{
	struct rig *rig = rig_create("hint-nchance", 3, capacity);

	for (unsigned int n = 0; n < 3; n++)
		rig->nodes[n].config.audit_ppm = 10000;
	rig_boot(rig);
	return rig;
}

TEST(the_first_audit_stops_all_wrong_bytes_and_all_nodes)
{
	struct rig *rig = audited_cluster(100);

	rig_scan(rig, 0, 0, 50);
	set_image(rig, 1);
	for (uint64_t chunk = 0; chunk < 50; chunk++)
		rig_submit_chunk(rig, 1, chunk);
	rig_pass(rig, CC_SEC);
	EXPECT_EQ(0U, rig->wrong_reads);
	EXPECT_EQ(50U, rig_stats(rig, 1).passes);
	for (unsigned int n = 0; n < 3; n++) {
		EXPECT_EQ(CC_VOLUME_ALARM, state_of(rig, n));
		EXPECT_EQ(0U, rig_stats(rig, n).cached);
	}

	restart_agent(rig, 0);
	rig_pass(rig, 2 * CC_SEC);
	EXPECT_EQ(CC_VOLUME_ALARM, state_of(rig, 0));
	cc_node_invalidate(rig->nodes[2].core, rig->nodes[2].volume, rig->now);
	rig_pass(rig, CC_SEC);
	EXPECT_EQ(RIG_DISK, rig_read(rig, 0, 0));
	EXPECT_EQ(RIG_PEER, rig_read(rig, 1, 0));
	EXPECT_EQ(0U, rig->wrong_reads);
	rig_destroy(rig);
}

TEST(audits_keep_to_their_budget)
{
	struct rig *rig = audited_cluster(RIG_CHUNKS);
	unsigned int audits;

	rig_scan(rig, 0, 0, 4000);
	audits = rig_scan(rig, 1, 0, 4000) + rig_scan(rig, 2, 0, 4000);
	EXPECT_GT(audits, 16U);
	EXPECT_LT(audits, 56U);
	EXPECT_EQ(audits, info_of(rig, 1).audits + info_of(rig, 2).audits);
	rig_destroy(rig);
}

TEST_HARNESS_MAIN
