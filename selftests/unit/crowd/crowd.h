/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Hundreds of cores on a virtual clock. There is no transport and no pool:
 * messages take a fixed time, and one to a dead node is given up after a
 * second.
 */
#ifndef CC_SELFTESTS_CROWD_H
#define CC_SELFTESTS_CROWD_H

#include "core/core.h"
#include "sim/clock.h"

struct crowd_node;

/* Reads of whole chunks, @depth at a time. */
struct crowd_job {
	uint64_t first, count;
	unsigned int depth; /* 0 stands for 1 */
	uint64_t pause; /* after each read */
	/* If set, it chooses each read. Else they run through volume 1. */
	void (*choose)(struct crowd_node *node, struct cc_read *read);
};

struct crowd_node {
	struct crowd *crowd;
	struct cc_config config; /* may be changed before crowd_start() */
	struct cc_node *core; /* NULL while it is dead */
	struct cc_timer tick;
	void *owner; /* the test's */
	uint64_t storage_span;
	uint64_t fill_gap, last_fill_end; /* its fills end this far apart */

	struct crowd_job job;
	uint64_t begun, ended, ended_at; /* the job's reads */
	uint64_t longest_read;
};

/* The test may reset these. */
struct crowd_counts {
	uint64_t reads, storage_reads;
	uint64_t messages, by_type[CC_MSG_TYPES];
	uint64_t kernel_checks; /* calls of cc_env.attached */
	uint64_t event_time;
};

struct crowd {
	struct cc_clock clock;
	struct crowd_node *nodes;
	unsigned int count;
	struct crowd_counts counts;
	/* Set both or neither. The second is told what each event took. */
	uint64_t (*stopwatch)(void);
	void (*timed)(const struct crowd_node *node, uint64_t span);
	uint64_t serial;
};

/* Nodes under the default policy, none of them started. */
struct crowd *crowd_create(unsigned int count, uint32_t slots);
/* Returns NULL, or the first invariant that a node has broken. */
const char *crowd_destroy(struct crowd *crowd);
void crowd_pass(struct crowd *crowd, uint64_t span);

/* Starts the node under a new id, and lets it meet all that run. */
void crowd_start(struct crowd_node *node);
/* Starts all that do not run, and lets them settle. */
void crowd_start_all(struct crowd *crowd);
void crowd_kill(struct crowd_node *node);
/* Volumes are numbered from 1. */
void crowd_attach(struct crowd_node *node, uint32_t volume);
void crowd_attach_spec(struct crowd_node *node,
		       const struct cc_volume_spec *spec);
void crowd_detach(struct crowd_node *node, uint32_t volume);
/* As cc_node_resize(), without a hurry. */
int crowd_resize(struct crowd_node *node, uint32_t slots);

/* Has @act called as an event of the node's, with a copy of @data. */
void crowd_call(struct crowd_node *node, uint64_t span,
		void (*act)(struct crowd_node *node, void *data),
		const void *data, size_t bytes);
void crowd_read(struct crowd_node *node, struct crowd_job job);
/* Passes time until every job has ended; false if that takes over @bound. */
bool crowd_finish(struct crowd *crowd, uint64_t bound);

#define crowd_for_each(node, crowd)                       \
	for (struct crowd_node * (node) = (crowd)->nodes; \
	     (node) < (crowd)->nodes + (crowd)->count; (node)++)

#endif
