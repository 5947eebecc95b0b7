/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Where the pool lies. It is made of stripes, each bound to one NUMA node as it
 * is populated. So it is known how far the pool must shrink to relieve a node.
 */
#ifndef CC_DAEMON_MEMORY_NUMA_H
#define CC_DAEMON_MEMORY_NUMA_H

#include <limits.h>
#include <stddef.h>

#include "daemon/memory/zones.h"

enum {
	CC_STRIPE_BYTES = 4 << 20,
	/* The kernel refuses a mask that is shorter than its own. */
	CC_NODE_MASK_BITS = 1024,
};

struct cc_node_mask {
	unsigned long words[CC_NODE_MASK_BITS / LONG_WIDTH];
};

struct cc_numa {
	struct cc_zones zones;
	uint64_t zones_due; /* when to read them in full again */
	uint64_t zones_rest; /* they are not read in full before this */
	bool can_bind; /* if not, all memory counts as one NUMA node's */
	struct cc_node_mask allowed; /* by the agent's cpuset and policy */

	uint8_t *base; /* the pool's address space */
	size_t bytes;
	uint8_t *node_of; /* each stripe */
	uint32_t stripes;
	uint32_t pinned; /* the first so many are pinned, or have been */
	uint32_t held[CC_MAX_NUMA_NODES]; /* stripes on each node */
	uint32_t unpinned[CC_MAX_NUMA_NODES]; /* those past @pinned */
};

/* Comes first, and only once. */
void cc_numa_probe(struct cc_numa *numa);
int cc_numa_init(struct cc_numa *numa, uint8_t *base, size_t bytes);
/*
 * Brings the nodes' figures up to date. Returns false on a machine with one
 * node and no Movable zone, where they would add nothing to /proc/meminfo.
 */
bool cc_numa_update(struct cc_numa *numa, uint64_t now);
bool cc_numa_may_use(const struct cc_numa *numa, unsigned int id);
/* The pinnable memory that would be available with the whole pool pinned. */
uint64_t cc_numa_available(const struct cc_numa *numa, unsigned int id);

/* Puts the pool's next stripe on a node. */
void cc_numa_add_stripe(struct cc_numa *numa, unsigned int id);
/* Sends the pool's page faults to its last stripe's node, until the unbind. */
int cc_numa_bind(const struct cc_numa *numa);
void cc_numa_unbind(const struct cc_numa *numa);
/* The pool's first @bytes are pinned. */
void cc_numa_note_pinned(struct cc_numa *numa, uint64_t bytes);
/* The pool has shrunk to @bytes. */
void cc_numa_truncate(struct cc_numa *numa, uint64_t bytes);
/*
 * The size at which the pool has given a node @missing bytes, or all that it
 * has there above @floor. UINT64_MAX if it has nothing to give.
 */
uint64_t cc_numa_size_to_free(const struct cc_numa *numa, unsigned int id,
			      uint64_t missing, uint64_t floor);

#endif
