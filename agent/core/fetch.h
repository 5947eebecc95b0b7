/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The inside of a fetch. api/gets.h says what one is, and docs/architecture.md
 * has a diagram of its states.
 */
#ifndef CC_CORE_FETCH_H
#define CC_CORE_FETCH_H

#include "core/backing.h"

enum cc_purpose {
	CC_FOR_READ, /* a part of the chunk may do */
	CC_FOR_CHUNK, /* it will not */
	/* These two go straight to storage. */
	CC_FOR_PEER, /* see cc_get_fill() */
	CC_FOR_HEDGE,
	/* No read has come for the rest as yet: see readahead.c. */
	CC_FOR_STREAM, /* from wherever the chunk is */
	CC_FOR_PEEK, /* only from a peer */
	CC_FOR_BLOCK, /* only from storage */
};

struct cc_waiter {
	STAILQ_ENTRY(cc_waiter) list;
	bool local;
	bool warned; /* its GET has been told of the fill */
	uint64_t told_at; /* when that came, or had its last WAIT */
	union {
		struct cc_read read;
		struct cc_get get;
	};
};

STAILQ_HEAD(cc_waiters, cc_waiter);

struct cc_fetch {
	struct cc_entry entry;
	TAILQ_ENTRY(cc_fetch) in_queue;
	struct cc_backing *backing;
	struct cc_slot *slot, *audit_slot;
	struct cc_waiters waiters;
	/* What is wanted of the slot: all, unless cc_fetch_narrow() cut it. */
	uint32_t offset, length;
	uint16_t lane; /* which pays for its fill */
	uint8_t purpose;

	/* Its GETs: how many, and the latest. */
	uint8_t asks;
	uint8_t flags;
	bool in_window;
	uint32_t request;
	uint64_t peer; /* the id of the last to be asked, or to reply */
	struct cc_reply reply;

	/* See timers.c. */
	uint64_t began; /* but for the time in a queue that moved */
	uint64_t since; /* when it entered its state */
	uint64_t heard; /* the last sign that its GET is alive */
	uint64_t held_since; /* behind a peer's fill, or 0 */
};

/* See pace.c. The first two are in bytes. */
struct cc_pace {
	uint64_t window;
	uint64_t asked; /* by the GETs that are under way */
	uint32_t volumes; /* that those are for */
	uint64_t last_answer; /* when any GET got one */
	uint64_t last_delivery; /* when that was DATA */
	uint64_t limit; /* the bytes that the network takes; 0 until a loss */
	uint64_t cut_at; /* when that was last lowered */
	uint64_t stalls_at; /* it lapses then, unless an answer comes */
	uint64_t answer_time; /* what the latest DATA took */
};

struct cc_fetches {
	struct cc_table table;
	struct cc_backings backings;
	struct cc_waiter *waiters;
	struct cc_waiters free_waiters;
	uint32_t local_waiters, remote_waiters;
	uint32_t request; /* of the latest GET */
	struct cc_awaited awaited;
	struct cc_pace pace;
};

int cc_fetches_init(struct cc_node *node);
void cc_fetches_exit(struct cc_node *node);
/* Finds or queues the fetch for @key; NULL if there is no room. */
struct cc_fetch *cc_fetch_get(struct cc_node *node,
			      const struct cc_volume *volume,
			      const struct cc_key *key);
/* Puts it at the back of that state's queues. */
void cc_fetch_move(struct cc_node *node, struct cc_fetch *fetch,
		   enum cc_fetch_state state);
/* Has the policy look for the chunk, or ask for a grant alone. */
void cc_fetch_locate(struct cc_node *node, struct cc_fetch *fetch,
		     bool grant_only);
bool cc_fetch_reply(struct cc_node *node, struct cc_peer *from,
		    const struct cc_msg *msg);
/* As cc_fetch_fill(), without waiting for any neighbour. */
void cc_fetch_start_fill(struct cc_node *node, struct cc_fetch *fetch);
void cc_fetch_peer_lost(struct cc_node *node, const struct cc_peer *peer);
/* The bytes are in the slot: cache them, and answer all who wait. */
void cc_fetch_finish(struct cc_node *node, struct cc_fetch *fetch);
void cc_fetch_fail(struct cc_node *node, struct cc_fetch *fetch,
		   enum cc_pass_reason reason);
/* The fetch's volume, if it is still caching under the fetch's generation. */
struct cc_volume *cc_fetch_volume(const struct cc_fetch *fetch);

static inline enum cc_fetch_state cc_fetch_state(const struct cc_fetch *fetch)
{
	return (enum cc_fetch_state)fetch->entry.list;
}

/* Of the bytes in its slot. */
static inline enum cc_tier cc_fetch_tier(const struct cc_fetch *fetch)
{
	return cc_fetch_state(fetch) == CC_FETCH_FILLING ? CC_FROM_BACKING :
							   CC_FROM_PEER;
}

static inline enum cc_pass_reason cc_reason_for(enum cc_fill_result result)
{
	return result == CC_FILL_STALE ? CC_PASS_WRITING : CC_PASS_FILL_FAILED;
}

static inline bool cc_fetch_is_part(const struct cc_fetch *fetch)
{
	return fetch->slot && fetch->length < fetch->slot->bytes;
}

static inline bool cc_fetch_is_ahead(const struct cc_fetch *fetch)
{
	return fetch->purpose >= CC_FOR_STREAM;
}

/* Whether it reads storage, or is sure to, and so waits for no other node. */
static inline bool cc_fetch_is_self_reliant(const struct cc_fetch *fetch)
{
	return fetch->purpose == CC_FOR_PEER ||
	       fetch->purpose == CC_FOR_HEDGE ||
	       cc_fetch_state(fetch) >= CC_FETCH_GRANTED;
}

/* Whether its GET has had a WAIT that was not the early one. */
static inline bool cc_fetch_was_put_off(const struct cc_fetch *fetch)
{
	return fetch->reply.request == fetch->request &&
	       !(fetch->reply.flags & CC_MSG_EARLY);
}

#endif
