/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Who is in the cluster, and which of them is a chunk's home. */
#ifndef CC_CORE_MEMBERS_H
#define CC_CORE_MEMBERS_H

#include "core/core.h"

/* Peers are numbered, so that a hint can name one in 16 bits. */
enum {
	CC_SELF = 0,
	CC_NO_PEER = UINT16_MAX,
	CC_HOME_BUCKETS = 16384,
};

struct cc_peer {
	struct cc_peer_info info; /* the id is 0 if the entry is unused */
	uint16_t number;
	uint16_t chain;
	uint32_t weight; /* its share of the homes */

	bool known; /* it has sent a heartbeat that we accept */
	bool hears_us;
	bool slow;
	uint8_t strikes; /* times that it was unreachable, lately */
	uint64_t heard, patience; /* silent for longer than that, it is down */
	uint64_t struck, shunned_until, slow_since;
	uint32_t heartbeat_serial;

	/* From its last message; see struct cc_msg. */
	uint32_t room;
	uint64_t oldest, oldest_at;

	/* Its list of volumes; see claims.c. */
	uint32_t volumes_announced, volumes_seen;
	uint32_t round_asked, round_answered;
	uint64_t asked_at;
};

struct cc_members {
	struct cc_peer *peers; /* cc_config.max_nodes of them */
	uint16_t *buckets; /* as many, by id */
	uint32_t end; /* no peer has a higher number */
	uint32_t count; /* not counting this node, nor does @up */
	uint16_t *up;
	uint32_t up_count;
	uint16_t server;
	uint64_t digest; /* the ids of this node and all that are up, xored */

	uint32_t heartbeat_serial;
	uint32_t cursor; /* the next peer to get a heartbeat */
	uint64_t cursor_due;
	bool announce; /* all get one at the end of this event */
	uint64_t gossip_due;

	bool homes_stale;
	uint16_t homes[CC_HOME_BUCKETS]; /* CC_NO_PEER until asked for */
};

/* Every node but this one, in whatever state. */
#define cc_for_each_peer(peer, node)                                         \
	for ((peer) = (node)->members.peers + 1;                             \
	     (peer) < (node)->members.peers + (node)->members.end; (peer)++) \
		if ((peer)->info.id)

/* members.c */
int cc_members_init(struct cc_node *node);
void cc_members_exit(struct cc_node *node);
void cc_members_forget(struct cc_node *node, struct cc_peer *peer);
/* Works out the peer's state anew, and tells the rest of the core. */
void cc_members_review(struct cc_node *node, struct cc_peer *peer);
void cc_members_weigh(struct cc_node *node, struct cc_peer *peer,
		      uint32_t weight);
bool cc_members_hear(const struct cc_node *node, const struct cc_peer *peer);

/* These two know this node too. */
struct cc_peer *cc_peer_by_id(const struct cc_node *node, uint64_t id);
/* NULL unless it is up, so a stale hint needs no other check. */
struct cc_peer *cc_peer_if_up(const struct cc_node *node, uint32_t number);
/* Any peer that is up but the server, or NULL. */
struct cc_peer *cc_peer_random(struct cc_node *node);
/* Any peer that is up and last said that it had room, or NULL. */
struct cc_peer *cc_peer_with_room(struct cc_node *node);

/* heartbeat.c */
void cc_heartbeat_send(struct cc_node *node, struct cc_peer *peer);
void cc_heartbeat_announce(struct cc_node *node);
void cc_heartbeat_tick(struct cc_node *node, uint64_t overslept);
bool cc_heartbeat_receive(struct cc_node *node, struct cc_peer *from,
			  const struct cc_msg *msg);
bool cc_members_receive(struct cc_node *node, struct cc_peer *from,
			const struct cc_msg *msg);

/* homes.c */
struct cc_peer *cc_home_of(struct cc_node *node, const struct cc_key *key);

#endif
