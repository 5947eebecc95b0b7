/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The Cooperative Caching Middleware of Cuenca-Acuna and Nguyen (2001), less
 * the choice of a victim, which is all that its two policies differ in.
 */
#ifndef CC_CORE_SCHEME_CCM_H
#define CC_CORE_SCHEME_CCM_H

#include "core/scheme/lru.h"

enum {
	CC_CCM_REPLICA = CC_LIST_FIRST,
	CC_CCM_MASTER,
};

struct cc_ccm_rules {
	bool spares_masters; /* none is evicted while a replica is here */
};

/* The first parameter. */
/* clang-format off */
#define CC_PARAM_HINTS \
	{ "hints", "location hints that a node keeps for each of its slots", 2, 64, 8, NULL }
/* clang-format on */

/* As the members of struct cc_policy. */
int cc_ccm_init(struct cc_node *node);
void cc_ccm_locate(struct cc_node *node, struct cc_fetch *fetch);
void cc_ccm_missed(struct cc_node *node, struct cc_fetch *fetch,
		   struct cc_peer *from, const struct cc_reply *miss);
void cc_ccm_fetched(struct cc_node *node, struct cc_slot *slot,
		    const struct cc_arrival *arrival);
void cc_ccm_route(struct cc_node *node, struct cc_peer *from,
		  struct cc_get *get);
void cc_ccm_evict(struct cc_node *node);
void cc_ccm_serve(struct cc_node *node, struct cc_slot *slot,
		  const struct cc_get *get, struct cc_reply *data);
bool cc_ccm_receive(struct cc_node *node, struct cc_peer *from,
		    const struct cc_msg *msg);
void cc_ccm_advertise(struct cc_node *node, struct cc_pool_report *pool);
void cc_ccm_tick(struct cc_node *node);

#define CC_CCM_HOOKS                                                         \
	.init = cc_ccm_init, .hit = cc_lru_touch, .locate = cc_ccm_locate,   \
	.missed = cc_ccm_missed, .fetched = cc_ccm_fetched,                  \
	.route = cc_ccm_route, .evict = cc_ccm_evict, .serve = cc_ccm_serve, \
	.receive = cc_ccm_receive, .advertise = cc_ccm_advertise,            \
	.sweep = cc_hint_publish, .sweeps_by_home = true, .tick = cc_ccm_tick

#endif
