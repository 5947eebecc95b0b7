/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_CORE_DEPARTURES_H
#define CC_CORE_DEPARTURES_H

#include "core/records.h"

/* Generations that this node has left, and that may have no reader now. */
struct cc_departures {
	struct cc_departure {
		uint64_t generation;
		uint64_t deadline;
		uint32_t round;
	} all[CC_MAX_VOLUMES];
	uint32_t count;
};

void cc_departure_begin(struct cc_node *node, uint64_t generation);
/* Another node has seen to the generation's chunks. */
void cc_departure_cancel(struct cc_node *node, uint64_t generation);
/* A peer has sent its list, in answer to @round. */
void cc_departures_compare(struct cc_node *node,
			   const struct cc_records *records, uint32_t round);
void cc_departures_settle(struct cc_node *node);

#endif
