/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A volume's storage, as its fetches know it: their queues, what they hold of
 * the node's room, and how long fills take. One volume's storage may hang while
 * another's is well, so nothing here is shared.
 */
#ifndef CC_CORE_BACKING_H
#define CC_CORE_BACKING_H

#include <sys/queue.h>

#include "core/span.h"

struct cc_volume;

/* A fetch's state is the list that it is on, in the node's table. */
enum cc_fetch_state {
	CC_FETCH_QUEUED = CC_LIST_FIRST, /* for a slot */
	CC_FETCH_PACED, /* it has one, and waits for room in the window */
	CC_FETCH_ASKING,
	CC_FETCH_FILLING,
	CC_FETCH_AUDITING, /* a peer's bytes wait for storage's */
	CC_FETCH_HELD, /* they wait for the first audits to pass */
};

/* A volume has a queue for each state, and this one. */
enum {
	/* Those of CC_FETCH_QUEUED that are part of a range's fill. */
	CC_QUEUE_RANGES = CC_FETCH_HELD + 1,
	CC_QUEUES,
};

struct cc_queue {
	TAILQ_HEAD(, cc_fetch) fetches; /* the oldest first */
	uint32_t count;
};

struct cc_overtaking {
	struct cc_span unthrottled; /* of fills in lane 0 */
	uint64_t next_probe;
};

/* See outrun.c. */
struct cc_outrunning {
	struct cc_span own; /* of this node's fills */
	uint64_t waited; /* behind peers' fills, since the last of its own */
	uint32_t running; /* fills in place of a peer's */
	uint32_t streak; /* those that have ended, in close succession */
	uint64_t last_end;
	bool held_back; /* another is due, but too many are running */
};

/* It outlasts its volume for as long as it has fetches. */
struct cc_backing {
	struct cc_volume *volume; /* NULL once that is detached */
	const struct cc_frontend *frontend;
	uint32_t id; /* the volume's */

	struct cc_queue queues[CC_QUEUES];
	uint32_t fetches, local_waiters, remote_waiters;
	uint64_t asked; /* its part of the window */
	uint64_t progress; /* all that has come, from peers or from storage */

	uint64_t fill_span; /* what storage takes, smoothed */
	uint64_t last_wait; /* when a peer last said that it was filling */
	struct cc_overtaking overtaking;
	struct cc_outrunning outrunning;

	TAILQ_ENTRY(cc_backing) list;
};

/* Each backing is on one of these lists. */
struct cc_backings {
	/* With fetches that wait for a slot or the window. They take turns. */
	TAILQ_HEAD(cc_backing_list, cc_backing) waiting;
	struct cc_backing_list others;
	/* Its range waits for slots in transit, and no other may take them. */
	const struct cc_backing *gathering;
	uint32_t waiting_count;
	uint32_t detached;
};

void cc_backings_init(struct cc_backings *backings);
void cc_backings_exit(struct cc_backings *backings);
/* Frees those that have neither a volume nor a fetch. */
void cc_backings_reap(struct cc_backings *backings);
/* The waiting one whose turn it is. It goes to the back. */
struct cc_backing *cc_backings_next(struct cc_backings *backings);
/* The least of the volumes' mean fills, of the recent ones if any; or 0. */
uint64_t cc_backings_quickest(const struct cc_node *node);

/* NULL if memory is short. */
struct cc_backing *cc_backing_create(struct cc_node *node,
				     struct cc_volume *volume,
				     const struct cc_volume_spec *spec);
void cc_backing_detach(struct cc_node *node, struct cc_backing *backing);

/* Moves the fetch to the back of @queue, or with 0 takes it off its queue. */
void cc_backing_move(struct cc_node *node, struct cc_fetch *fetch,
		     unsigned int queue);
void cc_backing_put_first(struct cc_fetch *fetch);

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

static inline uint32_t cc_backing_count(const struct cc_backing *backing,
					unsigned int queue)
{
	return backing->queues[queue].count;
}

/* The fetches that have no slot. */
static inline uint32_t cc_backing_queued(const struct cc_backing *backing)
{
	return cc_backing_count(backing, CC_FETCH_QUEUED) +
	       cc_backing_count(backing, CC_QUEUE_RANGES);
}

/* The reads of storage that fetches wait for. */
static inline uint32_t cc_backing_fills(const struct cc_backing *backing)
{
	return cc_backing_count(backing, CC_FETCH_FILLING) +
	       cc_backing_count(backing, CC_FETCH_AUDITING);
}

#endif
