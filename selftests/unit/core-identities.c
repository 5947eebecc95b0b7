// SPDX-License-Identifier: GPL-2.0-or-later
/* Images that have one fingerprint, beside nodes that can tell or cannot. */
#include "core/records.h"
#include "kselftest_harness.h"
#include "rig/rig.h"
#include "source/path.h"

enum {
	HEAD_CHUNKS = CC_HEAD_BYTES / RIG_CHUNK_BYTES
};

static const struct cc_identity none, v1 = { 1, 1 }, v2 = { 2, 2 };

static void attach_as(struct rig *rig, unsigned int n,
		      struct cc_identity identity)
{
	struct cc_volume_spec spec = rig_spec(rig, false);

	spec.identity = identity;
	spec.range_bytes = RIG_CHUNK_BYTES;
	rig_attach_spec(rig, n, &spec);
	rig_pass(rig, 2 * CC_SEC);
}

static struct cc_volume_info seen_by(const struct rig *rig, unsigned int n)
{
	struct cc_volume_info info = { 0 };

	cc_node_volume(rig->nodes[n].core, rig->nodes[n].volume, &info);
	return info;
}

static bool share(const struct rig *rig, unsigned int a, unsigned int b)
{
	return seen_by(rig, a).spec.memo.generation ==
	       seen_by(rig, b).spec.memo.generation;
}

static enum cc_relation relation(const struct rig *rig, unsigned int n,
				 unsigned int other)
{
	return cc_node_relation(rig->nodes[n].core, rig->nodes[n].volume,
				rig->nodes[other].config.id);
}

/* The content that node @n shows to node @to, if that knows no identities. */
static uint64_t shown_to_older(const struct rig *rig, unsigned int n,
			       unsigned int to)
{
	struct cc_node *node = rig->nodes[n].core;
	struct cc_msg msg = { .volumes.flags = CC_VOLUMES_PLACEMENTS };
	struct cc_peer older = *rig_peer(rig, n, to);
	struct cc_packer p = cc_scratch(node);
	static struct cc_records records;

	older.owed_flags = CC_VOLUMES_PLACEMENTS;
	cc_record_pack(&p, cc_volume_by_id(node, rig->nodes[n].volume), &older);
	cc_pack_finish(&p, &msg);
	if (!cc_records_unpack(&records, &msg) || records.count != 1)
		abort();
	return records.all[0].fingerprint.content;
}

FIXTURE(four)
{
	struct rig *rig;
};

FIXTURE_SETUP(four)
{
	self->rig = rig_create("hint-nchance", 4, 100);
	for (unsigned int n = 0; n < 4; n++)
		self->rig->nodes[n].config.audit_ppm = 1;
	rig_join_all(self->rig);
}

FIXTURE_TEARDOWN(four)
{
	EXPECT_EQ(0U, self->rig->wrong_reads);
	rig_destroy(self->rig);
}

TEST_F(four, other_paths_and_other_samples_are_cached_apart)
{
	struct rig *rig = self->rig;

	attach_as(rig, 0, v1);
	attach_as(rig, 1, (struct cc_identity){ 2, 1 });
	attach_as(rig, 2, (struct cc_identity){ 1, 2 });
	attach_as(rig, 3, v1);
	EXPECT_EQ(CC_RELATION_OTHER_PATH, relation(rig, 0, 1));
	EXPECT_EQ(CC_RELATION_OTHER_CONTENT, relation(rig, 0, 2));
	EXPECT_TRUE(share(rig, 0, 3));
	for (unsigned int n = 0; n < 3; n++) {
		rig->nodes[n].image = (uint8_t)n;
		EXPECT_EQ(10U, rig_scan(rig, n, 0, 10));
	}
}

TEST_F(four, a_node_without_identity_shares_but_is_no_bridge)
{
	struct rig *rig = self->rig;

	attach_as(rig, 1, v1);
	attach_as(rig, 0, none);
	EXPECT_TRUE(share(rig, 0, 1));
	rig_scan(rig, 1, 0, 10);
	rig->nodes[2].image = 1;
	attach_as(rig, 2, v2);
	EXPECT_EQ(10U, rig_scan(rig, 2, 0, 10));
	EXPECT_LE(rig_scan(rig, 0, 0, 10), 1U); /* the audit */
	EXPECT_EQ(CC_RELATION_SHARED, relation(rig, 1, 0));
	EXPECT_EQ(CC_RELATION_UNPROVEN, relation(rig, 2, 0));
	EXPECT_EQ(CC_RELATION_UNPROVEN, relation(rig, 0, 2));

	/* Nobody can tell which of the two a newcomer has. */
	attach_as(rig, 3, none);
	EXPECT_FALSE(share(rig, 2, 3));
	rig_detach(rig, 1);
	rig_pass(rig, 3 * CC_SEC);
	EXPECT_FALSE(share(rig, 0, 2));
}

TEST_F(four, an_older_node_is_offered_neither_of_two_namesakes)
{
	struct rig *rig = self->rig;

	attach_as(rig, 1, v1);
	attach_as(rig, 0, none);
	EXPECT_EQ(0U, shown_to_older(rig, 1, 3));
	attach_as(rig, 2, v2);
	EXPECT_EQ(0U, shown_to_older(rig, 1, 0));
	EXPECT_NE(0U, shown_to_older(rig, 2, 0));
	EXPECT_NE(0U, shown_to_older(rig, 1, 3));
	EXPECT_NE(0U, shown_to_older(rig, 2, 3));
}

/* Nodes 1 and 2 have one generation by the time that they can compare. */
static void learn_late(struct rig *rig, struct cc_identity identity)
{
	attach_as(rig, 1, v1);
	attach_as(rig, 2, none);
	rig_scan(rig, 1, 0, 10);
	cc_node_identify(rig->nodes[2].core, rig->nodes[2].volume, &identity,
			 rig->now);
	rig_pass(rig, 3 * CC_SEC);
}

TEST_F(four, other_bytes_under_one_generation_are_an_alarm)
{
	struct rig *rig = self->rig;

	learn_late(rig, v2);
	EXPECT_TRUE(seen_by(rig, 1).spec.memo.state == CC_VOLUME_ALARM ||
		    seen_by(rig, 2).spec.memo.state == CC_VOLUME_ALARM);
	EXPECT_EQ(0U, rig_stats(rig, 1).cached);
}

TEST_F(four, other_paths_under_one_generation_only_part)
{
	struct rig *rig = self->rig;

	learn_late(rig, (struct cc_identity){ 2, 1 });
	EXPECT_EQ(CC_VOLUME_CACHING, seen_by(rig, 1).spec.memo.state);
	EXPECT_EQ(CC_VOLUME_CACHING, seen_by(rig, 2).spec.memo.state);
	EXPECT_FALSE(share(rig, 1, 2));
	EXPECT_EQ(0U, rig_stats(rig, 1).cached);
}

static void warm_for_audits(struct rig *rig)
{
	rig_scan(rig, 0, HEAD_CHUNKS - 1, 3);
	rig_read(rig, 0, RIG_CHUNKS / 2);
	rig_read(rig, 0, RIG_CHUNKS - 1);
}

/* Returns the audits that it takes node 1 to read a chunk from node 0. */
static uint64_t audits_for(struct rig *rig, uint64_t chunk)
{
	uint64_t before = seen_by(rig, 1).audits;

	if (rig_read(rig, 1, chunk) != RIG_PEER)
		return UINT64_MAX;
	return seen_by(rig, 1).audits - before;
}

TEST_F(four, the_first_audit_keeps_away_from_what_was_compared)
{
	struct rig *rig = self->rig;

	attach_as(rig, 0, v1);
	warm_for_audits(rig);
	attach_as(rig, 1, v1);
	EXPECT_EQ(0U, audits_for(rig, HEAD_CHUNKS - 1));
	EXPECT_EQ(0U, audits_for(rig, RIG_CHUNKS - 1));
	EXPECT_EQ(1U, audits_for(rig, HEAD_CHUNKS));
	EXPECT_EQ(0U, audits_for(rig, RIG_CHUNKS / 2));
}

TEST_F(four, without_samples_each_zone_is_audited)
{
	struct rig *rig = self->rig;

	attach_as(rig, 0, none);
	warm_for_audits(rig);
	attach_as(rig, 1, v1);
	EXPECT_EQ(0U, audits_for(rig, HEAD_CHUNKS - 1));
	EXPECT_EQ(1U, audits_for(rig, HEAD_CHUNKS));
	EXPECT_EQ(0U, audits_for(rig, HEAD_CHUNKS + 1));
	EXPECT_EQ(1U, audits_for(rig, RIG_CHUNKS / 2));
	EXPECT_EQ(1U, audits_for(rig, RIG_CHUNKS - 1));
}

TEST_F(four, a_zone_does_not_wait_for_the_audits_of_another)
{
	struct rig *rig = self->rig;
	unsigned int running;

	attach_as(rig, 0, none);
	warm_for_audits(rig);
	attach_as(rig, 1, v1);
	EXPECT_EQ(1U, audits_for(rig, HEAD_CHUNKS));
	rig->hold_fills = true;
	rig_submit_chunk(rig, 1, RIG_CHUNKS / 2);
	rig_submit_chunk(rig, 1, RIG_CHUNKS - 1);
	rig_pass(rig, CC_MSEC);
	running = cc_volume_by_id(rig->nodes[1].core, rig->nodes[1].volume)
			  ->audits_running;
	EXPECT_EQ(2U, running);
}

TEST(samples_lie_within_the_image_and_reach_its_end)
{
	for (uint64_t bytes = 512; bytes < UINT64_MAX / 4; bytes *= 3) {
		struct cc_sample sample = { 0 };

		for (uint64_t i = 0; i < cc_sample_count(bytes); i++) {
			sample = cc_sample_at(bytes, i);
			EXPECT_LE(sample.end, bytes);
			EXPECT_LE(sample.end - sample.start, CC_SAMPLE_BYTES);
		}
		EXPECT_EQ(bytes > CC_HEAD_BYTES ? bytes : 0, sample.end);
	}
}

TEST(only_the_path_of_a_url_counts)
{
	static const char *const same[] = {
		"s3://b/a b+c?versionId=1",
		"http://127.0.0.1:7480/b/a%20b%2Bc?X-Amz-Signature=1",
		"https://me:x@mirror.test/b/a%20b%2bc#f",
		"https://b.s3.eu-west-1.example/a%20b+c?X-Amz-Signature=2",
		"https://me:x@b.s3-eu-west-1.example/a%20b+c",
		"https://s3.us-east-1.example/b/a%20b+c",
	};
	static const char *const other[] = {
		"s3://c/a b+c",	      "s3://b/a%20b+c",
		"http://h/a%20b+c",   "http://h/b/a%20b+c%",
		"http://h/b/A%20b+c", "http://c.s3.example/a%20b+c",
		"http://h",	      "http://h?/b/a%20b+c",
	};
	uint64_t hash = cc_source_path_hash("s3://b/a b+c");

	for (size_t i = 0; i < ARRAY_SIZE(same); i++)
		EXPECT_EQ(hash, cc_source_path_hash(same[i]));
	for (size_t i = 0; i < ARRAY_SIZE(other); i++)
		EXPECT_TRUE(
			cc_hashes_differ(hash, cc_source_path_hash(other[i])));
	EXPECT_EQ(0U, cc_source_path_hash("/b/a"));
	EXPECT_EQ(0U, cc_source_path_hash("file:///b/a"));
}

TEST_HARNESS_MAIN
