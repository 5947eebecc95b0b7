/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the core alone does with a GET. The rest is in api/gets.h. */
#ifndef CC_CORE_SERVE_H
#define CC_CORE_SERVE_H

#include "core/fetch.h"

bool cc_get_receive(struct cc_node *node, struct cc_peer *from,
		    const struct cc_msg *msg);
void cc_get_serve(struct cc_node *node, struct cc_slot *slot,
		  const struct cc_get *get, bool filled);
/* Sends a WAIT with the flags, the fills and the latency of @why. */
void cc_get_hold(struct cc_node *node, const struct cc_get *get,
		 const struct cc_reply *why);

#endif
