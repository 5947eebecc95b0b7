/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One run: what it is given, and what it finds. */
#ifndef CC_SIM_SIM_H
#define CC_SIM_SIM_H

#include "core/core.h"
#include "sim/hardware.h"
#include "sim/input.h"

struct cc_engine;

/* A policy or a yardstick, with its parameters. */
struct cc_scheme {
	char label[128]; /* as it was asked for */
	const struct cc_engine *engine;
	struct cc_policy_choice policy; /* if the engine runs the core */
};

struct cc_setup {
	struct cc_scheme scheme;
	struct cc_costs costs;
	uint32_t nodes;
	uint32_t cache, server_cache; /* blocks */
	uint32_t block_bytes;
	/* On each node; with 0, one read ends before the next begins. */
	uint32_t clients;
	uint32_t depth; /* blocks that a client asks for at once */
	uint64_t warmup; /* block reads */
	uint64_t seed;
	/* If set, called now and then; @done is less than 0 if unknown. */
	void (*progress)(void *context, uint64_t reads, double done);
	void *context;
};

enum cc_outcome {
	CC_HIT_LOCAL,
	CC_HIT_PEER,
	CC_HIT_SERVER,
	CC_MISS,
	CC_OUTCOMES,
};

struct cc_counts {
	uint64_t reads;
	uint64_t outcomes[CC_OUTCOMES];
	uint64_t time; /* that those reads took */
};

struct cc_node_result {
	struct cc_counts counts;
	uint64_t served; /* blocks sent to others that asked for them */
	uint64_t messages, bytes;
	double cpu_busy, link_busy;
};

/* All of it counts from the end of the warm-up. */
struct cc_result {
	struct cc_counts counts;
	struct cc_traffic traffic;
	uint64_t requests, writes;
	uint64_t hops; /* messages on the way to the hits at peers and server */
	uint64_t hints, right_hints;
	uint64_t elapsed;
	double disk_busy; /* the busiest one */
	bool has_server; /* whether the scheme had any use for one */
	uint32_t idle_nodes; /* that it was given beside those that read */
	uint32_t highest_node; /* that a request named */
	/* The server last. The caller frees them. */
	struct cc_node_result *nodes;
};

/* Returns 0, or -1 with nothing to free. */
int cc_simulate(const struct cc_setup *setup, struct cc_input *input,
		struct cc_result *result, struct cc_error *error);

static inline double cc_mean_ms(const struct cc_counts *counts)
{
	return cc_ratio(counts->time, counts->reads) / (double)CC_MSEC;
}

/* schemes.c */

/* "nchance", "nchance:n=1", "belady" */
int cc_scheme_parse(struct cc_scheme *scheme, const char *text,
		    struct cc_error *error);
/* Whether it reads its input twice. */
bool cc_scheme_foresees(const struct cc_scheme *scheme);
/* The policies, then the yardsticks; false after the last. */
bool cc_scheme_at(size_t index, const char **name, const char **help);

#endif
