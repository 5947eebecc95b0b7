/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_CORE_CREDIT_H
#define CC_CORE_CREDIT_H

#include "core/volume.h"

/* For a volume that has just been attached. */
void cc_credit_open(struct cc_node *node, struct cc_volume *volume);
void cc_credit_earn(const struct cc_node *node, const struct cc_volume *volume,
		    uint64_t fetched_bytes);
/* One chunk. @volume may be NULL. */
void cc_credit_repay(const struct cc_node *node,
		     const struct cc_volume *volume);
/* So many bytes were rightly guessed, or read in sequence: blocks may grow. */
void cc_credit_reward(const struct cc_volume *volume, uint64_t bytes);
/* The chunk is being read, here or by a peer. */
void cc_credit_used(struct cc_node *node, struct cc_slot *slot);
uint64_t cc_credit_chunks(const struct cc_node *node,
			  const struct cc_backing *backing);
uint32_t cc_credit_block(const struct cc_node *node,
			 const struct cc_backing *backing);
/* For each chunk that has been filled. */
void cc_credit_adapt_block(const struct cc_node *node,
			   struct cc_backing *backing, bool late);

/* In bytes; 0 unless storage charges by the request. */
static inline uint64_t cc_largest_request(const struct cc_volume *volume)
{
	return volume->info.spec.writable ? 0 : volume->info.spec.range_bytes;
}

static inline uint32_t cc_as_block(const struct cc_node *node, uint64_t chunks)
{
	return cc_floor_power_of_2(
		(uint32_t)MIN(MAX(chunks, 1), node->members.extent_chunks));
}

#endif
