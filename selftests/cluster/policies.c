// SPDX-License-Identifier: GPL-2.0-or-later
/* Every policy in the table moves real bytes between real agents. */
#include <inttypes.h>
#include <unistd.h>

#include "agents/agents.h"
#include "kselftest_harness.h"

enum {
	NODES = 3,
	CAPACITY = 100,
	LOOP_CHUNKS = CAPACITY * 3 / 2,
	SHARED_FIRST = 1000,
	SHARED_CHUNKS = 30,
	CHURN_CHUNKS = 2 * CAPACITY,
	/* The storage reads of the chances to help, if none is taken. */
	ALONE = 2 * LOOP_CHUNKS + NODES * SHARED_CHUNKS,
};

enum {
	GOSSIP_MESSAGES = 4 * (NODES - 1),
	POLL_USEC = 10000,
	MAX_POLLS = 3000,
};

/* Returns false if the policy does not gossip. */
static bool hasten_gossip(struct cluster *cluster)
{
	char error[256];

	for (unsigned int n = 0; n < cluster->total; n++)
		if (cc_policy_set(&cluster->agents[n].config.policy, "gossip",
				  "50", error, sizeof(error)))
			return false;
	return true;
}

/* While nobody reads, all but a few messages are digests. */
static bool await_gossip(struct cluster *cluster)
{
	uint64_t goals[NODES];
	unsigned int done = 0;

	for (unsigned int n = 0; n < NODES; n++)
		goals[n] = agent_report(cluster, n).net.messages_in +
			   GOSSIP_MESSAGES;
	for (unsigned int polls = 0; done < NODES && polls < MAX_POLLS; polls++)
		if (agent_report(cluster, done).net.messages_in >= goals[done])
			done++;
		else
			usleep(POLL_USEC);
	return done == NODES;
}

static bool read_in_turn(struct cluster *cluster, unsigned int n,
			 struct agent_job job, bool gossips)
{
	return (!gossips || await_gossip(cluster)) &&
	       cluster_read(cluster, n, job) != UINT64_MAX;
}

/* A policy may lend idle memory, or share what is cached, or both. */
static bool give_chances_to_help(struct cluster *cluster, bool gossips)
{
	const struct agent_job loop = { .count = LOOP_CHUNKS, .depth = 4 };
	const struct agent_job shared = { .first = SHARED_FIRST,
					  .count = SHARED_CHUNKS,
					  .depth = 4 };

	for (int pass = 0; pass < 2; pass++)
		if (!read_in_turn(cluster, 0, loop, gossips))
			return false;
	for (unsigned int n = 0; n < NODES; n++)
		if (!read_in_turn(cluster, n, shared, gossips))
			return false;
	return true;
}

/* All at once, overlapping, and too much for any pool. */
static bool churn(struct cluster *cluster)
{
	for (unsigned int round = 0; round < NODES; round++) {
		for (unsigned int n = 0; n < NODES; n++) {
			const struct agent_job job = {
				.first = (uint64_t)(n + round) % NODES *
					 CAPACITY,
				.count = CHURN_CHUNKS,
				.offset = n ? 0 : 512,
				.length = n ? 0 : 4096,
				.depth = 8,
			};

			agent_submit(cluster, n, job);
		}
		if (!cluster_wait_quiet(cluster))
			return false;
	}
	return true;
}

FIXTURE(table){};

FIXTURE_SETUP(table)
{
}

FIXTURE_TEARDOWN(table)
{
}

TEST_F_TIMEOUT(table, every_policy_moves_real_data, 240)
{
	const struct cc_policy_info *policy;

	for (unsigned int i = 0; (policy = cc_policy_at(i)); i++) {
		struct cluster *cluster = cluster_create(policy, NODES,
							 CAPACITY);
		uint64_t storage_reads, peer_reads = 0, served_by_clients = 0;
		bool gossips = hasten_gossip(cluster);

		ASSERT_TRUE(cluster_boot(cluster));
		ASSERT_TRUE(give_chances_to_help(cluster, gossips));
		storage_reads = cluster_storage_reads(cluster);
		ASSERT_TRUE(churn(cluster));
		for (unsigned int n = 0; n < cluster->total; n++) {
			struct agent_report report = agent_report(cluster, n);

			EXPECT_EQ(0, report.wrong_reads);
			EXPECT_EQ(0, report.core.bad_messages);
			peer_reads += report.peer_reads;
			served_by_clients += n < NODES ? report.core.served : 0;
		}
		TH_LOG("%s: %" PRIu64 " storage reads where lone nodes make %d",
		       policy->name, storage_reads, ALONE);
		/* The baseline is the one policy that does not cooperate. */
		if (strcmp(policy->name, "none") != 0) {
			EXPECT_LT(0, peer_reads);
			EXPECT_LT(0, served_by_clients);
			EXPECT_GT(ALONE, storage_reads);
		}
		EXPECT_TRUE(cluster_destroy(cluster));
	}
}

TEST_HARNESS_MAIN
