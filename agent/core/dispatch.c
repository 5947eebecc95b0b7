// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Fetches start in runs, so that a run is one GET and, if the cluster lacks it,
 * one read of storage. A run takes its slots first, and so waits for nothing
 * that another node may need. If the window has no room for its bytes, it
 * sends a grant request: the home grants the chunks that it knows no master of,
 * and only the others go on to wait for the window.
 */
#include "core/dispatch.h"

#include "core/pace.h"
#include "core/store.h"
#include "core/timers.h"
#include "core/volume.h"

enum {
	/* A small read may straddle so many chunks. */
	SMALL_READ_CHUNKS = 2,
	/* A run waits for slots while fills have so many times its own. */
	SILLY_RUN_DIVISOR = 4,
};

static bool follows(const struct cc_node *node, const struct cc_fetch *last,
		    const struct cc_fetch *next)
{
	return next &&
	       cc_extent_continues(node, &last->entry.key, &next->entry.key);
}

/* Ends the fetch, and returns false, if nothing has a use for its chunk. */
static bool is_still_wanted(struct cc_node *node, struct cc_fetch *fetch)
{
	if ((!STAILQ_EMPTY(&fetch->waiters) || cc_fetch_is_ahead(fetch)) &&
	    cc_fetch_volume(fetch))
		return true;
	cc_fetch_fail(node, fetch, CC_PASS_NOT_CACHING);
	return false;
}

/* Returns false if the oldest of a queue must go on waiting for a slot. */
static bool give_slot(struct cc_node *node, struct cc_fetch *fetch)
{
	cc_assert(!fetch->slot);
	if (!is_still_wanted(node, fetch))
		return true;
	if (!cc_backing_slots_left(node, fetch->backing))
		return false;
	if (!cc_store_has_free_slot(node))
		return cc_backing_borrow_slot(node, fetch->backing);

	fetch->offset = 0;
	fetch->length = cc_volume_chunk_bytes(node, fetch->backing->volume,
					      fetch->entry.key.chunk);
	fetch->slot = cc_store_take(node, &fetch->entry.key, fetch->length);
	if (cc_fetch_is_self_reliant(fetch))
		cc_fetch_start_fill(node, fetch);
	else
		cc_fetch_move(node, fetch, CC_FETCH_GATHERING);
	return true;
}

static bool has_lane_of(const struct cc_fetch *fetch, enum cc_fetch_state state)
{
	const struct cc_fetch *other = cc_backing_oldest(fetch->backing, state);

	while (other && (other->lane != fetch->lane || other == fetch))
		other = TAILQ_NEXT(other, in_queue);
	return other;
}

/* One reader's deep queue must not hold up another reader's only GET. */
void cc_dispatch_pace(struct cc_node *node, struct cc_fetch *fetch)
{
	if (!cc_pace_allows(node, fetch->backing, 1) &&
	    !has_lane_of(fetch, CC_FETCH_PACED) &&
	    !has_lane_of(fetch, CC_FETCH_ASKING)) {
		cc_fetch_locate(node, fetch, false);
		return;
	}
	cc_fetch_move(node, fetch, CC_FETCH_PACED);
	cc_backing_prefer(fetch);
}

static bool needs_grant_first(struct cc_node *node,
			      const struct cc_backing *backing)
{
	uint32_t chunks = cc_backing_count(backing, CC_FETCH_GATHERING);
	const struct cc_fetch *fetch;

	cc_for_each_fetch(fetch, backing, CC_FETCH_GATHERING) {
		if (fetch->purpose == CC_FOR_BLOCK)
			return true;
	}
	return chunks > 1 &&
	       !cc_pace_fits(node, chunks + cc_backing_count(backing,
							     CC_FETCH_PACED));
}

static void start_run(struct cc_node *node, const struct cc_backing *backing)
{
	uint32_t chunks = cc_backing_count(backing, CC_FETCH_GATHERING);
	bool grant_only = needs_grant_first(node, backing);
	struct cc_fetch *fetch;

	while ((fetch = cc_backing_oldest(backing, CC_FETCH_GATHERING))) {
		/* Or a large read's ends would be requests of their own. */
		if (fetch->purpose == CC_FOR_READ &&
		    (grant_only || chunks > SMALL_READ_CHUNKS))
			fetch->purpose = CC_FOR_CHUNK;
		if (!is_still_wanted(node, fetch))
			continue;
		if (grant_only && fetch->purpose != CC_FOR_PEEK)
			cc_fetch_locate(node, fetch, true);
		else
			cc_dispatch_pace(node, fetch);
	}
}

/* A longer wait for the rest of a run would cost more than a second request. */
static bool awaits_slots(struct cc_node *node, const struct cc_backing *backing)
{
	const struct cc_fetch *first = cc_backing_oldest(backing,
							 CC_FETCH_GATHERING);
	bool in_transit = cc_backing_slots_left(node, backing) &&
			  cc_slots_soon_free(node) >
				  cc_store_count(node, CC_LIST_FREE);
	bool silly = cc_backing_count(backing, CC_FETCH_GATHERING) <
		     cc_backing_fills(backing) / SILLY_RUN_DIVISOR;

	return (in_transit || silly) &&
	       !cc_is_due(node, first->since + MIN(backing->latency.peak,
						   CC_LONGEST_GATHERING));
}

/* These two return false if they could do nothing. */
static bool gather_run(struct cc_node *node, const struct cc_backing *backing)
{
	struct cc_fetch *last = cc_backing_newest(backing, CC_FETCH_GATHERING);
	struct cc_fetch *next = cc_backing_oldest(backing, CC_FETCH_QUEUED);

	if (!last)
		return next && give_slot(node, next);
	if (follows(node, last, next)) {
		if (give_slot(node, next))
			return true;
		if (awaits_slots(node, backing))
			return false;
	}
	start_run(node, backing);
	return true;
}

static bool ask_for_run(struct cc_node *node, const struct cc_backing *backing)
{
	struct cc_fetch *fetch = cc_backing_oldest(backing, CC_FETCH_PACED);
	uint32_t chunks = 1;

	if (!fetch || !cc_pace_allows(node, backing, 1))
		return false;
	for (; follows(node, fetch, TAILQ_NEXT(fetch, in_queue)); chunks++)
		fetch = TAILQ_NEXT(fetch, in_queue);
	if (!cc_pace_allows(node, backing, chunks))
		return false;
	do {
		fetch = cc_backing_oldest(backing, CC_FETCH_PACED);
		if (is_still_wanted(node, fetch))
			cc_fetch_locate(node, fetch, false);
	} while (--chunks && cc_pace_allows(node, backing, 1));
	return true;
}

void cc_dispatch(struct cc_node *node)
{
	struct cc_backings *backings = &node->fetches->backings;

	for (uint32_t stuck = 0; stuck < backings->waiting_count;) {
		const struct cc_backing *backing = cc_backings_next(backings);

		if (ask_for_run(node, backing) || gather_run(node, backing))
			stuck = 0;
		else
			stuck++;
	}
}
