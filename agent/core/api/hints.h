/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Location hints: where a chunk's master was last known to be. A hint may be
 * wrong at any time, which costs a hop and never a wrong byte.
 */
#ifndef CC_CORE_API_HINTS_H
#define CC_CORE_API_HINTS_H

#include "core/base/table.h"

struct cc_get;
struct cc_node;
struct cc_peer;
struct cc_reply;
struct cc_slot;

enum cc_hint_list {
	CC_HINT_HOME = CC_LIST_FIRST, /* kept as the chunk's home */
	CC_HINT_HISTORY, /* likewise, but the master is gone */
	CC_HINT_LOCAL, /* picked up in passing */
};

struct cc_hint {
	struct cc_entry entry;
	uint16_t holder; /* a peer's number, or CC_NO_PEER */
	/* The rest are the policy's; a new version resets them. */
	uint16_t source;
	uint32_t ticket;
	uint32_t source_until;
	uint8_t served;
};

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
/* Lets the asker note where the master is, if it is in @slot. */
void cc_hint_name_master(const struct cc_node *node, const struct cc_slot *slot,
			 struct cc_reply *data);
void cc_hint_forget(struct cc_node *node, const struct cc_key *key);

/*
 * If @slot is a master, tells its home so, unless the home knows. As a sweep
 * hook it follows the homes when the members change.
 */
void cc_hint_publish(struct cc_node *node, struct cc_slot *slot);
/* Tells it that the master, which it believes @holder to have, is gone. */
void cc_hint_retract(struct cc_node *node, const struct cc_key *key,
		     const struct cc_peer *holder);

#endif
