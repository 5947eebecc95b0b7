/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_CORE_PUBLISH_H
#define CC_CORE_PUBLISH_H

#include "core/node.h"

struct cc_volume;

/* Returns the label to publish the slot under, or 0 if it is not to be. */
uint32_t cc_slot_publish(struct cc_node *node, struct cc_slot *slot,
			 const struct cc_volume *volume);
/* Ends all hits in the index: a node that leaves hears of no invalidation. */
void cc_publishing_end(struct cc_node *node);
/* Begins to take the slot out of the index, if it is published. */
void cc_slot_revoke(struct cc_node *node, struct cc_slot *slot);

#endif
