// SPDX-License-Identifier: GPL-2.0-or-later
/* What only a large cluster shows: lost hits, and work that grows too fast. */
#include "crowd/crowd.h"
#include "kselftest_harness.h"

static void attach_on(struct crowd *crowd, unsigned int first, uint32_t volumes)
{
	for (unsigned int n = first; n < crowd->count; n++)
		for (uint32_t volume = 1; volume <= volumes; volume++)
			crowd_attach(&crowd->nodes[n], volume);
	crowd_pass(crowd, 500 * CC_MSEC);
}

/* Each node from @first on reads chunks of its own. Returns storage's reads. */
static uint64_t read_apart(struct crowd *crowd, unsigned int first,
			   uint64_t count)
{
	crowd->counts.storage_reads = 0;
	for (unsigned int n = first; n < crowd->count; n++)
		crowd_read(&crowd->nodes[n],
			   (struct crowd_job){ .first = n * count,
					       .count = count });
	return crowd_finish(crowd, 60 * CC_SEC) ? crowd->counts.storage_reads :
						  UINT64_MAX;
}

static uint64_t all_cached(const struct crowd *crowd)
{
	uint64_t cached = 0;

	crowd_for_each(node, crowd)
		cached += cc_node_stats(node->core).cached;
	return cached;
}

TEST(one_big_donor_serves_256_readers)
{
	const uint64_t readers = 256, each = 160;
	struct crowd *crowd = crowd_create(1 + readers, 32);
	struct cc_config *donor = &crowd->nodes[0].config;
	uint64_t misses;

	donor->slots = (uint32_t)(readers * each);
	donor->hints = 2 * donor->slots;
	crowd_start_all(crowd);
	attach_on(crowd, 1, 1);
	EXPECT_EQ(readers * each, read_apart(crowd, 1, each));
	misses = read_apart(crowd, 1, each);
	TH_LOG("%" PRIu64 " misses in %" PRIu64, misses, readers * each);
	EXPECT_LE(misses, readers * each / 20);
	EXPECT_EQ(NULL, crowd_destroy(crowd));
}

TEST(when_all_detach_at_once_every_pool_is_freed)
{
	struct crowd *crowd = crowd_create(24, 64);

	crowd_start_all(crowd);
	attach_on(crowd, 4, 1);
	read_apart(crowd, 4, 70);
	EXPECT_GT(cc_node_stats(crowd->nodes[0].core).cached, 0U);

	for (unsigned int n = 5; n < crowd->count; n++)
		crowd_detach(&crowd->nodes[n], 1);
	crowd_pass(crowd, 5 * CC_SEC);
	EXPECT_GT(all_cached(crowd), 1300U);

	attach_on(crowd, 5, 1);
	for (unsigned int n = 4; n < crowd->count; n++)
		crowd_detach(&crowd->nodes[n], 1);
	crowd_pass(crowd, CC_SEC);
	EXPECT_EQ(0U, all_cached(crowd));
	EXPECT_EQ(NULL, crowd_destroy(crowd));
}

TEST(a_boot_storm_takes_three_messages_for_each_pair)
{
	const uint64_t nodes = 96, pairs = nodes * (nodes - 1);
	struct crowd *crowd = crowd_create(nodes, 64);
	const struct crowd_counts *counts = &crowd->counts;
	uint64_t idle;

	crowd_start_all(crowd);
	crowd->counts.messages = 0;
	crowd_pass(crowd, 4 * CC_SEC);
	idle = counts->messages;
	crowd->counts.messages = 0;
	crowd_for_each(node, crowd) {
		crowd_attach(node, 1);
		crowd_pass(crowd, 50 * CC_USEC);
	}
	crowd_pass(crowd, 4 * CC_SEC);
	TH_LOG("%.2f for each pair", cc_ratio(counts->messages - idle, pairs));
	EXPECT_LE(counts->messages - idle, pairs * 31 / 10);

	crowd_for_each(node, crowd)
		crowd_read(node, (struct crowd_job){ .count = 40 });
	EXPECT_TRUE(crowd_finish(crowd, CC_SEC));
	EXPECT_EQ(40U, counts->storage_reads);
	EXPECT_EQ(NULL, crowd_destroy(crowd));
}

TEST(questions_share_the_checks_of_the_kernel)
{
	const uint32_t nodes = 64, volumes = 128;
	struct crowd *crowd = crowd_create(nodes, 64);

	crowd_start_all(crowd);
	for (unsigned int n = 0; n < nodes; n++) {
		crowd_attach(&crowd->nodes[n], CC_MAX_VOLUMES + 1);
		crowd_pass(crowd, CC_MSEC);
	}
	for (uint32_t volume = 1; volume < volumes; volume++)
		crowd_attach(crowd->nodes, volume);
	crowd_pass(crowd, CC_SEC);

	/* All the others ask the first node for its list. */
	crowd->counts = (struct crowd_counts){ 0 };
	crowd_attach(crowd->nodes, volumes);
	crowd_pass(crowd, 400 * CC_MSEC);
	EXPECT_EQ(2 * (nodes - 1), crowd->counts.by_type[CC_MSG_VOLUMES]);
	EXPECT_LE(crowd->counts.kernel_checks, nodes + 4 * volumes);
	EXPECT_EQ(NULL, crowd_destroy(crowd));
}

TEST(volumes_that_are_attached_together_share_their_questions)
{
	const uint32_t nodes = 32;
	struct crowd *crowd = crowd_create(nodes, 64);

	crowd_start_all(crowd);
	attach_on(crowd, nodes - 1, 64);
	EXPECT_EQ(2 * (nodes - 1), crowd->counts.by_type[CC_MSG_VOLUMES_ASK]);
	EXPECT_EQ(NULL, crowd_destroy(crowd));
}

TEST_HARNESS_MAIN
