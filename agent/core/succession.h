/* SPDX-License-Identifier: GPL-2.0-or-later */
/* cc_replica_follow() is in api/hints.h. */
#ifndef CC_CORE_SUCCESSION_H
#define CC_CORE_SUCCESSION_H

#include "core/node.h"

/* The peer has come up, or is up no longer. */
void cc_succession_peer_changed(struct cc_node *node,
				const struct cc_peer *peer);
/* The peer has begun to shed masters. */
void cc_succession_doubt(struct cc_node *node, const struct cc_peer *peer);
void cc_succession_offer(struct cc_node *node, struct cc_slot *replica);
/* The home's side of an offer. */
void cc_succession_decide(struct cc_node *node, const struct cc_key *key,
			  const struct cc_peer *heir);
/* The home's decision. @holder is NULL if this node does not know it. */
void cc_succession_learn(struct cc_node *node, const struct cc_key *key,
			 const struct cc_peer *holder);

#endif
