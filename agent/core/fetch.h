/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A fetch brings one chunk to this node, for all the local reads and the peers'
 * GETs that want it meanwhile.
 */
#ifndef CC_CORE_FETCH_H
#define CC_CORE_FETCH_H

#include "core/core.h"
#include "core/table.h"

struct cc_peer;
struct cc_slot;
struct cc_volume;

/* A GET that has taken this many messages is answered with a MISS. */
enum {
	CC_MAX_HOPS = 8
};

/*
 * A GET that brings no word for this long is given up. A node that holds a GET
 * behind a slow fill says so well before then, or all would turn to storage
 * just when it is slowest.
 */
#define CC_FETCH_PATIENCE (1500 * CC_MSEC)
#define CC_REASSURE_EVERY (400 * CC_MSEC)
/* No read waits for a peer, or in a queue that stands still, longer than this.
 */
#define CC_FETCH_BOUND (20 * CC_SEC)

/* A fetch's state is the list that it is on. */
enum cc_fetch_state {
	CC_FETCH_QUEUED = CC_LIST_FIRST, /* for a slot */
	CC_FETCH_PACED, /* it has one, and waits for room in the window */
	CC_FETCH_ASKING,
	CC_FETCH_FILLING,
	CC_FETCH_AUDITING, /* a peer's bytes are here, and storage's are coming
			    */
	CC_FETCH_HELD, /* they are here, but the first audits have yet to pass
			*/
};

struct cc_waiter {
	struct cc_waiter *next;
	bool local;
	union {
		struct cc_read read;
		struct cc_msg get;
	};
};

struct cc_fetch {
	struct cc_entry entry;
	uint32_t volume;
	uint32_t bytes; /* of the chunk */
	/* What is asked of peers. Less than @bytes only after
	 * cc_fetch_narrow(). */
	uint32_t offset, length;
	bool for_peer; /* it goes straight to storage, as for cc_get_fill() */
	bool overtakes; /* so does this, in place of a throttled fill */
	bool whole; /* a part will not do */
	bool ahead; /* of a stream, and no read has come for it yet */
	bool peek; /* it asks for a copy, and not for leave to fill */
	bool told_to_wait; /* its latest GET is behind a peer's fill */
	uint8_t asks;
	uint16_t asked; /* the peer's number */
	uint16_t lane; /* which pays for its fill */
	uint32_t request; /* of the latest GET */
	uint32_t in_window; /* the bytes that this GET counts for */
	uint64_t asked_at;
	uint64_t bound; /* when it is given up, whatever it has been told */
	uint64_t started, deadline, reassured;
	struct cc_slot *slot, *audit_slot;
	struct cc_waiter *waiters, **last_waiter;
	/* The latest DATA or MISS, less its payload, and who sent it. */
	struct cc_msg reply;
	uint64_t replier;
};

/* All in bytes. */
struct cc_pace {
	uint64_t window;
	uint64_t asked; /* by the GETs that are under way */
	uint64_t last_answer; /* when any GET got one */
	uint64_t last_delivery; /* when that was DATA */
};

struct cc_overtaking {
	uint64_t span; /* the longest of lane 0's recent fills */
	uint64_t known_until; /* after which @span is outdated */
	uint64_t next_probe;
	uint32_t slots; /* under fills that have been overtaken */
};

struct cc_fetches {
	struct cc_table table;
	struct cc_waiter *waiters, *free_waiters;
	uint32_t local_waiters, remote_waiters;
	uint32_t request;
	uint64_t fill_span; /* what storage takes, smoothed */
	uint64_t last_wait; /* when a peer last said that it was filling */
	struct cc_pace pace;
	struct cc_overtaking overtaking;
};

/* For policies: fetch.c */

/* Sends a GET with the flags and policy fields of @get. @to may be this node.
 */
void cc_fetch_ask(struct cc_node *node, struct cc_fetch *fetch,
		  struct cc_peer *to, struct cc_msg *get);
void cc_fetch_fill(struct cc_node *node, struct cc_fetch *fetch);
/* Asks only for what the one waiting read needs; false if that won't do. */
bool cc_fetch_narrow(struct cc_fetch *fetch);

/* For policies, each the end of routing a GET: serve.c */

/* @to may be this node, which costs no hop: the policy must not loop. */
void cc_get_pass_on(struct cc_node *node, struct cc_peer *to,
		    struct cc_msg *get);
/* Answers with a MISS that has the policy flags in @flags. */
void cc_get_miss(struct cc_node *node, const struct cc_msg *get,
		 uint16_t flags);
/* Reads storage on the asker's behalf, or misses if the volume is not here. */
void cc_get_fill(struct cc_node *node, const struct cc_msg *get);
/*
 * Lets @get wait for this node's own GET numbered @request; false if that is
 * not under way. The policy must be sure that it does not wait for @get in
 * turn.
 */
bool cc_get_wait_for(struct cc_node *node, const struct cc_msg *get,
		     uint32_t request);

/* For the rest of the core */

int cc_fetches_init(struct cc_node *node);
void cc_fetches_exit(struct cc_node *node);
/* Hands free slots to queued fetches. */
void cc_fetches_run(struct cc_node *node);
void cc_fetches_tick(struct cc_node *node, uint64_t overslept);
/* Finds or queues the fetch for @key; NULL if the table is full. */
struct cc_fetch *cc_fetch_get(struct cc_node *node,
			      const struct cc_volume *volume,
			      const struct cc_key *key);
bool cc_fetch_reply(struct cc_node *node, struct cc_peer *from,
		    const struct cc_msg *msg);
void cc_fetch_filled(struct cc_node *node, struct cc_fetch *fetch,
		     enum cc_fill_result result);
void cc_fetch_peer_lost(struct cc_node *node, const struct cc_peer *peer);
/* The bytes are in the slot: cache them, and answer all who wait. */
void cc_fetch_finish(struct cc_node *node, struct cc_fetch *fetch);
void cc_fetch_fail(struct cc_node *node, struct cc_fetch *fetch,
		   enum cc_pass_reason reason);
/* The fetch's volume, if it is still caching under the fetch's generation. */
struct cc_volume *cc_fetch_volume(struct cc_node *node,
				  const struct cc_fetch *fetch);

/* waiters.c */
/* Give one of @read and @get. False if too many are waiting. */
bool cc_waiters_add(struct cc_node *node, struct cc_fetch *fetch,
		    const struct cc_read *read, const struct cc_msg *get);
/* Takes the first local read off the fetch; returns its id, or 0. */
uint64_t cc_waiters_take_read(struct cc_node *node, struct cc_fetch *fetch);
/* Answers those whom the slot can serve. Other reads stay; other GETs miss. */
void cc_waiters_answer(struct cc_node *node, struct cc_fetch *fetch);
void cc_waiters_miss(struct cc_node *node, struct cc_fetch *fetch);
void cc_waiters_fail(struct cc_node *node, struct cc_fetch *fetch,
		     enum cc_pass_reason reason);
void cc_waiters_reassure(struct cc_node *node, const struct cc_fetch *fetch);

/* pace.c */
/* Whether another GET may be sent now. */
bool cc_pace_allows(struct cc_node *node);
/* Whether its reader has no other GET under way, or waiting for the window. */
bool cc_pace_is_first_of_lane(const struct cc_node *node,
			      const struct cc_fetch *fetch);
/* Called at each tick, for each fetch. */
void cc_pace_watch(struct cc_node *node, struct cc_fetch *fetch);
void cc_pace_asked(struct cc_node *node, struct cc_fetch *fetch);
void cc_pace_answered(struct cc_node *node, struct cc_fetch *fetch,
		      const struct cc_msg *answer);
/* The fetch expects nothing more from its GET. */
void cc_pace_release(struct cc_node *node, struct cc_fetch *fetch);

/* overtake.c */
void cc_overtake_if_due(struct cc_node *node, struct cc_fetch *fetch);
void cc_overtake_note_fill(struct cc_node *node, const struct cc_fetch *fetch);
void cc_overtaken_filled(struct cc_node *node, struct cc_slot *slot);

/* serve.c */
bool cc_get_receive(struct cc_node *node, struct cc_peer *from,
		    const struct cc_msg *msg);
void cc_get_serve(struct cc_node *node, struct cc_slot *slot,
		  const struct cc_msg *get, bool filled);
/* Sends @answer, a MISS or a WAIT, to whoever sent @get first. */
void cc_get_answer(struct cc_node *node, const struct cc_msg *get,
		   struct cc_msg *answer);

/* audit.c */
/* How many free slots the fetches must leave, so that an audit can start. */
uint32_t cc_audit_reserve(const struct cc_node *node);
/* A peer's bytes are in the slot: finishes the fetch, now or once checked. */
void cc_audit_arrived(struct cc_node *node, struct cc_fetch *fetch);
void cc_audit_filled(struct cc_node *node, struct cc_fetch *fetch,
		     enum cc_fill_result result);

/* read.c */
/* @volume is NULL if it no longer has the slot's generation. */
void cc_read_answer(struct cc_node *node, struct cc_answer *answer,
		    struct cc_slot *slot, const struct cc_volume *volume);
void cc_read_pass(struct cc_node *node, uint64_t read,
		  enum cc_pass_reason reason);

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

/* Whether [@offset, @offset + @length) is not empty and lies in [0, @size). */
static inline bool cc_range_fits(uint32_t offset, uint32_t length,
				 uint32_t size)
{
	return length && offset < size && length <= size - offset;
}

#endif
