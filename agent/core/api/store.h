/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The slots of the pool. A slot is
 *
 *   free     on CC_LIST_FREE;
 *   cached   indexed, and on one of the policy's lists;
 *   leaving  indexed but on no list: on its way to a peer, and still served;
 *   held     neither: taken for a fetch, or dropped but still being read;
 *   stranded beyond a pool that has shrunk, under a fill that has not ended.
 *
 * Only a cached slot exists without a pin, and only the one who took a slot
 * writes to it, before anyone else can know of it. A slot that has been
 * published is held, and not free, until the index has released it.
 */
#ifndef CC_CORE_API_STORE_H
#define CC_CORE_API_STORE_H

#include "core/base/msg.h"
#include "core/base/table.h"

struct cc_node;
struct cc_peer;

struct cc_slot {
	struct cc_entry entry;
	uint64_t used; /* when it was taken or filled; once cached, the policy's
			*/
	uint32_t bytes; /* less than a chunk at the end of a volume */
	uint32_t pins;
	uint32_t home; /* the term of the home that knows of it */
	bool master;
	bool published : 1; /* it may be in the caller's index */
	bool revoking : 1; /* on its way out of the index, which has a pin */
	bool filling : 1;
	bool abandoned : 1; /* nothing waits for that fill any more */
	uint8_t tier : 2; /* enum cc_tier, as the next read is to be told */
	bool on_credit : 1; /* storage was read on a guess, as yet in vain */
	bool for_small_read : 1; /* this and the rest are the policy's */
	uint8_t chances;
	uint8_t mark;
};

/* A policy may read this, and changes it only through the functions below. */
struct cc_store {
	struct cc_table table;
	uint32_t capacity; /* the most that are cached between events */
	uint32_t cached, masters;
	uint32_t filling, abandoned; /* but not stranded */
	uint32_t stranded;
	uint32_t wanted; /* slots; fewer than the table's while it shrinks */
	bool draining; /* evicting to free memory, not for want of use */
	bool hurry; /* then masters are dropped, not forwarded */
	bool handing_over;
	bool has_shed; /* it may have forwarded or evicted a master */
};

/* Drops an older version of the chunk if it finds one. */
struct cc_slot *cc_store_find(struct cc_node *node, const struct cc_key *key);
/* The same, but not a leaving one. */
struct cc_slot *cc_store_find_cached(struct cc_node *node,
				     const struct cc_key *key);
struct cc_slot *cc_store_oldest(const struct cc_node *node, unsigned int list);

/* Ends a pin, which may free the slot. */
void cc_store_unpin(struct cc_node *node, struct cc_slot *slot);

/* Whether this version of the chunk, or a newer one, is in the store. */
bool cc_store_has(struct cc_node *node, const struct cc_key *key);
/* Caches a held slot as the newest of @list. The store must not have it. */
void cc_store_keep(struct cc_node *node, struct cc_slot *slot,
		   unsigned int list, bool master);
/*
 * Caches the chunk in a PUT, likewise. Returns NULL if the store has it
 * already or no slot is free.
 */
struct cc_slot *cc_store_accept(struct cc_node *node, const struct cc_msg *msg,
				unsigned int list, bool master);
/* Whether a chunk can be accepted without another being evicted. */
bool cc_store_has_room(const struct cc_node *node);
/* Whether a slot is free, beyond what is kept for audits. */
bool cc_store_has_free_slot(const struct cc_node *node);

/* Makes a cached slot the newest of @list, used now. */
void cc_store_touch(struct cc_node *node, struct cc_slot *slot,
		    unsigned int list);
/* Puts a cached slot on @list by its time of use, in O(sqrt(slots)). */
void cc_store_file(struct cc_node *node, struct cc_slot *slot,
		   unsigned int list);
/* Makes a cached slot the oldest of @list, with its time of use as it was. */
void cc_store_demote(struct cc_node *node, struct cc_slot *slot,
		     unsigned int list);
void cc_store_set_master(struct cc_node *node, struct cc_slot *slot,
			 bool master);

/* Takes a chunk out of the store, at the policy's wish. */
void cc_store_drop(struct cc_node *node, struct cc_slot *slot);
/* The same for a chunk that is outdated; the policy is told first. */
void cc_store_discard(struct cc_node *node, struct cc_slot *slot);
/*
 * Takes a chunk, cached or set aside, out of the store and sends it as @put,
 * less its key and length. False if it was only dropped.
 */
bool cc_store_forward(struct cc_node *node, struct cc_slot *slot,
		      struct cc_peer *to, struct cc_put put);

/* Makes a cached slot a leaving one, with a pin that the caller must end. */
void cc_store_set_aside(struct cc_node *node, struct cc_slot *slot);

/* Has the policy's sweep hook visit every cached slot soon. */
void cc_sweep_start(struct cc_node *node);

uint32_t cc_slot_number(const struct cc_node *node, const struct cc_slot *slot);

static inline bool cc_slot_cached(const struct cc_slot *slot)
{
	return slot->entry.indexed && slot->entry.list != CC_LIST_NONE;
}

#endif
