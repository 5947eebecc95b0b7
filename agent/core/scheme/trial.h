/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What to keep, evict and forward, by trial and rank: see trial.c. Its pool
 * reports need CC_DIALECT_HINT_NCHANCE.
 */
#ifndef CC_CORE_SCHEME_TRIAL_H
#define CC_CORE_SCHEME_TRIAL_H

#include "core/scheme/home_directory.h"
#include "core/scheme/umpire.h"

/* The policy's parameters, in this order. */
enum cc_trial_param {
	CC_TRIAL_CHANCES,
	CC_TRIAL_REPLICAS,
	CC_TRIAL_SHARE,
	CC_TRIAL_HISTORY,
	CC_TRIAL_BURST,
	CC_TRIAL_IDLE,
};

/* The policy's state. */
struct cc_trial {
	struct cc_home_directory directory;
	struct cc_umpiring umpiring;
};

static inline struct cc_trial *cc_trial(const struct cc_node *node)
{
	return node->policy_state;
}

static inline struct cc_terms cc_trial_terms(const struct cc_node *node)
{
	return (struct cc_terms){
		.now = node->now,
		.burst = cc_param(node, CC_TRIAL_BURST) * CC_MSEC,
		.idle = cc_param(node, CC_TRIAL_IDLE) * CC_SEC,
		.trial_percent = (uint32_t)cc_param(node, CC_TRIAL_SHARE),
		.history_percent = (uint32_t)cc_param(node, CC_TRIAL_HISTORY),
	};
}

/* Caches the chunk that a fetch has brought. */
void cc_trial_keep(struct cc_node *node, struct cc_slot *slot,
		   const struct cc_arrival *arrival);

/* As the members of struct cc_policy. */
void cc_trial_hit(struct cc_node *node, struct cc_slot *slot);
void cc_trial_evict(struct cc_node *node);
bool cc_trial_receive(struct cc_node *node, struct cc_peer *from,
		      const struct cc_msg *msg);
void cc_trial_advertise(struct cc_node *node, struct cc_pool_report *pool);
void cc_trial_discarded(struct cc_node *node, struct cc_slot *slot);
void cc_trial_spread(struct cc_node *node, struct cc_slot *slot);
void cc_trial_promote(struct cc_node *node, struct cc_slot *replica);
void cc_trial_tick(struct cc_node *node);

#endif
