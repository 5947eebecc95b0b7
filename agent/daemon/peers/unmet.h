/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_DAEMON_PEERS_UNMET_H
#define CC_DAEMON_PEERS_UNMET_H

#include "daemon/peers/discovery.h"

enum cc_unmet_state {
	CC_UNMET_DIALLING,
	CC_UNMET_SILENT,
	CC_UNMET_INCOMPATIBLE,
	CC_UNMET_UNRESOLVED,
	CC_UNMET_STATES,
};

/* A peer of the config that has not been met. Valid until the turn ends. */
struct cc_unmet {
	enum cc_unmet_state state;
	const struct cc_name *name;
	const struct cc_addr *addr; /* NULL if it is unresolved */
};

/* What all of a name's addresses together say about each. */
struct cc_name_reach {
	bool own; /* the name is this node's */
	bool ipv4, ipv6; /* some address of that family answers */
};

struct cc_unmet_cursor {
	size_t name, addr;
	struct cc_name_reach reach;
};

/* Start with a cursor of zeroes. It may be kept from one turn to the next. */
bool cc_unmet_next(const struct cc_agent *agent, struct cc_unmet_cursor *cursor,
		   struct cc_unmet *peer);
/* Leaves @problem alone while the peer is only being dialled. */
void cc_unmet_describe(const struct cc_agent *agent,
		       const struct cc_unmet *peer, struct cc_error *problem);
/* Whether @addr is of a peer in the config that is reached without it. */
bool cc_unmet_is_spare(const struct cc_agent *agent,
		       const struct cc_addr *addr);
/* Logs the peers that have fallen silent. */
void cc_unmet_tick(struct cc_agent *agent);

#endif
