/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Changes to the table of peers. Its readers need only api/peers.h. */
#ifndef CC_CORE_MEMBERS_H
#define CC_CORE_MEMBERS_H

#include "core/node.h"

int cc_members_init(struct cc_node *node);
void cc_members_exit(struct cc_node *node);
void cc_members_forget(struct cc_node *node, struct cc_peer *peer);
/* Works out the peer's state anew, and tells the rest of the core. */
void cc_members_review(struct cc_node *node, struct cc_peer *peer);
void cc_members_set_weight(struct cc_node *node, struct cc_peer *peer,
			   uint32_t weight);
/* Has the peer, as a home, told of our masters anew. */
void cc_members_begin_term(struct cc_node *node, struct cc_peer *peer);
/* The peer has sent a report of its pool. */
void cc_members_note_room(struct cc_node *node, const struct cc_peer *peer);
bool cc_members_hear(const struct cc_node *node, const struct cc_peer *peer);

/* Whether the peer is up, or would be if it were not slow. */
static inline bool cc_peer_answers(const struct cc_peer *peer)
{
	return cc_peer_up(peer) || peer->info.state == CC_PEER_SLOW;
}

#endif
