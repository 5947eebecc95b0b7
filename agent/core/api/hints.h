/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Location hints: where a chunk's master was last known to be. A hint may be
 * wrong at any time, which costs a hop and never a wrong byte.
 */
#ifndef CC_CORE_API_HINTS_H
#define CC_CORE_API_HINTS_H

#include "core/api/peers.h"
#include "core/base/table.h"

struct cc_slot;

enum cc_hint_list {
	CC_HINT_HOME = CC_LIST_FIRST, /* kept as the chunk's home */
	CC_HINT_HISTORY, /* likewise, but the master is gone */
	CC_HINT_LOCAL, /* picked up in passing */
};

struct cc_hint {
	struct cc_entry entry;
	uint16_t holder; /* a peer's number, or CC_NO_PEER */
	uint8_t holders_life;
	/* The rest are the policy's; a new version resets them. */
	uint8_t served;
	uint16_t relay; /* also set to a node that offers a replica */
	union {
		uint32_t ticket;
		uint32_t gone_at; /* on CC_HINT_HISTORY, as cc_now_ms() */
	};
	uint32_t relay_until;
};

static inline void cc_hint_set_holder(struct cc_hint *hint,
				      const struct cc_peer *holder)
{
	hint->holder = holder->number;
	hint->holders_life = holder->life;
}

struct cc_hint *cc_hint_find(struct cc_node *node, const struct cc_key *key);
/* The node that the hint for @key names, if there is one and it is up. */
struct cc_peer *cc_hint_holder(struct cc_node *node, const struct cc_key *key);
/* Likewise for a GET, unless that is this node or the one that asks. */
struct cc_peer *cc_hint_next(struct cc_node *node, const struct cc_get *get);
/*
 * Finds or makes the hint, as the newest of @list. The holder of an older
 * version is told to drop it. NULL if a newer version is known.
 */
struct cc_hint *cc_hint_get(struct cc_node *node, const struct cc_key *key,
			    enum cc_hint_list list);
/* Remembers where the master is, as its home or in passing. */
void cc_hint_note(struct cc_node *node, const struct cc_key *key,
		  const struct cc_peer *holder);
/* Tells the asker where @slot's master is, if this node knows. */
void cc_hint_name_master(const struct cc_node *node, const struct cc_slot *slot,
			 struct cc_reply *data);
void cc_hint_forget(struct cc_node *node, const struct cc_key *key);

/*
 * If @slot is a master, tells its home so, unless the home knows. As a sweep
 * hook it follows the homes when the members change.
 */
void cc_hint_publish(struct cc_node *node, struct cc_slot *slot);
/* The node with this @id has heard of the master in another way. */
void cc_hint_known_at(const struct cc_node *node, struct cc_slot *slot,
		      uint64_t id);
/* Tells the home that the master, which it believes @holder to have, is gone.
 */
void cc_hint_retract(struct cc_node *node, const struct cc_key *key,
		     const struct cc_peer *holder);
/* Likewise for this node's, which the home is not to remember. */
void cc_hint_erase(struct cc_node *node, const struct cc_key *key);
/*
 * Lets a replica, which came in @data, take its master's place if that one's
 * node goes. It needs cc_policy.promote.
 */
void cc_replica_follow(struct cc_node *node, const struct cc_slot *replica,
		       const struct cc_reply *data);

#endif
