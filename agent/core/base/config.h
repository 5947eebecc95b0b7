/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a node is created with. */
#ifndef CC_CORE_BASE_CONFIG_H
#define CC_CORE_BASE_CONFIG_H

#include "core/base/msg.h"

struct cc_env;

enum {
	CC_MAX_PARAMS = 8
};

struct cc_param {
	const char *name;
	const char *help;
	uint64_t min, max, fallback;
	/* If set, the NULL-terminated words that stand for 0, 1, ... */
	const char *const *words;
};

struct cc_policy_info {
	const char *name;
	const char *help;
	enum cc_dialect dialect;
	bool needs_server; /* one node must set cc_config.server */
	bool needs_idle_nodes; /* it helps only while some node is idle */
	struct cc_param params[CC_MAX_PARAMS]; /* up to the first unnamed */
};

/* A policy with a value for each of its parameters. */
struct cc_policy_choice {
	const struct cc_policy_info *info;
	uint64_t values[CC_MAX_PARAMS];
};

enum {
	/* A volume leaves this part of what it could take: see backing.c. */
	CC_SHARE_DIVISOR = 4
};

/* The fetches of all volumes together, given cc_config.max_reads. */
#define CC_FETCHES_FOR(reads) ((reads) + (reads) / (CC_SHARE_DIVISOR - 1))

struct cc_config {
	uint64_t id; /* random, not 0, and new at each start */
	uint64_t seed;
	char name[CC_MAX_NAME_BYTES + 1];
	struct cc_policy_choice policy;
	bool server;
	uint32_t chunk_bytes; /* any size will do for a test */
	uint32_t extent_chunks; /* at most, if the policy has extents */
	uint32_t slots;
	/* Of @slots, those kept free for chunks on their way in or out. */
	uint32_t spare_slots;
	void *pool; /* @slots chunks, or NULL to move no bytes at all */
	/* Waiting at once, for a volume that is alone; and as many GETs. */
	uint32_t max_reads;
	uint32_t hints; /* the hint table's size */
	uint32_t max_nodes; /* this node too; up to CC_MAX_NODES */
	uint32_t audit_ppm; /* the cluster's extra storage reads; 0 for none */
	uint32_t read_ahead; /* the most bytes ahead of one sequential reader */
	/* The bytes asked of peers at once, until their pace is known. */
	uint32_t first_window;
	/* The bytes that must come in CC_READ_BOUND for a queue to be moving.
	 */
	uint32_t least_progress;
	/* With 0, a peer is dropped only by cc_node_unreachable(). */
	uint64_t heartbeat;
	/* A round trip below this never counts as slower than storage. */
	uint64_t slow_floor;
	uint64_t wall_offset; /* the wall clock less the events' clock */
	const struct cc_env *env;
	void *context;
	void *net_context; /* for send, dial, forget and expect, unless NULL */
};

#endif
