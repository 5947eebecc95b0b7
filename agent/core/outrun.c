// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * One node's slow path to storage must not set the pace of the others. A node
 * that holds a GET behind a fill says so, and how many fills it has under way.
 * The asker waits a few times as long as its own storage would take for as
 * many, and then fills the chunk itself.
 *
 * Storage that is slow for all must still be read once. So a node begins with
 * one such fill, whose age lengthens the other waits, and goes on to more only
 * as those end. One that has not read storage lately finds out in the same way,
 * once its waits have added up.
 *
 * The fill of a range is never outrun: an origin charges for every request.
 */
#include "core/outrun.h"
#include "core/waiters.h"

/* Most fills end sooner, and cost no message. */
#define WARN_AFTER (5 * CC_MSEC)
/* By then a fill that is only throttled has been overtaken at its node. */
#define PROBE_AFTER (250 * CC_MSEC)
/* Neither a peer's queue nor an outdated span excuses a longer wait. */
#define LONGEST_EXCUSE CC_SEC
/* Storage that has taken so long, or is taking so long now, may be slow. */
#define SLOW_SPAN (CC_READ_BOUND / SPANS_TO_WAIT)
#define SLOW_AGE (100 * CC_MSEC)
#define LAST_CALL (250 * CC_MSEC)
#define STREAK_ENDS_AFTER CC_SEC
/* Timers fall due together, as each tick looks at every fetch. */
#define GRAIN CC_MSEC

enum {
	SPANS_TO_WAIT = 4,
	SPANS_TO_PROBE = 64,
};

static bool is_due(struct cc_node *node, uint64_t when)
{
	if (node->now < when)
		cc_tick_by(node, roundup(when, GRAIN));
	return node->now >= when;
}

struct cc_hold_up cc_outrun_describe(const struct cc_node *node,
				     const struct cc_fetch *fetch)
{
	if (fetch->for_peer || fetch->overtakes || fetch->in_range ||
	    fetch->entry.list >= CC_FETCH_FILLING)
		return (struct cc_hold_up){
			.fills = MAX(cc_backing_fills(fetch->backing), 1)
		};
	if (fetch->held_since)
		return (struct cc_hold_up){ .fills = fetch->held_behind };
	return (struct cc_hold_up){ .flags = CC_MSG_IN_TRANSIT };
}

/* A server fills for its clients by design, so it gives no early word. */
void cc_outrun_warn_if_due(struct cc_node *node, struct cc_fetch *fetch)
{
	if (fetch->has_unwarned && !fetch->for_peer && !fetch->ranged &&
	    fetch->entry.list >= CC_FETCH_FILLING &&
	    is_due(node, fetch->slot->used + WARN_AFTER))
		cc_waiters_reassure(node, fetch, CC_MSG_EARLY);
}

void cc_outrun_heard(struct cc_node *node, struct cc_fetch *fetch,
		     const struct cc_peer *from, const struct cc_reply *wait)
{
	if (wait->flags & CC_MSG_IN_TRANSIT || fetch->held_since)
		return;
	fetch->held_since = node->now;
	fetch->held_behind = wait->fills;
	fetch->held_slack = MIN(2 * from->info.round_trip, LONGEST_EXCUSE / 4);
	cc_tick_by(node, roundup(node->now, GRAIN));
}

/* Of the volume's oldest fill that a fetch waits for; 0 if there is none. */
static uint64_t age_of_fills(const struct cc_node *node,
			     const struct cc_backing *backing)
{
	const struct cc_fetch *fill = cc_backing_oldest(backing,
							CC_FETCH_FILLING);
	const struct cc_fetch *audit = cc_backing_oldest(backing,
							 CC_FETCH_AUDITING);

	return MAX(fill ? cc_age_of(node, fill->slot) : 0,
		   audit ? cc_age_of(node, audit->audit_slot) : 0);
}

/* A span that is just outdated holds until a probe has had time to begin. */
bool cc_storage_is_quick(const struct cc_node *node,
			 const struct cc_backing *backing)
{
	const struct cc_span *own = &backing->outrunning.own;

	return age_of_fills(node, backing) < SLOW_AGE &&
	       (own->span < SLOW_SPAN ||
		node->now >= own->known_until + CC_FETCH_TIMEOUT);
}

/* How long the queue at the other node would take this node's storage. */
static uint64_t excuse_for(const struct cc_fetch *fetch, uint64_t span)
{
	/* The first release does not say how deep its queue is. */
	if (!fetch->held_behind)
		return LONGEST_EXCUSE;
	return MIN(MIN(span, LONGEST_EXCUSE) * fetch->held_behind /
			   (cc_backing_fills(fetch->backing) + 1),
		   LONGEST_EXCUSE);
}

static uint64_t hedge_delay(const struct cc_node *node,
			    const struct cc_fetch *fetch)
{
	const struct cc_outrunning *outrunning = &fetch->backing->outrunning;
	const struct cc_span *own = &outrunning->own;
	uint64_t age = age_of_fills(node, fetch->backing);
	uint64_t span = MAX(own->span, age);
	uint64_t usual = SPANS_TO_WAIT * span + excuse_for(fetch, span);
	uint64_t probe = MAX(SPANS_TO_PROBE * own->span, PROBE_AFTER);

	if (cc_span_is_known(node, own))
		return usual;
	probe = MIN(probe - MIN(outrunning->waited, probe), LONGEST_EXCUSE);
	return MIN(own->span ? usual : UINT64_MAX, probe + SPANS_TO_WAIT * age);
}

/*
 * Far down a chain of GETs, word of the fill may not have come when the fetch
 * is about to be overdue. One fill must then find out, before all turn to
 * storage.
 */
static bool has_waited_enough(struct cc_node *node,
			      const struct cc_fetch *fetch)
{
	if (fetch->behind_fill && node->now + LAST_CALL >= fetch->overdue_at &&
	    cc_storage_is_quick(node, fetch->backing))
		return true;
	return fetch->held_since &&
	       is_due(node, fetch->held_since + fetch->held_slack +
				    hedge_delay(node, fetch));
}

bool cc_outrun_if_due(struct cc_node *node, struct cc_fetch *fetch)
{
	struct cc_outrunning *outrunning = &fetch->backing->outrunning;

	if (fetch->entry.list != CC_FETCH_ASKING || fetch->ranged ||
	    (fetch->peek && fetch->ahead) || !has_waited_enough(node, fetch))
		return false;
	if (node->now - outrunning->last_end > STREAK_ENDS_AFTER)
		outrunning->streak = 0;
	if (outrunning->running > outrunning->streak) {
		outrunning->held_back = true;
		return false;
	}
	fetch->reply = (struct cc_reply){ 0 };
	cc_fetch_fill(node, fetch);
	fetch->outruns = true;
	outrunning->running++;
	node->stats.outrun++;
	return true;
}

void cc_outrun_end(struct cc_node *node, struct cc_fetch *fetch)
{
	struct cc_outrunning *outrunning = &fetch->backing->outrunning;

	if (fetch->held_since)
		outrunning->waited += node->now - fetch->held_since;
	fetch->held_since = 0;
	if (!fetch->outruns)
		return;
	fetch->outruns = false;
	outrunning->running--;
	outrunning->streak++;
	outrunning->last_end = node->now;
	if (outrunning->held_back)
		cc_tick_by(node, roundup(node->now, GRAIN));
	outrunning->held_back = false;
}
