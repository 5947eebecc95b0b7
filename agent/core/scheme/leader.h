/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * How the cluster agrees on a rule. Every node reports its reads of a sample of
 * the chunks to the leader, which is the node with the lowest id. That one
 * runs the shadow caches, and tells all of the winner.
 */
#ifndef CC_CORE_SCHEME_LEADER_H
#define CC_CORE_SCHEME_LEADER_H

#include "core/scheme/shadows.h"

enum {
	CC_MOST_SAMPLES = 32 /* in one message */
};

struct cc_election {
	/* The leader's latest word. */
	bool decided; /* false until there has been any */
	struct cc_regime regime;

	uint16_t leader;
	uint32_t reminded; /* where in the list of peers that has come to */
	bool members_changed;
	uint64_t review_due, silent_until;
	uint64_t sampled_below; /* a chunk's hash must be, in 32 bits */
	uint32_t batch, count;
	uint64_t samples[CC_MOST_SAMPLES];
	struct cc_shadows *shadows; /* NULL unless this node is the leader */
};

void cc_leader_init(struct cc_election *election);
void cc_leader_exit(struct cc_election *election);
/* This node reads the chunk, whether it has it or not. */
void cc_leader_sample(struct cc_node *node, struct cc_election *election,
		      const struct cc_key *key);
/* Takes SAMPLES and RULE. False for any other, or if it is malformed. */
bool cc_leader_receive(struct cc_node *node, struct cc_election *election,
		       const struct cc_msg *msg);
void cc_leader_peer_changed(struct cc_node *node, struct cc_election *election,
			    struct cc_peer *peer);
void cc_leader_tick(struct cc_node *node, struct cc_election *election);

#endif
