// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A fetch keeps no deadline. It notes when it began and when it last heard of
 * its GET, and each tick derives the deadline from those and from how its
 * volume's storage is doing. Only a fill has none, as it cannot be called back.
 */
#include "core/timers.h"

#include "core/grants.h"
#include "core/hedge.h"
#include "core/pace.h"
#include "core/serve.h"

#define TICK (100 * CC_MSEC)
/* Timers fall due together, as each tick looks at every fetch. */
#define GRAIN CC_MSEC
/* Most fills end sooner, and cost no WAIT. */
#define WARN_AFTER (5 * CC_MSEC)

/* Whether fills hold the volume's slots, though storage could take more. */
static bool pool_is_the_limit(const struct cc_node *node,
			      const struct cc_backing *backing)
{
	return cc_latency_is_known(node, &backing->latency) &&
	       2 * cc_backing_fills(backing) > cc_backing_running(backing) &&
	       cc_storage_latency(node, backing) < 2 * backing->latency.least;
}

static uint64_t deadline_of(const struct cc_node *node,
			    const struct cc_fetch *fetch, bool quick_storage)
{
	uint64_t deadline = fetch->began +
			    (quick_storage ? CC_READ_BOUND : CC_FETCH_BOUND);

	if (cc_fetch_state(fetch) == CC_FETCH_ASKING)
		return MIN(deadline, fetch->heard + CC_FETCH_TIMEOUT);
	if (cc_fetch_state(fetch) == CC_FETCH_QUEUED &&
	    !STAILQ_EMPTY(&fetch->waiters) &&
	    pool_is_the_limit(node, fetch->backing))
		return MIN(deadline, fetch->since + TICK);
	return deadline;
}

bool cc_is_due(struct cc_node *node, uint64_t when)
{
	if (node->now < when)
		cc_tick_by(node, roundup(when, GRAIN));
	return node->now >= when;
}

void cc_timers_start(struct cc_node *node, struct cc_fetch *fetch)
{
	if (!fetch->backing->fetches)
		fetch->backing->progress =
			(struct cc_progress){ .marks = { node->now } };
	fetch->began = node->now;
	cc_tick_by(node, node->now + TICK);
}

void cc_timers_note_progress(struct cc_node *node, const struct cc_fetch *fetch)
{
	struct cc_progress *progress = &fetch->backing->progress;
	uint32_t step = howmany(node->config.least_progress, CC_PROGRESS_STEPS);

	/* A queue whose GETs all fail does not move. */
	if (fetch->asks && !fetch->peer)
		return;
	progress->bytes += fetch->length;
	for (; progress->bytes >= step; progress->bytes -= step) {
		memmove(progress->marks + 1, progress->marks,
			CC_PROGRESS_STEPS * sizeof(*progress->marks));
		*progress->marks = node->now;
	}
}

/* Time in a queue does not count against a fetch while the queue moves. */
static void excuse_if_moving(struct cc_fetch *fetch)
{
	const struct cc_progress *progress = &fetch->backing->progress;

	if (progress->marks[CC_PROGRESS_STEPS] >= fetch->began)
		fetch->began = *progress->marks;
}

void cc_timers_excuse(struct cc_node *node, struct cc_fetch *fetch)
{
	fetch->heard = node->now;
	excuse_if_moving(fetch);
}

void cc_timers_asked(struct cc_node *node, struct cc_fetch *fetch)
{
	fetch->heard = node->now;
	if (cc_fetch_state(fetch) == CC_FETCH_ASKING)
		return;
	excuse_if_moving(fetch);
	if (fetch->began > fetch->since)
		fetch->began = node->now;
}

/* A server fills for its clients by design, so it gives no early word. */
static bool warns(const struct cc_fetch *fetch)
{
	return cc_fetch_state(fetch) >= CC_FETCH_FILLING &&
	       fetch->purpose != CC_FOR_PEER;
}

void cc_timers_watch_waiters(struct cc_node *node, struct cc_fetch *fetch)
{
	if (!STAILQ_EMPTY(&fetch->waiters) && warns(fetch) &&
	    (fetch->backing->remote_waiters || fetch->lane))
		cc_tick_by(node,
			   roundup(MAX(fetch->since + WARN_AFTER, node->now),
				   GRAIN));
}

/* Only a fill that may well end soon keeps its GETs in their window. */
static void send_wait(struct cc_node *node, const struct cc_fetch *fetch,
		      const struct cc_get *get, bool early)
{
	struct cc_reply why = { .flags = CC_MSG_IN_TRANSIT };
	uint64_t latency = cc_storage_latency(node, fetch->backing);

	if (cc_fetch_is_self_reliant(fetch))
		why = (struct cc_reply){
			.flags = early && latency < CC_QUICK_FILL ?
					 CC_MSG_EARLY :
					 0,
			.fills = MAX(cc_backing_fills(fetch->backing), 1),
			.latency_ms = (uint32_t)(latency / CC_MSEC),
		};
	else if (fetch->held_since)
		why = (struct cc_reply){ .fills = fetch->reply.fills,
					 .latency_ms =
						 fetch->reply.latency_ms };
	cc_get_hold(node, get, &why);
}

static void reassure(struct cc_node *node, struct cc_fetch *fetch)
{
	struct cc_waiter *waiter;

	STAILQ_FOREACH(waiter, &fetch->waiters, list) {
		bool again = node->now - waiter->told_at >= CC_REASSURE_EVERY;

		if (waiter->local ||
		    (!again && (waiter->warned || !warns(fetch) ||
				!cc_is_due(node, fetch->since + WARN_AFTER))))
			continue;
		waiter->warned |= warns(fetch);
		waiter->told_at = node->now;
		send_wait(node, fetch, &waiter->get, !again);
	}
}

static void check(struct cc_node *node, struct cc_fetch *fetch)
{
	enum cc_fetch_state state = cc_fetch_state(fetch);
	bool quick = cc_storage_is_quick(node, fetch->backing);

	if (state < CC_FETCH_ASKING)
		excuse_if_moving(fetch);
	cc_pace_watch(node, fetch);
	reassure(node, fetch);
	if (cc_hedge_if_due(node, fetch, quick) || state > CC_FETCH_ASKING ||
	    !cc_is_due(node, deadline_of(node, fetch, quick)))
		return;
	if (state == CC_FETCH_QUEUED) {
		cc_fetch_fail(node, fetch, CC_PASS_BUSY);
		return;
	}
	node->stats.timeouts++;
	cc_fetch_give_up(node, fetch);
}

static void allow_for_sleep(const struct cc_node *node, struct cc_fetch *fetch,
			    uint64_t overslept)
{
	fetch->began = MIN(fetch->began + overslept, node->now);
	fetch->since = MIN(fetch->since + overslept, node->now);
	fetch->heard = MIN(fetch->heard + overslept, node->now);
	if (fetch->held_since)
		fetch->held_since = MIN(fetch->held_since + overslept,
					node->now);
}

void cc_timers_tick(struct cc_node *node, uint64_t overslept)
{
	struct cc_table *table = &node->fetches->table;
	struct cc_fetch *fetch, *next;

	for (int state = CC_FETCH_QUEUED; overslept && state < CC_FETCH_STATES;
	     state++)
		cc_list_for_each_safe(fetch, next, table, state) {
			allow_for_sleep(node, fetch, overslept);
		}
	for (int state = CC_FETCH_QUEUED; state < CC_FETCH_STATES; state++)
		cc_list_for_each_safe(fetch, next, table, state) {
			check(node, fetch);
		}
	cc_grants_tick(node);
	cc_backings_reap(&node->fetches->backings);
	if (cc_table_in_use(table))
		cc_tick_by(node, node->now + TICK);
}
