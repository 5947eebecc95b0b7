/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A volume's storage, as its fetches know it: their queues, what they hold of
 * the node's room, and how long fills take. One volume's storage may hang while
 * another's is well, so nothing here is shared.
 */
#ifndef CC_CORE_BACKING_H
#define CC_CORE_BACKING_H

#include <sys/queue.h>

#include "core/node.h"

/* A fill that ends within this has not been throttled to speak of. */
#define CC_QUICK_FILL (100 * CC_MSEC)
/* How long one fill tells what the next would take. */
#define CC_LATENCY_LASTS (10 * CC_SEC)

struct cc_volume;

/* A fetch's state is the list that it is on, in the node's table. */
enum cc_fetch_state {
	CC_FETCH_QUEUED = CC_LIST_FIRST, /* for a slot */
	CC_FETCH_GATHERING, /* it has one, and waits for those of its run */
	CC_FETCH_PACED, /* it waits for room in the window */
	CC_FETCH_ASKING,
	CC_FETCH_GRANTED, /* it waits for the grants of its neighbours */
	CC_FETCH_FILLING,
	CC_FETCH_AUDITING, /* a peer's bytes wait for storage's */
	CC_FETCH_HELD, /* they wait for the first audits to pass */
	CC_FETCH_STATES,
};

struct cc_queue {
	TAILQ_HEAD(cc_fetch_list, cc_fetch) fetches; /* the oldest first */
	uint32_t count;
};

/* What an unthrottled fill may take: the longest of the recent ones. */
struct cc_latency {
	uint64_t peak;
	uint64_t known_until;
	uint64_t least; /* what one takes that waits behind no other */
};

enum {
	CC_PROGRESS_STEPS = 4
};

/* Marks are so far apart that all together span cc_config.least_progress. */
struct cc_progress {
	uint64_t bytes; /* since the last */
	uint64_t marks[1 + CC_PROGRESS_STEPS]; /* times, the latest first */
};

/* See hedge.c. */
struct cc_hedging {
	uint64_t waited; /* behind peers' fills, since the last of its own */
	uint64_t waited_until;
	uint32_t running;
	uint32_t streak; /* those that have ended, in close succession */
	uint64_t last_end;
	bool held_back; /* another is due, but too many are running */
};

/* It outlasts its volume for as long as it has fetches. */
struct cc_backing {
	struct cc_volume *volume; /* NULL once that is detached */
	const struct cc_frontend *frontend;
	uint32_t id; /* the volume's */

	struct cc_queue queues[CC_FETCH_STATES];
	const struct cc_fetch *oldest_unthrottled; /* of those that fill */
	bool lone_fill; /* the latest has had no other beside it */
	uint32_t fetches, local_waiters, remote_waiters;
	uint64_t asked; /* its part of the window */
	struct cc_progress progress;
	struct cc_latency latency;
	struct cc_hedging hedging;

	/* See credit.c and readahead.c. The first three are in bytes. */
	int64_t credit;
	uint32_t largest_block; /* that storage serves promptly */
	uint32_t earned_block; /* by right guesses */
	bool last_was_fill; /* of the chunks that it has looked for */
	uint64_t filled_at;

	TAILQ_ENTRY(cc_backing) list;
};

/* Each backing is on one of these lists. */
struct cc_backings {
	/* With fetches that wait for a slot or the window. They take turns. */
	TAILQ_HEAD(cc_backing_list, cc_backing) waiting;
	struct cc_backing_list others;
	uint32_t waiting_count;
	uint32_t detached;
};

void cc_backings_init(struct cc_backings *backings);
void cc_backings_exit(struct cc_backings *backings);
/* Frees those that have neither a volume nor a fetch. */
void cc_backings_reap(struct cc_backings *backings);
/* The waiting one whose turn it is. It goes to the back. */
struct cc_backing *cc_backings_next(struct cc_backings *backings);
/* The least of the volumes' latencies, of the recent ones if any; or 0. */
uint64_t cc_backings_quickest(const struct cc_node *node);

/* NULL if memory is short. */
struct cc_backing *cc_backing_create(struct cc_node *node,
				     struct cc_volume *volume,
				     const struct cc_volume_spec *spec);
void cc_backing_detach(struct cc_node *node, struct cc_backing *backing);

/* Comes before the same move in the node's table. CC_LIST_NONE ends it. */
void cc_backing_move(struct cc_node *node, struct cc_fetch *fetch,
		     unsigned int state);
/* Moves it up its queue, past all that no read waits for as yet. */
void cc_backing_prefer(struct cc_fetch *fetch);
/* A fill has ended after @took. */
void cc_backing_note_fill(struct cc_node *node, struct cc_backing *backing,
			  uint64_t took, bool may_be_throttled);

/* The most of each that the volume may have, given what the others have. */
uint32_t cc_backing_most_fetches(const struct cc_node *node,
				 const struct cc_backing *backing);
uint32_t cc_backing_most_waiters(const struct cc_node *node,
				 const struct cc_backing *backing, bool local);
uint32_t cc_backing_most_slots(const struct cc_node *node,
			       const struct cc_backing *backing);
/* How many more slots it may take. */
uint32_t cc_backing_slots_left(const struct cc_node *node,
			       const struct cc_backing *backing);
/* Slots that are free, or will be once the module and the transport let go. */
uint32_t cc_slots_soon_free(const struct cc_node *node);
/* Evicts a chunk for the sake of the volume's queue; false if it should not. */
bool cc_backing_borrow_slot(struct cc_node *node,
			    const struct cc_backing *backing);
/* Whether a fetch waits for a slot, and its volume may take one. */
bool cc_backings_want_slot(const struct cc_node *node);

static inline struct cc_fetch *cc_backing_oldest(const struct cc_backing *b,
						 unsigned int queue)
{
	return TAILQ_FIRST(&b->queues[queue].fetches);
}

static inline struct cc_fetch *cc_backing_newest(const struct cc_backing *b,
						 unsigned int queue)
{
	return TAILQ_LAST(&b->queues[queue].fetches, cc_fetch_list);
}

#define cc_for_each_fetch(fetch, backing, queue) \
	TAILQ_FOREACH(fetch, &(backing)->queues[queue].fetches, in_queue)

static inline uint32_t cc_backing_count(const struct cc_backing *backing,
					unsigned int queue)
{
	return backing->queues[queue].count;
}

/* Its fetches that have a slot. */
static inline uint32_t cc_backing_running(const struct cc_backing *backing)
{
	return backing->fetches - cc_backing_count(backing, CC_FETCH_QUEUED);
}

/* The reads of storage that fetches wait for. */
static inline uint32_t cc_backing_fills(const struct cc_backing *backing)
{
	return cc_backing_count(backing, CC_FETCH_FILLING) +
	       cc_backing_count(backing, CC_FETCH_AUDITING);
}

static inline bool cc_latency_is_known(const struct cc_node *node,
				       const struct cc_latency *latency)
{
	return node->now < latency->known_until;
}

#endif
