/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Each round, a node sends all its peers a digest of its pool and figures on
 * its load. It builds and sends in steps, so that reads are not kept waiting.
 *
 * The figures also drive a clock that ticks with each read of the busiest node.
 */
#ifndef CC_CORE_SCHEME_GOSSIP_H
#define CC_CORE_SCHEME_GOSSIP_H

#include "core/api/policy.h"
#include "core/scheme/digest.h"

struct cc_gossip_rules {
	uint64_t period;
	enum cc_digest_kind kind;
	uint32_t bits, hashes;
	uint64_t max_bytes; /* of the peers' digests together */
	/* Lists a cached slot; false leaves it out, and counts it free. */
	bool (*describe)(struct cc_node *node, struct cc_slot *slot,
			 struct cc_listing *listing);
};

/* What a node has said of itself. */
struct cc_rumour {
	struct cc_cache_digest digest;
	uint32_t round;
	uint32_t pieces; /* of that round, so far */
	uint32_t free; /* slots */
	uint64_t reads, misses; /* in 1,000 s */
	uint64_t heard, heard_clock;
	uint64_t begun; /* no part of the digest is older */
};

struct cc_gossip {
	struct cc_gossip_rules rules;
	struct cc_rumour *rumours; /* by peer number, this node's too */
	uint64_t bytes;

	enum {
		CC_GOSSIP_RESTING,
		CC_GOSSIP_BUILDING,
		CC_GOSSIP_SENDING
	} phase;
	uint64_t cursor;
	uint64_t step_due, round_due;
	uint64_t reads, local_hits; /* the counters when the round began */

	double dummy_reads, dummy_rate;
	uint64_t dummies_at;
};

/* Returns 0 or -ENOMEM. cc_gossip_exit() is safe after either. */
int cc_gossip_init(struct cc_node *node, struct cc_gossip *gossip,
		   const struct cc_gossip_rules *rules);
void cc_gossip_exit(struct cc_node *node, struct cc_gossip *gossip);
void cc_gossip_tick(struct cc_node *node, struct cc_gossip *gossip);
bool cc_gossip_receive(struct cc_node *node, struct cc_gossip *gossip,
		       const struct cc_peer *from, const struct cc_msg *msg);
void cc_gossip_peer_changed(struct cc_node *node, struct cc_gossip *gossip,
			    const struct cc_peer *peer);

/* It starts high enough for any age to be taken from it. */
uint64_t cc_gossip_clock(const struct cc_node *node,
			 const struct cc_gossip *gossip);
/* Draws a peer in proportion to its likely free slots; NULL if none has any. */
struct cc_peer *cc_gossip_free_peer(struct cc_node *node,
				    const struct cc_gossip *gossip);

#endif
