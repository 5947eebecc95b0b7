/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Messages about runs of chunks. api/peers.h says what an extent is. */
#ifndef CC_CORE_EXTENTS_H
#define CC_CORE_EXTENTS_H

#include "core/node.h"

enum {
	CC_OPEN_RUNS = 16
};

/* Messages that the rest of the event may yet make longer. */
struct cc_open_runs {
	struct cc_open_run {
		uint64_t to;
		struct cc_msg msg;
	} all[CC_OPEN_RUNS];
	uint32_t count;
};

/* The extent that this node would use by itself. */
uint32_t cc_extent_of_own(const struct cc_node *node);
/* A peer has become known, or has been forgotten. */
void cc_extents_review(struct cc_node *node);

/* Sends a GET, a MISS or a WAIT, as part of a run if it can be. */
void cc_run_send(struct cc_node *node, struct cc_peer *to,
		 const struct cc_msg *msg);
void cc_runs_flush(struct cc_node *node);
/* What the message says of the chunk that is @index after its first. */
struct cc_msg cc_run_at(const struct cc_msg *run, uint32_t index);

#endif
