// SPDX-License-Identifier: GPL-2.0-or-later
/* The local reads and the peers' GETs that wait for a fetch. */
#include "core/waiters.h"
#include "core/read.h"
#include "core/serve.h"
#include "core/readahead.h"
#include "core/timers.h"

static void count(struct cc_node *node, struct cc_backing *backing, bool local,
		  int change)
{
	if (local) {
		node->fetches->local_waiters += change;
		backing->local_waiters += change;
	} else {
		node->fetches->remote_waiters += change;
		backing->remote_waiters += change;
	}
}

static struct cc_waiter *take_first(struct cc_waiters *waiters)
{
	struct cc_waiter *first = STAILQ_FIRST(waiters);

	if (first)
		STAILQ_REMOVE_HEAD(waiters, list);
	return first;
}

static void release(struct cc_node *node, const struct cc_fetch *fetch,
		    struct cc_waiter *waiter)
{
	cc_assert(waiter->local ? fetch->backing->local_waiters :
				  fetch->backing->remote_waiters);
	count(node, fetch->backing, waiter->local, -1);
	STAILQ_INSERT_HEAD(&node->fetches->free_waiters, waiter, list);
}

bool cc_waiters_add(struct cc_node *node, struct cc_fetch *fetch,
		    const struct cc_read *read, const struct cc_get *get)
{
	struct cc_backing *backing = fetch->backing;
	struct cc_waiter *waiter;

	if ((read ? backing->local_waiters : backing->remote_waiters) >=
	    cc_backing_most_waiters(node, backing, read))
		return false;
	waiter = take_first(&node->fetches->free_waiters);
	cc_assert(waiter && !read != !get);
	count(node, backing, read, 1);
	waiter->local = read;
	waiter->warned = false;
	waiter->told_at = node->now;
	if (read)
		waiter->read = *read;
	else
		waiter->get = *get;
	if (read && STAILQ_EMPTY(&fetch->waiters) &&
	    cc_fetch_state(fetch) == CC_FETCH_QUEUED)
		fetch->lane = read->lane;
	STAILQ_INSERT_TAIL(&fetch->waiters, waiter, list);
	if (read && cc_fetch_is_ahead(fetch)) {
		cc_read_ahead_cancel(node, fetch);
		node->stats.used_ahead++;
	}
	cc_timers_watch_waiters(node, fetch);
	return true;
}

uint64_t cc_waiters_take_read(struct cc_node *node, struct cc_fetch *fetch)
{
	struct cc_waiter *waiter = take_first(&fetch->waiters);

	cc_assert(waiter->local);
	release(node, fetch, waiter);
	return waiter->read.id;
}

static bool answer_read(struct cc_node *node, const struct cc_fetch *fetch,
			const struct cc_read *read)
{
	struct cc_answer answer = { .tier = cc_fetch_tier(fetch) };

	if (read->offset < fetch->offset ||
	    !cc_range_fits(read->offset - fetch->offset, read->length,
			   fetch->length))
		return false;
	if (answer.tier == CC_FROM_PEER) {
		answer.peer = fetch->peer;
		answer.hops = fetch->reply.hops;
		answer.flags = fetch->reply.flags;
	}
	cc_read_answer(node, read, &answer, fetch->slot,
		       cc_fetch_volume(fetch));
	return true;
}

void cc_waiters_answer(struct cc_node *node, struct cc_fetch *fetch)
{
	struct cc_waiters all = STAILQ_HEAD_INITIALIZER(all);
	/* Only the GET that caused a fill has cost a read of storage. */
	bool filled = fetch->purpose == CC_FOR_PEER;
	struct cc_waiter *w;

	STAILQ_CONCAT(&all, &fetch->waiters);
	while ((w = take_first(&all))) {
		if (w->local && !answer_read(node, fetch, &w->read)) {
			STAILQ_INSERT_TAIL(&fetch->waiters, w, list);
			continue;
		}
		if (!w->local && cc_fetch_is_part(fetch))
			cc_get_miss(node, &w->get, 0);
		else if (!w->local)
			cc_get_serve(node, fetch->slot, &w->get, filled);
		filled = false;
		release(node, fetch, w);
	}
}

void cc_waiters_miss(struct cc_node *node, struct cc_fetch *fetch)
{
	struct cc_waiters all = STAILQ_HEAD_INITIALIZER(all);
	struct cc_waiter *w;

	STAILQ_CONCAT(&all, &fetch->waiters);
	while ((w = take_first(&all))) {
		if (w->local) {
			STAILQ_INSERT_TAIL(&fetch->waiters, w, list);
			continue;
		}
		cc_get_miss(node, &w->get, 0);
		release(node, fetch, w);
	}
}

void cc_waiters_fail(struct cc_node *node, struct cc_fetch *fetch,
		     enum cc_pass_reason reason)
{
	cc_waiters_miss(node, fetch);
	while (!STAILQ_EMPTY(&fetch->waiters)) {
		cc_read_pass(node, &STAILQ_FIRST(&fetch->waiters)->read,
			     reason);
		cc_waiters_take_read(node, fetch);
	}
}
