/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_CORE_HEARTBEAT_H
#define CC_CORE_HEARTBEAT_H

#include "core/node.h"

struct cc_heartbeats {
	uint32_t serial;
	uint32_t cursor; /* the next peer to get a heartbeat */
	uint64_t cursor_due;
	bool announce; /* all get one at the end of this event */
	uint64_t gossip_due;
};

void cc_heartbeat_send(struct cc_node *node, struct cc_peer *peer);
void cc_heartbeat_announce(struct cc_node *node);
void cc_heartbeat_tick(struct cc_node *node, uint64_t overslept);
bool cc_heartbeat_receive(struct cc_node *node, struct cc_peer *from,
			  const struct cc_msg *msg);
bool cc_members_receive(struct cc_node *node, struct cc_peer *from,
			const struct cc_msg *msg);

#endif
