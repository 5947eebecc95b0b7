/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_CORE_CLAIMS_H
#define CC_CORE_CLAIMS_H

#include "core/node.h"

/* Asks for the peer's volumes, unless what we have is current. */
void cc_claims_ask(struct cc_node *node, struct cc_peer *peer);
void cc_claims_peer_gone(struct cc_node *node, const struct cc_peer *peer);
bool cc_claims_answer(struct cc_node *node, struct cc_peer *from,
		      const struct cc_msg *ask);
bool cc_claims_receive(struct cc_node *node, struct cc_peer *from,
		       const struct cc_msg *msg);

#endif
