/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_CORE_READ_H
#define CC_CORE_READ_H

#include "core/node.h"

struct cc_volume;

/* @volume is NULL if it no longer has the slot's generation. */
void cc_read_answer(struct cc_node *node, const struct cc_read *read,
		    struct cc_answer *answer, struct cc_slot *slot,
		    const struct cc_volume *volume);
void cc_read_pass(struct cc_node *node, const struct cc_read *read,
		  enum cc_pass_reason reason);

#endif
