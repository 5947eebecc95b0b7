// SPDX-License-Identifier: GPL-2.0-or-later
/* A boot storm: cold agents all read one image at once. Prints the samples. */
#include <err.h>
#include <stdio.h>
#include <sys/param.h>

#include "../cluster/agents/agents.h"

enum {
	AGENTS = 32,
	IMAGE_CHUNKS = 2048,
	DEPTH = 8,
	ROUNDS = 3,
};

static struct cluster *boot(void)
{
	struct cluster *cluster = cluster_create(cc_policy_at(0), AGENTS,
						 IMAGE_CHUNKS);
	struct cc_config defaults;

	cc_config_defaults(&defaults, IMAGE_CHUNKS);
	for (unsigned int n = 0; n < AGENTS; n++) {
		cluster->agents[n].storage_delay = CC_MSEC;
		cluster->agents[n].config.audit_ppm = defaults.audit_ppm;
	}
	if (!cluster_boot(cluster))
		errx(1, "the agents did not meet");
	return cluster;
}

static void run_round(int round)
{
	const struct agent_job job = { .count = IMAGE_CHUNKS, .depth = DEPTH };
	struct cluster *cluster = boot();
	uint64_t served = 0, most = 0;

	for (unsigned int n = 0; n < AGENTS; n++)
		agent_submit(cluster, n, job);
	for (unsigned int n = 0; n < AGENTS; n++)
		if (!agent_wait_job(cluster, n))
			errx(1, "agent%u did not finish", n);
	for (unsigned int n = 0; n < AGENTS; n++) {
		uint64_t bytes = agent_report(cluster, n).core.served_bytes;

		served += bytes;
		most = MAX(most, bytes);
	}
	printf("Read from storage, in images\tcoopcache\t%d\t%.4f\n", round,
	       (double)cluster_storage_reads(cluster) / IMAGE_CHUNKS);
	printf("Served by the busiest node, in means\tcoopcache\t%d\t%.4f\n",
	       round, (double)most * AGENTS / (double)served);
	if (!cluster_destroy(cluster))
		errx(1, "an agent read a wrong byte, or ended badly");
}

int main(void)
{
	for (int round = 0; round < ROUNDS; round++)
		run_round(round);
	return 0;
}
