/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The agent's memory cgroup, in version 1 or 2. Level 0 is the cgroup itself
 * and level 1 its parent, and so on as far up as the mount shows.
 */
#ifndef CC_DAEMON_MEMORY_CGROUP_H
#define CC_DAEMON_MEMORY_CGROUP_H

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>

#include "host/machine.h"

enum {
	CC_MAX_CGROUP_LEVELS = 32
};

struct cc_cgroup {
	char path[PATH_MAX];
	unsigned int levels; /* 0 if there is no cgroup to be seen */
	bool v1;
};

struct cc_cgroup_memory {
	struct cc_memory_limit limit;
	uint64_t used; /* by the cgroup and all below it */
	uint64_t reclaimable; /* the page cache within @used */
};

/* @proc is "/proc/self", except in tests. */
void cc_cgroup_find(struct cc_cgroup *cgroup, const char *proc);
/* Returns false unless the level has a limit of less than @ceiling bytes. */
bool cc_cgroup_read(const struct cc_cgroup *cgroup, unsigned int level,
		    uint64_t ceiling, struct cc_cgroup_memory *memory);
/* PSI's total for the level, or 0 if it keeps none. */
uint64_t cc_cgroup_stalled_us(const struct cc_cgroup *cgroup,
			      unsigned int level);
/* Sets @machine's limit to the lowest of all levels'. */
void cc_cgroup_limit(const struct cc_cgroup *cgroup,
		     struct cc_machine *machine);

#endif
