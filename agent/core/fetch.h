/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The inside of a fetch. api/gets.h says what one is. */
#ifndef CC_CORE_FETCH_H
#define CC_CORE_FETCH_H

#include "core/backing.h"

/*
 * A GET that brings no word for this long is given up. A node that holds a GET
 * behind a slow fill says so well before then, or all would turn to storage
 * just when it is slowest.
 */
#define CC_FETCH_TIMEOUT (1500 * CC_MSEC)
#define CC_REASSURE_EVERY (400 * CC_MSEC)
/* All of a fetch's waits together, while this node's storage is quick. */
#define CC_READ_BOUND (1700 * CC_MSEC)
/* Otherwise, the longest wait for a peer, or in a queue that stands still. */
#define CC_FETCH_BOUND (20 * CC_SEC)

struct cc_waiter {
	struct cc_waiter *next;
	bool local;
	bool warned; /* its GET has had its early WAIT */
	union {
		struct cc_read read;
		struct cc_get get;
	};
};

struct cc_fetch {
	struct cc_entry entry;
	struct cc_backing *backing;
	TAILQ_ENTRY(cc_fetch) in_queue;
	uint8_t queue; /* of the backing's */
	uint32_t bytes; /* of the chunk */
	/* What is asked of peers: all, unless cc_fetch_narrow() cut it. */
	uint32_t offset, length;
	bool for_peer; /* it goes straight to storage, as for cc_get_fill() */
	bool overtakes; /* it goes there in place of a throttled fill */
	bool outruns; /* or in place of a peer's slow one */
	bool has_unwarned; /* among its waiters */
	bool excused; /* it has waited in a queue that moved */
	bool for_small_read; /* it was narrowed, until it came to fill */
	bool whole; /* a part will not do */
	bool ahead; /* of a stream, and no read has come for it yet */
	bool peek; /* it asks for a copy, and not for leave to fill */
	bool behind_fill; /* its latest GET has long been held at a peer */
	/* See ranges.c. The rest are false unless the first is true. */
	bool ranged;
	bool scouts; /* it is ahead, in order to have its range filled */
	bool asked_filler;
	bool in_range; /* it goes to storage, along with its neighbours */
	bool leads_range; /* and those are yet to be enlisted */
	uint8_t asks;
	uint16_t asked; /* the peer's number */
	uint16_t lane; /* which pays for its fill */
	uint32_t request; /* of the latest GET */
	uint32_t in_window; /* the bytes that this GET counts for */
	uint64_t asked_at;
	/* Since when it is known to be behind a peer's fill, or 0. */
	uint64_t held_since;
	uint64_t held_slack; /* for that peer's answer to travel */
	uint32_t held_behind; /* the fills under way there, or 0 if unknown */
	uint64_t bound; /* when it is given up, whatever it has been told */
	uint64_t overdue_at; /* the same, while this node's storage is quick */
	uint64_t progress_then; /* the backing's, when that was set */
	uint64_t started, deadline, reassured;
	struct cc_slot *slot, *audit_slot;
	struct cc_waiter *waiters, **last_waiter;
	/* The latest DATA or MISS, and who sent it. */
	struct cc_reply reply;
	uint64_t replier;
};

/* See pace.c. The first two are in bytes. */
struct cc_pace {
	uint64_t window;
	uint64_t asked; /* by the GETs that are under way */
	uint32_t askers; /* the volumes that those are for */
	uint64_t last_answer; /* when any GET got one */
	uint64_t last_delivery; /* when that was DATA */
	uint64_t limit; /* the bytes that the network takes; 0 until a loss */
	uint64_t cut_at; /* when that was last lowered */
	uint64_t stalls_at; /* it lapses then, unless an answer comes */
	uint64_t answer_span; /* of the latest DATA */
};

/* Why a GET has to wait, as the fields of a WAIT. */
struct cc_hold_up {
	uint32_t fills;
	uint8_t flags;
};

struct cc_fetches {
	struct cc_table table;
	struct cc_backings backings;
	struct cc_waiter *waiters, *free_waiters;
	uint32_t local_waiters, remote_waiters;
	uint32_t request; /* of the latest GET */
	struct cc_awaited awaited;
	struct cc_pace pace;
};

int cc_fetches_init(struct cc_node *node);
void cc_fetches_exit(struct cc_node *node);
/* Hands free slots to queued fetches. */
void cc_fetches_run(struct cc_node *node);
void cc_fetches_tick(struct cc_node *node, uint64_t overslept);
/* Finds or queues the fetch for @key; NULL if there is no room. */
struct cc_fetch *cc_fetch_get(struct cc_node *node,
			      const struct cc_volume *volume,
			      const struct cc_key *key);
bool cc_fetch_reply(struct cc_node *node, struct cc_peer *from,
		    const struct cc_msg *msg);
void cc_fetch_filled(struct cc_node *node, struct cc_fetch *fetch,
		     enum cc_fill_result result);
void cc_fetch_peer_lost(struct cc_node *node, const struct cc_peer *peer);
/* Puts it at the back of its queues. */
void cc_fetch_move(struct cc_node *node, struct cc_fetch *fetch,
		   enum cc_fetch_state state);
/* Gives up the slot and any GET, and waits for a slot for the whole chunk. */
void cc_fetch_requeue(struct cc_node *node, struct cc_fetch *fetch);
void cc_fetch_ask_filler(struct cc_node *node, struct cc_fetch *fetch,
			 struct cc_peer *filler);
/* Slots that are free, or will be once the module and the transport let go. */
uint32_t cc_fetches_soon_free(const struct cc_node *node);
/* The bytes are in the slot: cache them, and answer all who wait. */
void cc_fetch_finish(struct cc_node *node, struct cc_fetch *fetch);
void cc_fetch_fail(struct cc_node *node, struct cc_fetch *fetch,
		   enum cc_pass_reason reason);
/* The fetch's volume, if it is still caching under the fetch's generation. */
struct cc_volume *cc_fetch_volume(struct cc_node *node,
				  const struct cc_fetch *fetch);

/* Of the bytes in its slot. */
static inline enum cc_source cc_fetch_source(const struct cc_fetch *fetch)
{
	return fetch->entry.list == CC_FETCH_FILLING ? CC_FROM_BACKING :
						       CC_FROM_PEER;
}

static inline enum cc_pass_reason cc_reason_for(enum cc_fill_result result)
{
	return result == CC_FILL_STALE ? CC_PASS_WRITING : CC_PASS_FILL_FAILED;
}

static inline bool cc_fetch_is_part(const struct cc_fetch *fetch)
{
	return fetch->length < fetch->bytes;
}

#endif
