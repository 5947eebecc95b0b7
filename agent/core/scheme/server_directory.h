/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The server knows who has what.
 * Functions without a comment are as the members of struct cc_policy.
 */
#ifndef CC_CORE_SCHEME_SERVER_DIRECTORY_H
#define CC_CORE_SCHEME_SERVER_DIRECTORY_H

#include "core/scheme/dahlin.h"

int cc_directory_init(struct cc_node *node);
void cc_directory_exit(struct cc_node *node);
/* Follows the clients' pools as they come and grow. */
void cc_directory_grow(struct cc_node *node);
void cc_directory_route(struct cc_node *node, struct cc_get *get);
void cc_directory_serve(struct cc_node *node, struct cc_slot *slot,
			const struct cc_get *get, struct cc_reply *data);
bool cc_directory_receive(struct cc_node *node, struct cc_peer *from,
			  const struct cc_msg *reports);
/* Evicts from the server's cache into the clients' coordinated shares. */
void cc_directory_evict(struct cc_node *node);

#endif
