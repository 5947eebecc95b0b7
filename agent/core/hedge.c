// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Hedged reads, after Dean and Barroso. A read may wait for a fill that is slow
 * for a reason that is not its own: a peer's path to storage, or another
 * cgroup's throttle. Once it has waited a few times as long as this node's
 * unthrottled fills take, the chunk is filled a second time, in lane 0.
 *
 * Storage that is slow for all must still be read once. So a node begins with
 * one hedge, whose age lengthens the other waits, and goes on to more only as
 * those end. One that has not read storage lately finds out in the same way,
 * once its waits have added up.
 */
#include "core/hedge.h"

#include "core/fill.h"
#include "core/readahead.h"
#include "core/timers.h"

/* By then a fill that is only throttled has been hedged at its own node. */
#define PROBE_AFTER (250 * CC_MSEC)
/* The most that a peer's queue, or an outdated latency, adds to a wait. */
#define LONGEST_EXCUSE CC_SEC
/* With this latency, a hedge at the read's bound would not end much sooner. */
#define SLOW_LATENCY (CC_READ_BOUND / 2)
/* How long before that bound one hedge finds out for all reads. */
#define LAST_CALL (250 * CC_MSEC)
#define STREAK_ENDS_AFTER CC_SEC

enum {
	LATENCIES_TO_WAIT = 4,
	LATENCIES_TO_PROBE = 64,
	/* So many more may run for each that has ended. */
	HEDGES_FOR_EACH = 128,
};

/* Of the oldest read of storage that no throttle can hold; 0 without one. */
static uint64_t age_of_fills(const struct cc_node *node,
			     const struct cc_backing *backing)
{
	const struct cc_fetch *fill = backing->oldest_unthrottled;
	const struct cc_fetch *audit = cc_backing_oldest(backing,
							 CC_FETCH_AUDITING);

	return MAX(fill ? node->now - fill->since : 0,
		   audit ? node->now - audit->since : 0);
}

uint64_t cc_storage_latency(const struct cc_node *node,
			    const struct cc_backing *backing)
{
	bool known = cc_latency_is_known(node, &backing->latency);

	return MAX(known ? backing->latency.peak : 0,
		   age_of_fills(node, backing));
}

/* A latency that is just outdated holds until a probe has had time to begin. */
bool cc_storage_is_quick(const struct cc_node *node,
			 const struct cc_backing *backing)
{
	const struct cc_latency *latency = &backing->latency;
	uint64_t peak = node->now < latency->known_until + CC_FETCH_TIMEOUT ?
				latency->peak :
				0;

	return peak < SLOW_LATENCY &&
	       age_of_fills(node, backing) < MAX(CC_QUICK_FILL, 2 * peak);
}

void cc_hedge_begin_wait(struct cc_node *node, struct cc_fetch *fetch)
{
	if (fetch->reply.flags & CC_MSG_IN_TRANSIT || fetch->held_since)
		return;
	fetch->held_since = node->now;
	cc_is_due(node, node->now + 1);
}

void cc_hedge_end_wait(struct cc_node *node, struct cc_fetch *fetch)
{
	struct cc_hedging *hedging = &fetch->backing->hedging;

	/* Waits that overlap count once. */
	if (fetch->held_since) {
		hedging->waited += node->now - MAX(fetch->held_since,
						   hedging->waited_until);
		hedging->waited_until = node->now;
	}
	fetch->held_since = 0;
}

/* What the peer's answer, and its queue of fills, may add to a wait. */
static uint64_t excuse_for(const struct cc_node *node,
			   const struct cc_fetch *fetch, uint64_t latency)
{
	const struct cc_peer *peer = cc_peer_by_id(node, fetch->peer);
	uint64_t travel = peer ? 2 * peer->info.round_trip : 0;

	/* The first release does not say how deep its queue is. */
	if (!fetch->reply.fills)
		return LONGEST_EXCUSE;
	return MIN(travel + latency * fetch->reply.fills /
				    (cc_backing_fills(fetch->backing) + 1),
		   LONGEST_EXCUSE);
}

static uint64_t delay_behind_peer(const struct cc_node *node,
				  const struct cc_fetch *fetch)
{
	const struct cc_backing *backing = fetch->backing;
	uint64_t peak = backing->latency.peak;
	uint64_t age = age_of_fills(node, backing);
	uint64_t latency = MAX(peak, age);
	uint64_t usual = LATENCIES_TO_WAIT * latency +
			 excuse_for(node, fetch, latency);
	uint64_t probe = MAX(LATENCIES_TO_PROBE * peak, PROBE_AFTER);

	if (cc_latency_is_known(node, &backing->latency))
		return usual;
	probe -= MIN(backing->hedging.waited, probe);
	return MIN(peak ? usual : UINT64_MAX,
		   MIN(probe, LONGEST_EXCUSE) + LATENCIES_TO_WAIT * age);
}

/* There is no point in waiting to see what the peer has said already. */
static uint64_t due_behind_peer(const struct cc_node *node,
				const struct cc_fetch *fetch)
{
	uint64_t delay = delay_behind_peer(node, fetch);
	uint64_t hopeless = MIN(LATENCIES_TO_WAIT * delay,
				MAX(delay, LONGEST_EXCUSE));

	return fetch->held_since +
	       (fetch->reply.latency_ms * CC_MSEC > hopeless ? 0 : delay);
}

static uint64_t due_behind_lane(const struct cc_node *node,
				const struct cc_fetch *fetch)
{
	return fetch->since +
	       MAX(LATENCIES_TO_WAIT * cc_storage_latency(node, fetch->backing),
		   CC_QUICK_FILL);
}

/* Whether one waits for whom the fill is not that of its own node and lane. */
static bool holds_up_stranger(const struct cc_fetch *fetch)
{
	bool fills = cc_fetch_state(fetch) == CC_FETCH_FILLING;
	const struct cc_waiter *w;

	STAILQ_FOREACH(w, &fetch->waiters, list) {
		if (fills ? !w->local || w->read.lane != fetch->lane : w->local)
			return true;
	}
	return false;
}

static bool is_due(struct cc_node *node, const struct cc_fetch *fetch,
		   bool quick_storage)
{
	if (cc_fetch_state(fetch) == CC_FETCH_FILLING)
		return fetch->lane && holds_up_stranger(fetch) &&
		       cc_is_due(node, due_behind_lane(node, fetch));
	if (cc_fetch_state(fetch) != CC_FETCH_ASKING ||
	    !holds_up_stranger(fetch))
		return false;
	/* Far down a chain of GETs, word of the fill may not have come yet. */
	if (quick_storage && cc_fetch_was_put_off(fetch) &&
	    node->now + LAST_CALL >= fetch->began + CC_READ_BOUND)
		return true;
	return fetch->held_since &&
	       cc_is_due(node, due_behind_peer(node, fetch));
}

bool cc_hedge_if_due(struct cc_node *node, struct cc_fetch *fetch,
		     bool quick_storage)
{
	struct cc_hedging *hedging = &fetch->backing->hedging;

	if (!is_due(node, fetch, quick_storage))
		return false;
	if (!hedging->running &&
	    node->now - hedging->last_end >
		    STREAK_ENDS_AFTER +
			    LATENCIES_TO_WAIT * fetch->backing->latency.peak)
		hedging->streak = 0;
	if (hedging->running > (uint64_t)hedging->streak * HEDGES_FOR_EACH) {
		hedging->held_back = true;
		return false;
	}
	hedging->running++;
	node->stats.peer_hedges += cc_fetch_state(fetch) == CC_FETCH_ASKING;
	if (cc_fetch_state(fetch) == CC_FETCH_FILLING) {
		cc_read_ahead_cancel(node, fetch);
		cc_fill_abandon(node, fetch->slot);
		fetch->slot = NULL;
		fetch->began = node->now;
		cc_fetch_move(node, fetch, CC_FETCH_QUEUED);
	}
	fetch->purpose = CC_FOR_HEDGE;
	fetch->lane = 0;
	if (fetch->slot)
		cc_fetch_give_up(node, fetch);
	return true;
}

void cc_hedge_end(struct cc_node *node, const struct cc_fetch *fetch)
{
	struct cc_hedging *hedging = &fetch->backing->hedging;

	if (fetch->purpose != CC_FOR_HEDGE)
		return;
	hedging->running--;
	hedging->streak++;
	hedging->last_end = node->now;
	if (hedging->held_back)
		cc_is_due(node, node->now + 1);
	hedging->held_back = false;
}
