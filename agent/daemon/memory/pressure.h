/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_DAEMON_MEMORY_PRESSURE_H
#define CC_DAEMON_MEMORY_PRESSURE_H

#include "daemon/base/agent.h"
#include "daemon/memory/cgroup.h"

struct cc_pressure {
	int meminfo, psi; /* open files, or -1 */
	struct cc_cgroup cgroup;
	uint64_t due;
	uint64_t window_start;
	/* PSI's totals at that time: the node's, then each cgroup level's. */
	uint64_t stalled_us[1 + CC_MAX_CGROUP_LEVELS];
	uint64_t grow_after;
	uint64_t shrinks;
};

void cc_pressure_init(struct cc_agent *agent);
/* Finds the agent's cgroup, its limit and the movable memory, which can change.
 */
void cc_pressure_find_limit(struct cc_agent *agent);
/* How many more slots the machine and the agent's cgroups can spare. */
uint32_t cc_pressure_room(const struct cc_agent *agent);
/* If a cgroup or movable memory is what limits the pool, adds that to @error.
 */
void cc_pressure_name_limit(const struct cc_agent *agent,
			    struct cc_error *error);
/* Whether a cgroup's limit would be reached by @slots more. */
bool cc_pressure_would_hit_limit(const struct cc_agent *agent, uint32_t slots);
/* Whether @slots more would take all that the NUMA nodes have to pin. */
bool cc_pressure_would_exhaust_numa(const struct cc_agent *agent,
				    uint32_t slots);
/* Where the pool's next stripe should lie. */
unsigned int cc_pressure_pick_numa_node(const struct cc_agent *agent);
void cc_pressure_run(struct cc_agent *agent, uint64_t now);

#endif
