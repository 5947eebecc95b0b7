/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_CORE_CLAIMS_H
#define CC_CORE_CLAIMS_H

#include "core/node.h"

/* How long a round of questions is waited for, and how often it is looked at.
 */
#define CC_ROUND_BOUND (3 * CC_SEC)
#define CC_ROUND_TICK (50 * CC_MSEC)

/* Asks for the peer's volumes, unless what we have is current. */
void cc_claims_ask(struct cc_node *node, struct cc_peer *peer);
void cc_claims_ask_all(struct cc_node *node);
/* Whether every peer that is not down has answered @round, or a later one. */
bool cc_claims_all_answered(struct cc_node *node, uint32_t round);
/* A heartbeat has named the peer's list; see cc_listing_digest(). */
void cc_claims_announced(struct cc_node *node, struct cc_peer *peer,
			 uint32_t serial, uint64_t digest);
void cc_claims_tick(struct cc_node *node);
void cc_claims_peer_gone(struct cc_node *node, const struct cc_peer *peer);
bool cc_claims_receive(struct cc_node *node, struct cc_peer *from,
		       const struct cc_msg *msg);

#endif
