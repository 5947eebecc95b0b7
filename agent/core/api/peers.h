/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Who is in the cluster, and which of them is a chunk's home. */
#ifndef CC_CORE_API_PEERS_H
#define CC_CORE_API_PEERS_H

#include "core/base/info.h"
#include "core/base/msg.h"

struct cc_node;

/* Peers are numbered, so that a hint can name one in 16 bits. */
enum {
	CC_SELF = 0,
	CC_NO_PEER = UINT16_MAX,
};

struct cc_peer {
	struct cc_peer_info info; /* the id is 0 if the entry is unused */
	uint16_t number;
	uint8_t life; /* tells it from those that had its number before */

	bool adapts; /* it takes SAMPLES and RULE */

	/* As last reported. A policy counts down the room that it uses. */
	struct cc_pool_report pool;
	uint64_t reported_at;

	/* The rest is the core's. */
	uint16_t chain;
	uint32_t weight; /* its share of the homes */
	uint32_t extent_chunks; /* the most that it takes */
	/* Not 0, and new whenever it may have lost what we told it as a home.
	 */
	uint32_t term;

	bool known; /* it has sent a heartbeat that we accept */
	bool hears_us;
	bool slow;
	bool met_again; /* since its term began */
	bool keeps_masters, takes_offers; /* see succession.c */
	uint8_t strikes; /* times that it was unreachable, lately */
	uint64_t heard, timeout; /* silent for longer than that, it is down */
	uint64_t struck, shunned_until, slow_since;
	uint32_t heartbeat_serial; /* of the latest that was accepted */
	uint64_t heartbeat_at;

	/* Its list of volumes; see claims.c. */
	uint32_t volumes_announced, volumes_seen;
	uint32_t round_asked, round_answered;
	uint64_t asked_at;

	/* Its question for ours; see listing.c. */
	bool owed;
	uint8_t owed_flags;
	uint32_t owed_round;
	uint64_t owed_since_check;
	struct cc_peer *next_owed;
};

struct cc_members {
	struct cc_peer *peers; /* cc_config.max_nodes of them */
	uint16_t *buckets; /* as many, by id */
	uint32_t end; /* no peer has a higher number */
	uint32_t count; /* not counting this node, nor does @up */
	uint16_t *up;
	uint32_t up_count;
	uint16_t server;
	uint16_t roomiest;
	uint32_t most_room; /* that it has had since it became so */
	/*
	 * An extent is so many aligned chunks, which have one home. It is a
	 * power of 2, and the least that any member takes.
	 */
	uint32_t extent_chunks;
	uint32_t last_term;
	uint64_t lost_at; /* when a peer last went */
	uint64_t digest; /* the ids of this node and all that are up, xored */
};

/* Every node but this one, in whatever state. */
#define cc_for_each_peer(peer, node)                                         \
	for (struct cc_peer * (peer) = (node)->members.peers + 1;            \
	     (peer) < (node)->members.peers + (node)->members.end; (peer)++) \
		if ((peer)->info.id)

/* These two can also return this node. */
struct cc_peer *cc_peer_by_id(const struct cc_node *node, uint64_t id);
/* NULL unless it is up, so an old hint needs no other check. */
struct cc_peer *cc_peer_if_up(const struct cc_node *node, uint32_t number);
/* Any peer that is up but the server, or NULL. */
struct cc_peer *cc_peer_random(struct cc_node *node);
/* Any peer that is up and last said that it had room, or NULL. */
struct cc_peer *cc_peer_with_room(struct cc_node *node);
/* The same, but in O(1), and one that has at least half as much as any. */
struct cc_peer *cc_peer_roomiest(struct cc_node *node);

/* The node that keeps track of the chunk's master, which may be this one. */
struct cc_peer *cc_home_of(struct cc_node *node, const struct cc_key *key);

static inline bool cc_peer_up(const struct cc_peer *peer)
{
	return peer->info.state == CC_PEER_UP;
}

#endif
