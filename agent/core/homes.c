// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Weighted rendezvous hashing over the nodes that are up. Chunks fall into
 * buckets whose homes are remembered until the members change, which makes a
 * look-up O(1) however large the cluster is.
 */
#include "core/homes.h"

#include <math.h>

struct bid {
	uint64_t draw;
	uint32_t weight;
};

static struct bid bid_of(const struct cc_peer *peer, uint32_t bucket)
{
	return (struct bid){ cc_hash_pair(peer->info.id, bucket),
			     peer->weight };
}

/* The highest score is each node's in proportion to its weight. */
static double score(struct bid bid)
{
	return bid.weight / -log(((double)(bid.draw >> 12) + 0.5) * 0x1p-52);
}

static bool beats(struct bid a, struct bid b)
{
	return a.weight == b.weight ? a.draw > b.draw : score(a) > score(b);
}

static uint16_t elect(const struct cc_members *members, uint32_t bucket)
{
	struct bid best = bid_of(&members->peers[CC_SELF], bucket);
	uint16_t home = CC_SELF;

	for (uint32_t i = 0; i < members->up_count; i++) {
		uint16_t number = members->up[i];
		struct bid bid = bid_of(&members->peers[number], bucket);

		if (beats(bid, best)) {
			best = bid;
			home = number;
		}
	}
	return home;
}

struct cc_peer *cc_home_of(struct cc_node *node, const struct cc_key *key)
{
	struct cc_homes *homes = node->homes;
	uint16_t *home =
		&homes->of_bucket[cc_hash_chunk(key) % CC_HOME_BUCKETS];

	if (!homes->valid)
		memset(homes->of_bucket, 0xff, sizeof(homes->of_bucket));
	homes->valid = true;
	if (*home == CC_NO_PEER)
		*home = elect(&node->members,
			      (uint32_t)(home - homes->of_bucket));
	return &node->members.peers[*home];
}
