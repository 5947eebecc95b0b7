/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * An engine decides where each block is found. One runs the agent's core on
 * every node; the others are the yardsticks. sim.c gives them the reads.
 */
#ifndef CC_SIM_ENGINE_H
#define CC_SIM_ENGINE_H

#include "sim/sim.h"

struct cc_sim;

/* A read or write of one block. */
struct cc_access {
	struct cc_job job; /* begun, for the engine to add to */
	struct cc_client *client;
	uint64_t block;
	uint64_t serial; /* its place among all of the input's blocks */
	uint64_t started;
	bool counted;
	enum cc_outcome outcome;
	struct cc_access *next; /* this and the rest are the engine's */
	uint32_t slot, holder, via;
};

struct cc_client {
	struct cc_sim *sim;
	struct cc_request request; /* its @node is one of the cluster's */
	uint64_t serial; /* of the request's first block */
	uint32_t issued, finished;
	/* The engine may choose another node to hand the blocks over. */
	uint32_t worker;
	bool hit; /* the engine's */
	struct cc_client *next_idle;
};

struct cc_engine {
	const char *name, *help; /* of a yardstick */
	const char *policy; /* that it runs, if any */
	bool foresees;

	/* Sets cc_sim.state. Exit is called whether or not it fails. */
	int (*init)(struct cc_sim *sim, struct cc_error *error);
	void (*exit)(struct cc_sim *sim);
	/* Must lead to one cc_sim_finish(), now or later. */
	void (*read)(struct cc_sim *sim, struct cc_access *access);

	/* The rest may be NULL. */

	/* The block has a new version. */
	void (*written)(struct cc_sim *sim, uint64_t block);
	/* Around a request that reads. */
	void (*begin)(struct cc_sim *sim, struct cc_client *client);
	void (*end)(struct cc_sim *sim, struct cc_client *client);
	/* The reader has its bytes. */
	void (*release)(struct cc_sim *sim, struct cc_access *access);
	/* How often hints were followed since the start, and were right. */
	void (*count_hints)(struct cc_sim *sim, uint64_t *all, uint64_t *right);
	/* After the last read: NULL, or what has gone wrong. */
	const char *(*check)(struct cc_sim *sim);
};

struct cc_sim {
	const struct cc_setup *setup;
	const struct cc_engine *engine;
	void *state;
	struct cc_input *input;
	struct cc_result *result;
	struct cc_clock clock;
	struct cc_hardware hardware;
	struct cc_access *accesses;
	size_t access_count;
	struct cc_flights *flights; /* see yardstick/ideal.c */
};

/* Runs the access's job, then hands the block to its reader. */
void cc_sim_finish(struct cc_sim *sim, struct cc_access *access,
		   enum cc_outcome outcome, unsigned int hops);
uint64_t cc_sim_version(const struct cc_sim *sim, uint64_t block);
/* Refuses a run whose tables, of about @bytes, would not fit in memory. */
int cc_sim_reserve(const struct cc_sim *sim, uint64_t bytes,
		   struct cc_error *error);

static inline uint32_t cc_reader_of(const struct cc_access *access)
{
	return access->client->request.node;
}

extern const struct cc_engine cc_engine_cluster, cc_engine_global_lru,
	cc_engine_best, cc_engine_belady, cc_engine_oracle, cc_engine_l2s,
	cc_engine_hgd;

#endif
