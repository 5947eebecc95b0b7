// SPDX-License-Identifier: GPL-2.0-or-later
/* Figures that are worked out from a result's counts. */
#include <strings.h>

#include "sim/cli/cli.h"

const char *const cc_outcome_names[] = { "local", "peer", "server", "disk" };

double cc_percent(const struct cc_counts *counts, enum cc_outcome outcome)
{
	return 100 * cc_ratio(counts->outcomes[outcome], counts->reads);
}

double cc_reads_a_second(const struct cc_result *result)
{
	return cc_ratio(result->counts.reads, result->elapsed) * (double)CC_SEC;
}

double cc_requests_a_second(const struct cc_result *result)
{
	return cc_ratio(result->requests, result->elapsed) * (double)CC_SEC;
}

double cc_mean_hops(const struct cc_result *result)
{
	const uint64_t *outcomes = result->counts.outcomes;

	return cc_ratio(result->hops,
			outcomes[CC_HIT_PEER] + outcomes[CC_HIT_SERVER]);
}

static double disk_percent(const struct cc_result *result)
{
	return cc_percent(&result->counts, CC_MISS);
}

static double local_percent(const struct cc_result *result)
{
	return cc_percent(&result->counts, CC_HIT_LOCAL);
}

static double mean_ms(const struct cc_result *result)
{
	return cc_mean_ms(&result->counts);
}

static double messages_a_read(const struct cc_result *result)
{
	return cc_ratio(result->traffic.messages, result->counts.reads);
}

static double load_a_read(const struct cc_result *result)
{
	return cc_ratio(result->traffic.server_load, result->counts.reads);
}

static const struct cc_metric metrics[] = {
	{ "disk", "reads from disk (%)", disk_percent },
	{ "local", "local hits (%)", local_percent },
	{ "time", "mean time of a read (ms)", mean_ms },
	{ "throughput", "requests a second", cc_requests_a_second },
	{ "messages", "messages for each read", messages_a_read },
	{ "load", "server load for each read", load_a_read },
};

const struct cc_metric *cc_metric_find(const char *name, struct cc_error *error)
{
	cc_error_set(error, "--metric cannot be \"%s\": expected one of", name);
	for (size_t i = 0; i < CC_COUNT_OF(metrics); i++) {
		if (!strcasecmp(metrics[i].name, name))
			return &metrics[i];
		cc_offer(error, i, metrics[i].name);
	}
	return NULL;
}
