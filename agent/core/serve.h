/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the core alone does with a GET. The rest is in api/gets.h. */
#ifndef CC_CORE_SERVE_H
#define CC_CORE_SERVE_H

#include "core/node.h"

bool cc_get_receive(struct cc_node *node, struct cc_peer *from,
		    const struct cc_msg *msg);
void cc_get_serve(struct cc_node *node, struct cc_slot *slot,
		  const struct cc_get *get, bool filled);
/* Sends a MISS or a WAIT to the GET's origin. */
void cc_get_answer(struct cc_node *node, const struct cc_get *get,
		   enum cc_msg_type type, uint8_t verdict);

#endif
