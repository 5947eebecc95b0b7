/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Volumes that are filled a range at a time: see cc_volume_spec.range_bytes. */
#ifndef CC_CORE_RANGES_H
#define CC_CORE_RANGES_H

#include "core/backing.h"

enum {
	CC_RANGE_READERS = 8
};

/* Reads that move up through the ranges, though not strictly in order. */
struct cc_range_reader {
	uint64_t range; /* the highest that it has reached */
	uint64_t frontier; /* the first that is yet to be scouted */
	uint64_t bytes;
	uint64_t used;
};

/* A volume's share of the state. */
struct cc_ranges {
	struct cc_range_reader readers[CC_RANGE_READERS];
	uint64_t cold_until; /* this node has lately needed a range filled */
	uint64_t shunned; /* the id of a filler that has let a GET time out */
	uint64_t shunned_until;
};

/* The chunks in a range; 0 if the volume has no ranges. */
uint32_t cc_range_chunks(const struct cc_node *node,
			 const struct cc_volume *volume);
/* In place of a fill: asks the range's filler, or else queues the range. */
void cc_range_request(struct cc_node *node, struct cc_fetch *fetch);
/* Whether another fetch may take a slot, in order to ask for its chunk. */
bool cc_range_may_ask(const struct cc_node *node,
		      const struct cc_backing *backing);
/* A peer takes this node for the filler. Returns the fetch to wait for. */
struct cc_fetch *cc_range_take_order(struct cc_node *node,
				     const struct cc_key *key);
/* For the oldest queued fetch. Returns false if it must go on waiting. */
bool cc_range_fill(struct cc_node *node, struct cc_fetch *fetch);
void cc_range_timed_out(struct cc_node *node, const struct cc_fetch *fetch);
/* Has the ranges ahead of a sequential reader filled. */
void cc_ranges_follow(struct cc_node *node, struct cc_volume *volume,
		      const struct cc_read *read);

#endif
