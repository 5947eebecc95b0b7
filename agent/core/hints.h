/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Location hints: where a chunk's master was last known to be. A hint may be
 * wrong at any time, which costs a hop and never a wrong byte.
 */
#ifndef CC_CORE_HINTS_H
#define CC_CORE_HINTS_H

#include "core/table.h"

struct cc_node;
struct cc_peer;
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

enum {
	CC_HINT_OUTBOX = 512
};

struct cc_hint_update {
	struct cc_key key;
	uint64_t holder;
	uint16_t home;
	uint16_t order;
	bool holds;
};

struct cc_hints {
	struct cc_table table;
	/* Sent at the end of the event, in one message for each home. */
	struct cc_hint_update outbox[CC_HINT_OUTBOX];
	uint32_t queued;
};

struct cc_hint *cc_hint_find(struct cc_node *node, const struct cc_key *key);
/* The node that the hint for @key names, if there is one and it is up. */
struct cc_peer *cc_hint_holder(struct cc_node *node, const struct cc_key *key);
/*
 * Finds or makes the hint, as the newest of @list. The holder of an older
 * version is told to drop it. NULL if a newer version is known.
 */
struct cc_hint *cc_hint_get(struct cc_node *node, const struct cc_key *key,
			    enum cc_hint_list list);
/* Remembers where the master is, as its home or in passing. */
void cc_hint_note(struct cc_node *node, const struct cc_key *key,
		  const struct cc_peer *holder);
void cc_hint_forget(struct cc_node *node, const struct cc_key *key);

/* Tells the chunk's home that the master is here, unless it knows. */
void cc_hint_publish(struct cc_node *node, struct cc_slot *slot);
/* Tells it that the master, which it believes @holder to have, is gone. */
void cc_hint_retract(struct cc_node *node, const struct cc_key *key,
		     const struct cc_peer *holder);

void cc_hints_flush(struct cc_node *node);
bool cc_hints_receive(struct cc_node *node, struct cc_peer *from,
		      const struct cc_msg *msg);

#endif
