// SPDX-License-Identifier: GPL-2.0-or-later
/* For the same reads, the simulator and real agents go to storage as often. */
#include "agents/agents.h"
#include "kselftest_harness.h"
#include "sim/sim.h"

#define WORKLOAD "zipf:objects=800,size=8K,alpha=0.7,locality=1,reads=3000"

enum {
	NODES = 4,
	CAPACITY = 50,
	CHUNK_BYTES = 4096,
	POINTS = 2,
	TIMEOUT_SECONDS = 300,
};

FIXTURE(both)
{
	struct cc_setup setup;
	struct cc_input *input;
	struct cluster *cluster;
};

FIXTURE_VARIANT(both)
{
	const char *policy;
};

/* clang-format off */
FIXTURE_VARIANT_ADD(both, hint_nchance) { "hint-nchance" };
FIXTURE_VARIANT_ADD(both, nchance) { "nchance" };
FIXTURE_VARIANT_ADD(both, central) { "central" };
FIXTURE_VARIANT_ADD(both, ccm) { "ccm" };
/* clang-format on */

FIXTURE_SETUP(both)
{
	struct cc_error error;

	self->setup = (struct cc_setup){
		.costs = *cc_costs_at(0),
		.nodes = NODES,
		.cache = CAPACITY,
		.server_cache = CAPACITY,
		.block_bytes = CHUNK_BYTES,
	};
	ASSERT_EQ(0, cc_scheme_parse(&self->setup.scheme, variant->policy,
				     &error));
	self->input = cc_workload_open(WORKLOAD, CHUNK_BYTES, 1, &error);
	ASSERT_NE(NULL, self->input);
	self->cluster = cluster_create(self->setup.scheme.policy.info, NODES,
				       CAPACITY);
	for (unsigned int n = 0; n < self->cluster->total; n++)
		self->cluster->agents[n].config.chunk_bytes = CHUNK_BYTES;
}

FIXTURE_TEARDOWN(both)
{
	self->input->ops->close(self->input);
	EXPECT_TRUE(cluster_destroy(self->cluster));
}

/* Deals the requests as the simulator does; false if one never ends. */
static bool replay(struct cluster *cluster, struct cc_input *input)
{
	struct cc_request request;
	struct cc_error error;

	input->ops->rewind(input, NODES);
	for (unsigned int i = 0; input->ops->next(input, &request, &error) > 0;
	     i++) {
		const struct agent_job job = { .first = request.block,
					       .count = request.count };

		agent_submit(cluster, i % NODES, job);
		if (agent_report(cluster, i % NODES).busy &&
		    !agent_wait_job(cluster, i % NODES))
			return false;
	}
	return cluster_wait_quiet(cluster);
}

TEST_F_TIMEOUT(both, agree_on_the_disk_rate, TIMEOUT_SECONDS)
{
	uint64_t real, simulated;
	struct cc_result result;
	struct cc_error error;

	ASSERT_EQ(0, cc_simulate(&self->setup, self->input, &result, &error));
	free(result.nodes);
	simulated = result.counts.outcomes[CC_MISS];

	ASSERT_TRUE(cluster_boot(self->cluster));
	ASSERT_TRUE(replay(self->cluster, self->input));
	real = cluster_storage_reads(self->cluster);
	TH_LOG("disk reads: %.1f%% real, %.1f%% simulated",
	       100 * cc_ratio(real, result.counts.reads),
	       100 * cc_ratio(simulated, result.counts.reads));
	EXPECT_GE(result.counts.reads * POINTS / 100,
		  MAX(real, simulated) - MIN(real, simulated));
}

TEST_HARNESS_MAIN
