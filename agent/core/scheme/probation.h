/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What to keep, evict and forward, by probation and rank: see probation.c. Its
 * pool reports need CC_DIALECT_HINT_NCHANCE.
 */
#ifndef CC_CORE_SCHEME_PROBATION_H
#define CC_CORE_SCHEME_PROBATION_H

#include "core/scheme/home_directory.h"
#include "core/scheme/leader.h"

/* The policy's parameters, in this order. */
enum cc_probation_param {
	CC_PROBATION_CHANCES,
	CC_PROBATION_REPLICAS,
	CC_PROBATION_SHARE,
	CC_PROBATION_HISTORY,
	CC_PROBATION_BURST,
	CC_PROBATION_IDLE,
};

/* The policy's state. */
struct cc_probation {
	struct cc_home_directory directory;
	struct cc_election election;
	/* The most slots that fetches and read-ahead have had lately. */
	uint32_t peak_lent;
	uint64_t peak_decays_at;
	/* The master that was forwarded last, and to whom. */
	struct cc_key forwarded;
	uint16_t forwarded_to;
};

static inline struct cc_probation *cc_probation(const struct cc_node *node)
{
	return node->policy_state;
}

static inline struct cc_terms cc_probation_terms(const struct cc_node *node)
{
	return (struct cc_terms){
		.now = node->now,
		.burst = cc_param(node, CC_PROBATION_BURST) * CC_MSEC,
		.idle = cc_param(node, CC_PROBATION_IDLE) * CC_SEC,
		.probation_percent = (uint32_t)cc_param(node,
							CC_PROBATION_SHARE),
		.history_percent = (uint32_t)cc_param(node,
						      CC_PROBATION_HISTORY),
	};
}

/* Caches the chunk that a fetch has brought. */
void cc_probation_keep(struct cc_node *node, struct cc_slot *slot,
		       const struct cc_arrival *arrival);

/* As the members of struct cc_policy. */
void cc_probation_hit(struct cc_node *node, struct cc_slot *slot);
void cc_probation_admit(struct cc_node *node, struct cc_slot *slot);
void cc_probation_evict(struct cc_node *node);
bool cc_probation_receive(struct cc_node *node, struct cc_peer *from,
			  const struct cc_msg *msg);
void cc_probation_advertise(struct cc_node *node, struct cc_pool_report *pool);
void cc_probation_discarded(struct cc_node *node, struct cc_slot *slot);
void cc_probation_spread(struct cc_node *node, struct cc_slot *slot);
void cc_probation_promote(struct cc_node *node, struct cc_slot *replica);
void cc_probation_tick(struct cc_node *node);

#endif
