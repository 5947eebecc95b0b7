// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Weighted rendezvous hashing over the nodes that are up. Extents fall into
 * buckets whose homes are remembered, which makes a look-up O(1) however large
 * the cluster is. A node that comes or goes moves only the buckets that it
 * wins.
 */
#include "core/homes.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

#include "core/sweep.h"

struct bid {
	uint64_t draw;
	uint32_t weight;
};

static struct bid bid_of(const struct cc_peer *peer, uint32_t bucket)
{
	return (struct bid){ cc_hash_pair(peer->info.id, bucket),
			     peer->weight };
}

/* Between 0 and 1. */
static double share_of(struct bid bid)
{
	return ((double)(bid.draw >> 12) + 0.5) * 0x1p-52;
}

/* The highest score is each node's in proportion to its weight. */
static double score(struct bid bid)
{
	return bid.weight / -log(share_of(bid));
}

static bool beats(struct bid bid, struct bid best, double best_score)
{
	if (bid.weight == best.weight)
		return bid.draw > best.draw;
	/* Since -log(x) > 1 - x, most bids lose without a logarithm. */
	return 2.0 * bid.weight > best_score * (1 - share_of(bid)) &&
	       score(bid) > best_score;
}

static void list_bidders(struct cc_homes *homes,
			 const struct cc_members *members)
{
	for (uint32_t i = 0; i < members->up_count; i++) {
		const struct cc_peer *peer = &members->peers[members->up[i]];

		homes->bidders[i] = (struct cc_bidder){ peer->info.id,
							peer->weight,
							peer->number };
	}
	homes->bidders_listed = true;
}

static uint16_t elect(struct cc_homes *homes, const struct cc_members *members,
		      uint32_t bucket)
{
	struct bid best = bid_of(&members->peers[CC_SELF], bucket);
	double best_score = score(best);
	uint16_t home = CC_SELF;

	if (!homes->bidders_listed)
		list_bidders(homes, members);
	for (uint32_t i = 0; i < members->up_count; i++) {
		const struct cc_bidder *bidder = &homes->bidders[i];
		struct bid bid = { cc_hash_pair(bidder->id, bucket),
				   bidder->weight };

		if (beats(bid, best, best_score)) {
			best = bid;
			best_score = score(bid);
			home = bidder->number;
		}
	}
	return home;
}

int cc_homes_init(struct cc_node *node)
{
	struct cc_homes *homes = node->homes;

	memset(homes->of_bucket, 0xff, sizeof(homes->of_bucket));
	homes->bidders = calloc(node->config.max_nodes,
				sizeof(*homes->bidders));
	return homes->bidders ? 0 : -ENOMEM;
}

void cc_homes_exit(struct cc_node *node)
{
	free(node->homes->bidders);
}

struct cc_peer *cc_home_of(struct cc_node *node, const struct cc_key *key)
{
	uint16_t bucket = cc_bucket_of(node, key);
	uint16_t *home = &node->homes->of_bucket[bucket];

	if (*home == CC_NO_PEER) {
		*home = elect(node->homes, &node->members, bucket);
		node->homes->elected++;
	}
	return &node->members.peers[*home];
}

void cc_homes_take_from(struct cc_node *node, const struct cc_peer *peer)
{
	struct cc_homes *homes = node->homes;

	homes->bidders_listed = false;
	for (uint16_t bucket = 0; homes->elected && bucket < CC_HOME_BUCKETS;
	     bucket++) {
		if (homes->of_bucket[bucket] != peer->number)
			continue;
		homes->of_bucket[bucket] = CC_NO_PEER;
		homes->elected--;
		cc_sweep_tag(node, CC_SWEEP_PROMPTLY, bucket);
	}
}

/* A bucket without a home has no master here, or is about to be swept. */
void cc_homes_give_to(struct cc_node *node, const struct cc_peer *peer)
{
	struct cc_homes *homes = node->homes;

	homes->bidders_listed = false;
	for (uint16_t bucket = 0; homes->elected && bucket < CC_HOME_BUCKETS;
	     bucket++) {
		uint16_t *home = &homes->of_bucket[bucket];
		struct bid best;

		if (*home == CC_NO_PEER)
			continue;
		best = bid_of(&node->members.peers[*home], bucket);
		if (!beats(bid_of(peer, bucket), best,
			   peer->weight == best.weight ? 0 : score(best)))
			continue;
		*home = peer->number;
		cc_sweep_tag(node, CC_SWEEP_PROMPTLY, bucket);
	}
}
