/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * How the cluster agrees on a rule. Every node reports its reads of a sample of
 * the chunks to the umpire, which is the node with the lowest id. That one
 * holds the contest, and tells all of the winner.
 */
#ifndef CC_CORE_SCHEME_UMPIRE_H
#define CC_CORE_SCHEME_UMPIRE_H

#include "core/scheme/contest.h"

enum {
	CC_MOST_SAMPLES = 32 /* in one message */
};

struct cc_umpiring {
	/* The umpire's latest word. */
	bool decided; /* false until there has been any */
	struct cc_regime regime;

	uint16_t umpire;
	uint32_t reminded; /* where in the list of peers that has come to */
	bool members_changed;
	uint64_t review_due, silent_until;
	uint64_t sampled_below; /* a chunk's hash must be, in 32 bits */
	uint32_t batch, count;
	uint64_t samples[CC_MOST_SAMPLES];
	struct cc_contest *contest; /* NULL unless this node is the umpire */
};

void cc_umpire_init(struct cc_umpiring *umpiring);
void cc_umpire_exit(struct cc_umpiring *umpiring);
/* This node reads the chunk, whether it has it or not. */
void cc_umpire_sample(struct cc_node *node, struct cc_umpiring *umpiring,
		      const struct cc_key *key);
/* Takes SAMPLES and RULE. False for any other, or if it is malformed. */
bool cc_umpire_receive(struct cc_node *node, struct cc_umpiring *umpiring,
		       const struct cc_msg *msg);
void cc_umpire_peer_changed(struct cc_node *node, struct cc_umpiring *umpiring,
			    struct cc_peer *peer);
void cc_umpire_tick(struct cc_node *node, struct cc_umpiring *umpiring);

#endif
