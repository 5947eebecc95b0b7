/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_CORE_FILL_H
#define CC_CORE_FILL_H

#include "core/backing.h"

/* Sets the volume, the slot and the key in @fill, and starts it. */
void cc_fill_start(struct cc_node *node, const struct cc_backing *backing,
		   struct cc_slot *slot, struct cc_fill fill);
/* Its owner leaves the fill to itself, along with one pin. */
void cc_fill_abandon(struct cc_node *node, struct cc_slot *slot);
/* Tells its owner that the fill has failed, and abandons it. */
void cc_fill_write_off(struct cc_node *node, struct cc_slot *slot);

#endif
