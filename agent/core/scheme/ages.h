/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Global replacement by age hints, after Sarkar and Hartman. Every message says
 * how much room its sender has, and how old its oldest chunk is. An evicted
 * chunk goes where it displaces an older one, and keeps its age.
 */
#ifndef CC_CORE_SCHEME_AGES_H
#define CC_CORE_SCHEME_AGES_H

#include "core/api/policy.h"

/* The age may be weighted, but must grow at least as fast as time. */
void cc_ages_advertise(const struct cc_node *node, struct cc_pool_report *pool,
		       uint64_t weighted_age);
/*
 * Evicts @slot to a client with room, or else with something older than its
 * age. Returns that peer, or NULL if the chunk was dropped.
 */
struct cc_peer *cc_ages_forward(struct cc_node *node, struct cc_slot *slot);
/*
 * Caches the master in the PUT on @list, and answers it. If the pool is full
 * that takes the place of @victim, which may be NULL. Returns NULL if it is not
 * kept.
 */
struct cc_slot *cc_ages_accept(struct cc_node *node, struct cc_peer *from,
			       const struct cc_msg *msg, unsigned int list,
			       struct cc_slot *victim);

/* Answers a PUT, so that its sender hears of the room that is left. */
static inline void cc_ages_answer(struct cc_node *node, struct cc_peer *to)
{
	cc_send(node, to, &(struct cc_msg){ .type = CC_MSG_AGE });
}

#endif
