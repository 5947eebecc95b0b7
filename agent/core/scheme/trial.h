/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What to keep, evict and forward, by trial and rank: see trial.c. Its pool
 * reports need CC_DIALECT_HINT_NCHANCE.
 */
#ifndef CC_CORE_SCHEME_TRIAL_H
#define CC_CORE_SCHEME_TRIAL_H

#include "core/api/policy.h"

/* The policy's parameters, in this order. */
enum cc_trial_param {
	CC_TRIAL_CHANCES,
	CC_TRIAL_REPLICAS,
	CC_TRIAL_SHARE,
	CC_TRIAL_HISTORY,
	CC_TRIAL_BURST,
	CC_TRIAL_IDLE,
};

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
