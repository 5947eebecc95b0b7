/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the core alone may do to the store. The rest is in api/store.h. */
#ifndef CC_CORE_STORE_H
#define CC_CORE_STORE_H

#include "core/node.h"

/* A free slot with one pin, or NULL. */
struct cc_slot *cc_store_take(struct cc_node *node, const struct cc_key *key,
			      uint32_t bytes);
/* Has the policy evict until the store is within its capacity. */
void cc_store_trim(struct cc_node *node);
/* Copies a cached chunk to a free slot, in its place, if one is free. */
void cc_store_move(struct cc_node *node, struct cc_slot *slot);

/* NULL unless there is such a slot, and it has a pin. */
struct cc_slot *cc_slot_if_pinned(const struct cc_node *node, uint32_t number);
/* NULL without a pool. */
uint8_t *cc_slot_data(const struct cc_node *node, const struct cc_slot *slot);
/* Copies a message's payload, which the caller has checked to fit. */
void cc_slot_write(struct cc_node *node, struct cc_slot *slot,
		   const struct cc_msg *msg, uint32_t offset);

static inline bool cc_slot_is_stranded(const struct cc_node *node,
				       const struct cc_slot *slot)
{
	return cc_slot_number(node, slot) >= node->store.table.size;
}

#endif
