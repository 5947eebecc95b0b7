/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The homes that have been elected so far. cc_home_of() is in api/peers.h. */
#ifndef CC_CORE_HOMES_H
#define CC_CORE_HOMES_H

#include "core/node.h"

enum {
	CC_HOME_BUCKETS = 16384
};

struct cc_bidder {
	uint64_t id;
	uint32_t weight;
	uint16_t number;
};

struct cc_homes {
	/* The peers that are up, close together for the elections' sake. */
	struct cc_bidder *bidders;
	bool bidders_listed;
	uint16_t of_bucket[CC_HOME_BUCKETS]; /* CC_NO_PEER until asked for */
	uint32_t elected;
};

int cc_homes_init(struct cc_node *node);
void cc_homes_exit(struct cc_node *node);
/* Both have the masters swept whose home may change. */
void cc_homes_take_from(struct cc_node *node, const struct cc_peer *peer);
void cc_homes_give_to(struct cc_node *node, const struct cc_peer *peer);

static inline uint16_t cc_bucket_of(const struct cc_node *node,
				    const struct cc_key *key)
{
	uint64_t first = key->chunk & -(uint64_t)node->members.extent_chunks;

	return cc_hash_pair(key->generation, first) % CC_HOME_BUCKETS;
}

#endif
