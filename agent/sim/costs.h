/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the hardware charges. Spans are nanoseconds, rates bytes a second. */
#ifndef CC_SIM_COSTS_H
#define CC_SIM_COSTS_H

#include "sim/base.h"

/* A rate of 0 is infinite. */
struct cc_costs {
	const char *name;
	const char *help;

	/* CPU time, */
	uint64_t request; /* for each request */
	uint64_t read, copy_rate; /* for each block handed to its reader */
	uint64_t message; /* to receive a message */
	uint64_t accept, forward; /* and more for a block: asked for, or not */

	uint64_t latency, link_rate;

	uint64_t seek, disk_rate;
	uint64_t extent; /* bytes that a disk reads on without another seek */
	uint64_t disks; /* 0 for as many as there are reads */
	uint64_t local_disks; /* if 1, one a node and no network on the way */
};

/* The profiles in turn, the default first; NULL after the last. */
const struct cc_costs *cc_costs_at(size_t index);
/* A profile, with any of its figures changed: "current:seek=2ms,disks=4". */
int cc_costs_parse(struct cc_costs *costs, const char *text,
		   struct cc_error *error);

#endif
