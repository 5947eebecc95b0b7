/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The memory of each NUMA node that can be pinned. That leaves out its Movable
 * zone and its CMA areas, from which the kernel moves a page before pinning it.
 */
#ifndef CC_DAEMON_MEMORY_ZONES_H
#define CC_DAEMON_MEMORY_ZONES_H

#include <stdbool.h>
#include <stdint.h>

#define CC_NUMA_SYSFS "/sys/devices/system/node"

enum {
	CC_MAX_NUMA_NODES = 256
};

/* All in bytes. */
struct cc_numa_node {
	uint64_t pinnable, movable; /* a large CMA area counts as movable */
	uint64_t unused; /* of @pinnable: free, or reclaimable */
	uint64_t withheld; /* of @unused: watermarks, and free CMA pages */
	bool has_cpus; /* not from zoneinfo */
	uint64_t movable_anon; /* what processes hold of @movable */
};

struct cc_zones {
	unsigned int count; /* one more than the highest id that has memory */
	uint64_t movable; /* of all nodes */
	struct cc_numa_node nodes[CC_MAX_NUMA_NODES];
};

/*
 * @zoneinfo is "/proc/zoneinfo", except in tests. That file grows with the
 * number of processors, and can take milliseconds to read. With @as_one, all
 * memory is counted as node 0's.
 */
void cc_zones_read(struct cc_zones *zones, const char *zoneinfo, bool as_one);
/*
 * Updates only @unused, cheaply, and only in nodes without a Movable zone.
 * @sysfs is CC_NUMA_SYSFS, except in tests. Returns false if it left out any.
 */
bool cc_zones_update(struct cc_zones *zones, const char *sysfs);

#endif
