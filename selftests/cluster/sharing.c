// SPDX-License-Identifier: GPL-2.0-or-later
/* Real agents over real UDP, under the default policy. */
#include <signal.h>

#include "agents/agents.h"
#include "kselftest_harness.h"

enum {
	CAPACITY = 500,
	CHUNKS = 400,
	TIMEOUT_SECONDS = 120,
};

static struct agent_job chunks(uint64_t count)
{
	return (struct agent_job){ .count = count, .depth = 16 };
}

FIXTURE(trio)
{
	struct cluster *cluster;
};

FIXTURE_SETUP(trio)
{
	self->cluster = cluster_create(cc_policy_at(0), 3, CAPACITY);
}

FIXTURE_TEARDOWN(trio)
{
	EXPECT_TRUE(cluster_destroy(self->cluster));
}

TEST_F_TIMEOUT(trio, second_node_reads_from_the_first, TIMEOUT_SECONDS)
{
	const struct agent_job parts = { 0, CHUNKS, 8192, 4096, 4 };
	struct cluster *cluster = self->cluster;

	ASSERT_TRUE(cluster_boot(cluster));
	EXPECT_EQ(CHUNKS, cluster_read(cluster, 0, chunks(CHUNKS)));
	EXPECT_GE(CHUNKS / 50, cluster_read(cluster, 1, chunks(CHUNKS)));
	EXPECT_GE(CHUNKS / 50, cluster_read(cluster, 2, parts));
	EXPECT_LE(CHUNKS * 49 / 50, agent_report(cluster, 1).peer_reads);
}

TEST_F_TIMEOUT(trio, cold_nodes_read_storage_once, TIMEOUT_SECONDS)
{
	struct cluster *cluster = self->cluster;

	for (unsigned int n = 0; n < 3; n++)
		cluster->agents[n].storage_delay = 5 * CC_MSEC;
	ASSERT_TRUE(cluster_boot(cluster));
	for (unsigned int n = 0; n < 3; n++)
		agent_submit(cluster, n, chunks(CHUNKS));
	ASSERT_TRUE(cluster_wait_quiet(cluster));
	EXPECT_GE(CHUNKS * 115 / 100, cluster_storage_reads(cluster));
}

TEST_F_TIMEOUT(trio, slow_storage_is_still_read_once, TIMEOUT_SECONDS)
{
	struct cluster *cluster = self->cluster;

	for (unsigned int n = 0; n < 3; n++)
		cluster->agents[n].storage_delay = 2 * CC_SEC;
	ASSERT_TRUE(cluster_boot(cluster));
	for (unsigned int n = 0; n < 3; n++)
		agent_submit(cluster, n, chunks(16));
	ASSERT_TRUE(cluster_wait_quiet(cluster));
	/* Two nodes may each take a chunk to find their own path no better. */
	EXPECT_GE(16 + 2, cluster_storage_reads(cluster));
}

TEST_F_TIMEOUT(trio, idle_memory_holds_what_does_not_fit, TIMEOUT_SECONDS)
{
	const uint64_t count = CAPACITY * 24 / 10;
	struct cluster *cluster = self->cluster;

	cluster->agents[2].donor = true;
	ASSERT_TRUE(cluster_boot(cluster));
	EXPECT_EQ(count, cluster_read(cluster, 0, chunks(count)));
	EXPECT_GE(count / 20, cluster_read(cluster, 0, chunks(count)));
}

TEST_F_TIMEOUT(trio, largest_chunks_over_ipv6, TIMEOUT_SECONDS)
{
	const struct cc_addr loopback = { .ip[15] = 1 };
	struct cluster *cluster = self->cluster;

	if (access("/proc/net/if_inet6", F_OK))
		SKIP(return, "this host has no IPv6");
	for (unsigned int n = 0; n < 3; n++) {
		cluster->agents[n].addr = loopback;
		cluster->agents[n].config.chunk_bytes = CC_MAX_CHUNK_BYTES;
	}
	ASSERT_TRUE(cluster_boot(cluster));
	EXPECT_EQ(100, cluster_read(cluster, 0, chunks(100)));
	EXPECT_GE(2, cluster_read(cluster, 1, chunks(100)));
}

/* Has agent 1 read what agent 0 holds, with agent 0 signalled part of the way.
 */
static bool interrupt_the_holder(struct cluster *cluster, int signal)
{
	cluster->agents[1].storage_delay = 2 * CC_MSEC;
	if (!cluster_boot(cluster) ||
	    cluster_read(cluster, 0, chunks(CHUNKS)) != CHUNKS)
		return false;
	agent_submit(cluster, 1, chunks(CHUNKS / 4));
	agent_wait_job(cluster, 1);
	agent_signal(cluster, 0, signal);
	agent_submit(cluster, 1, chunks(CHUNKS));
	return agent_wait_job(cluster, 1);
}

TEST_F_TIMEOUT(trio, killed_peer_costs_one_wait_and_comes_back, TIMEOUT_SECONDS)
{
	struct cluster *cluster = self->cluster;

	ASSERT_TRUE(interrupt_the_holder(cluster, SIGKILL));
	EXPECT_GE(32, agent_report(cluster, 1).core.timeouts);

	agent_start(cluster, 0);
	for (unsigned int n = 0; n < 3; n++)
		ASSERT_TRUE(agent_wait_peers(cluster, n, 2));
	agent_attach(cluster, 0);
	ASSERT_TRUE(agent_wait_caching(cluster, 0));
	cluster_read(cluster, 0, chunks(CHUNKS));
	EXPECT_LE(CHUNKS / 2, agent_report(cluster, 0).peer_reads);
}

TEST_F_TIMEOUT(trio, stopped_peer_is_skipped_and_comes_back, TIMEOUT_SECONDS)
{
	struct cluster *cluster = self->cluster;

	EXPECT_TRUE(interrupt_the_holder(cluster, SIGSTOP));
	EXPECT_GE(32, agent_report(cluster, 1).core.timeouts);
	EXPECT_TRUE(agent_wait_peers(cluster, 2, 1));
	agent_signal(cluster, 0, SIGCONT);
	for (unsigned int n = 0; n < 3; n++)
		ASSERT_TRUE(agent_wait_peers(cluster, n, 2));
	EXPECT_GE(CHUNKS / 20, cluster_read(cluster, 2, chunks(CHUNKS)));
}

TEST_F_TIMEOUT(trio, wrong_key_gets_nothing, TIMEOUT_SECONDS)
{
	struct cluster *cluster = self->cluster;
	struct agent_report outsider;

	cluster->agents[2].secret.bytes[0] ^= 1;
	for (unsigned int n = 0; n < 3; n++) {
		agent_start(cluster, n);
		agent_attach(cluster, n);
		ASSERT_TRUE(agent_wait_caching(cluster, n));
	}
	ASSERT_TRUE(agent_wait_peers(cluster, 1, 1));
	EXPECT_EQ(CHUNKS, cluster_read(cluster, 0, chunks(CHUNKS)));
	EXPECT_EQ(CHUNKS, cluster_read(cluster, 2, chunks(CHUNKS)));
	EXPECT_GE(CHUNKS / 50, cluster_read(cluster, 1, chunks(CHUNKS)));

	outsider = agent_report(cluster, 2);
	EXPECT_EQ(0, outsider.net.datagrams_in);
	EXPECT_LT(0, agent_report(cluster, 0).net.drops[CC_DROP_WRONG_KEY]);
}

TEST_HARNESS_MAIN
