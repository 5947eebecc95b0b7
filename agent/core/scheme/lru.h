/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Plain LRU, at the clients and at their server: the baseline, and what the
 * policies of Dahlin et al. build on. Without a server that is up and has the
 * volume, a client reads storage itself.
 */
#ifndef CC_CORE_SCHEME_LRU_H
#define CC_CORE_SCHEME_LRU_H

#include "core/api/policy.h"

/* What a node caches for itself, and all that the server caches. */
enum {
	CC_PRIVATE = CC_LIST_FIRST
};

/* As the members of struct cc_policy. */
void cc_lru_hit(struct cc_node *node, struct cc_slot *slot);
/* A hit that leaves the slot on its list, whichever that is. */
void cc_lru_touch(struct cc_node *node, struct cc_slot *slot);
void cc_lru_locate(struct cc_node *node, struct cc_fetch *fetch);
void cc_lru_fetched(struct cc_node *node, struct cc_slot *slot,
		    const struct cc_arrival *arrival);
/* A client passes the GET to the server, which reads storage. */
void cc_lru_route(struct cc_node *node, struct cc_peer *from,
		  struct cc_get *get);
void cc_lru_evict(struct cc_node *node);
/* Only the server counts another node's read as a use. */
void cc_lru_serve(struct cc_node *node, struct cc_slot *slot,
		  const struct cc_get *get, struct cc_reply *data);

/* Either may be NULL. */
static inline struct cc_slot *cc_older_of(struct cc_slot *a, struct cc_slot *b)
{
	return !a || (b && b->used < a->used) ? b : a;
}

#endif
