/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_CORE_SWEEP_H
#define CC_CORE_SWEEP_H

#include "core/node.h"

enum {
	CC_MAX_RELABELS = CC_MAX_VOLUMES
};

struct cc_sweep {
	uint32_t cursor, remaining;
	uint64_t due;
	struct cc_relabel {
		uint64_t from, to;
	} relabels[CC_MAX_RELABELS];
	uint32_t relabel_count;
};

/* Gives the chunks of one generation to another, or drops them if @to is 0. */
void cc_sweep_relabel(struct cc_node *node, uint64_t from, uint64_t to);
void cc_sweep_tick(struct cc_node *node);

#endif
