/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the core alone does with a GET. The rest is in api/gets.h. */
#ifndef CC_CORE_SERVE_H
#define CC_CORE_SERVE_H

#include "core/node.h"

bool cc_get_receive(struct cc_node *node, struct cc_peer *from,
		    const struct cc_msg *msg);
void cc_get_serve(struct cc_node *node, struct cc_slot *slot,
		  const struct cc_msg *get, bool filled);
/* Sends @answer, a MISS or a WAIT, to whoever sent @get first. */
void cc_get_answer(struct cc_node *node, const struct cc_msg *get,
		   struct cc_msg *answer);

#endif
