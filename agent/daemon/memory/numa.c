// SPDX-License-Identifier: GPL-2.0-or-later
#include "daemon/memory/numa.h"

#include <linux/mempolicy.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "core/base/types.h"
#include "util/clock.h"
#include "util/files.h"

/* Memory can be plugged in, and watermarks can be tuned. */
#define ZONES_PERIOD (10 * CC_SEC)

enum {
	/* A full reading holds the zones' locks, so rests so many times as
	 * long. */
	REST_FACTOR = 10
};

static int get_mask(struct cc_node_mask *mask, unsigned long flags)
{
	return (int)syscall(SYS_get_mempolicy, NULL, mask->words,
			    CC_NODE_MASK_BITS + 1UL, NULL, flags);
}

/*
 * The policy is always that of the whole pool. One for each stripe would split
 * the mapping, and a process may have only some 65,000.
 */
static int set_policy(const struct cc_numa *numa, unsigned long mode,
		      const struct cc_node_mask *mask)
{
	return (int)syscall(SYS_mbind, numa->base, numa->bytes, mode,
			    mask->words, CC_NODE_MASK_BITS + 1UL, 0UL);
}

/* A policy that the agent was started with, as by numactl, narrows its cpuset.
 */
static int find_allowed(struct cc_node_mask *allowed)
{
	struct cc_node_mask both;
	unsigned long any = 0;

	if (get_mask(allowed, MPOL_F_MEMS_ALLOWED) || get_mask(&both, 0))
		return -1;
	for (size_t i = 0; i < CC_NODE_MASK_BITS / LONG_WIDTH; i++) {
		both.words[i] &= allowed->words[i];
		any |= both.words[i];
	}
	if (any)
		*allowed = both;
	return 0;
}

static void read_zones(struct cc_numa *numa)
{
	char cpus[8];

	cc_zones_read(&numa->zones, "/proc/zoneinfo", !numa->can_bind);
	for (unsigned int id = 0; id < numa->zones.count; id++)
		numa->zones.nodes[id].has_cpus =
			cc_read_attribute(cpus, sizeof(cpus),
					  CC_NUMA_SYSFS "/node%u/cpulist", id);
}

/* A kernel may lack NUMA, and a container's seccomp filter may forbid it. */
void cc_numa_probe(struct cc_numa *numa)
{
	numa->can_bind = !find_allowed(&numa->allowed) &&
			 !set_policy(numa, MPOL_BIND, &numa->allowed);
	read_zones(numa);
}

int cc_numa_init(struct cc_numa *numa, uint8_t *base, size_t bytes)
{
	numa->base = base;
	numa->bytes = bytes;
	numa->node_of = malloc(howmany(bytes, CC_STRIPE_BYTES));
	return numa->node_of ? 0 : -1;
}

static bool has_several_nodes(const struct cc_numa *numa)
{
	return numa->zones.count > 1;
}

static bool is_uniform(const struct cc_numa *numa)
{
	return !has_several_nodes(numa) && !numa->zones.movable;
}

bool cc_numa_update(struct cc_numa *numa, uint64_t now)
{
	if (now >= numa->zones_due ||
	    (!is_uniform(numa) &&
	     !cc_zones_update(&numa->zones, CC_NUMA_SYSFS) &&
	     now >= numa->zones_rest)) {
		uint64_t began = cc_clock_read(CLOCK_THREAD_CPUTIME_ID);

		read_zones(numa);
		numa->zones_rest =
			now +
			REST_FACTOR * (cc_clock_read(CLOCK_THREAD_CPUTIME_ID) -
				       began);
		numa->zones_due = now + ZONES_PERIOD;
	}
	if (has_several_nodes(numa))
		find_allowed(&numa->allowed);
	return !is_uniform(numa);
}

bool cc_numa_may_use(const struct cc_numa *numa, unsigned int id)
{
	return numa->zones.nodes[id].pinnable &&
	       (!numa->can_bind ||
		numa->allowed.words[id / LONG_WIDTH] >> id % LONG_WIDTH & 1);
}

/* New pages come from the Movable zone first, and pinning moves them out. */
uint64_t cc_numa_available(const struct cc_numa *numa, unsigned int id)
{
	const struct cc_numa_node *node = &numa->zones.nodes[id];
	uint64_t to_move = MIN((uint64_t)numa->unpinned[id] * CC_STRIPE_BYTES,
			       node->movable_anon);

	return node->unused - MIN(node->unused, node->withheld + to_move);
}

void cc_numa_add_stripe(struct cc_numa *numa, unsigned int id)
{
	numa->node_of[numa->stripes++] = (uint8_t)id;
	numa->held[id]++;
	numa->unpinned[id]++;
}

/* A mere preference would spill to other nodes, and not reclaim page cache. */
int cc_numa_bind(const struct cc_numa *numa)
{
	unsigned int id = numa->node_of[numa->stripes - 1];
	struct cc_node_mask mask = { 0 };

	if (!has_several_nodes(numa) || !cc_numa_may_use(numa, id))
		return 0;
	mask.words[id / LONG_WIDTH] = 1UL << id % LONG_WIDTH;
	return set_policy(numa, MPOL_BIND, &mask);
}

/* Under the default policy, NUMA balancing would gather the pool on one node.
 */
void cc_numa_unbind(const struct cc_numa *numa)
{
	if (has_several_nodes(numa))
		set_policy(numa, MPOL_INTERLEAVE, &numa->allowed);
}

void cc_numa_note_pinned(struct cc_numa *numa, uint64_t bytes)
{
	while (numa->pinned < howmany(bytes, CC_STRIPE_BYTES))
		numa->unpinned[numa->node_of[numa->pinned++]]--;
}

void cc_numa_truncate(struct cc_numa *numa, uint64_t bytes)
{
	while (numa->stripes > howmany(bytes, CC_STRIPE_BYTES)) {
		unsigned int id = numa->node_of[--numa->stripes];

		numa->held[id]--;
		if (numa->stripes >= numa->pinned)
			numa->unpinned[id]--;
	}
	numa->pinned = MIN(numa->pinned, numa->stripes);
}

uint64_t cc_numa_size_to_free(const struct cc_numa *numa, unsigned int id,
			      uint64_t missing, uint64_t floor)
{
	uint64_t lowest = howmany(floor, CC_STRIPE_BYTES), size = UINT64_MAX;

	for (uint64_t end = numa->stripes; end > lowest && missing; end--) {
		if (numa->node_of[end - 1] != id)
			continue;
		size = (end - 1) * CC_STRIPE_BYTES;
		missing -= MIN(missing, CC_STRIPE_BYTES);
	}
	return size;
}
