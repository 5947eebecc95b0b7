/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Hooks that keep the directory informed, or hand over to it on the server.
 * Functions without a comment are as the members of struct cc_policy.
 */
#ifndef CC_CORE_SCHEME_CLIENT_H
#define CC_CORE_SCHEME_CLIENT_H

#include "core/scheme/server_directory.h"
#include "core/scheme/share.h"

void cc_client_hit(struct cc_node *node, struct cc_slot *slot);
void cc_client_locate(struct cc_node *node, struct cc_fetch *fetch);
void cc_client_fetched(struct cc_node *node, struct cc_slot *slot,
		       const struct cc_arrival *arrival);
void cc_client_route(struct cc_node *node, struct cc_peer *from,
		     struct cc_get *get);
void cc_client_serve(struct cc_node *node, struct cc_slot *slot,
		     const struct cc_get *get, struct cc_reply *data);
bool cc_client_receive(struct cc_node *node, struct cc_peer *from,
		       const struct cc_msg *msg);
void cc_client_discarded(struct cc_node *node, struct cc_slot *slot);
void cc_client_peer_changed(struct cc_node *node, struct cc_peer *peer);
void cc_client_sweep(struct cc_node *node, struct cc_slot *slot);
void cc_client_tick(struct cc_node *node);
/* Says that @holder has the chunk now. If that is a peer, this node has not. */
void cc_client_report(struct cc_node *node, const struct cc_key *key,
		      enum cc_report report, const struct cc_peer *holder);

#define CC_DIRECTORY_HOOKS                                                    \
	.state_bytes = sizeof(struct cc_dahlin), .init = cc_directory_init,   \
	.exit = cc_directory_exit, .hit = cc_client_hit,                      \
	.locate = cc_client_locate, .fetched = cc_client_fetched,             \
	.route = cc_client_route, .serve = cc_client_serve,                   \
	.take_rider = cc_directory_receive, .discarded = cc_client_discarded, \
	.sweep = cc_client_sweep, .peer_changed = cc_client_peer_changed,     \
	.tick = cc_client_tick

#endif
