// SPDX-License-Identifier: GPL-2.0-or-later
/* The local reads and the peers' GETs that wait for a fetch. */
#include "core/waiters.h"
#include "core/outrun.h"
#include "core/overtake.h"
#include "core/read.h"
#include "core/serve.h"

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

static void append(struct cc_fetch *fetch, struct cc_waiter *waiter)
{
	waiter->next = NULL;
	*fetch->last_waiter = waiter;
	fetch->last_waiter = &waiter->next;
}

static struct cc_waiter *take_all(struct cc_fetch *fetch)
{
	struct cc_waiter *waiters = fetch->waiters;

	fetch->waiters = NULL;
	fetch->last_waiter = &fetch->waiters;
	return waiters;
}

static void release(struct cc_node *node, const struct cc_fetch *fetch,
		    struct cc_waiter *waiter)
{
	cc_assert(waiter->local ? fetch->backing->local_waiters :
				  fetch->backing->remote_waiters);
	count(node, fetch->backing, waiter->local, -1);
	waiter->next = node->fetches->free_waiters;
	node->fetches->free_waiters = waiter;
}

bool cc_waiters_add(struct cc_node *node, struct cc_fetch *fetch,
		    const struct cc_read *read, const struct cc_get *get)
{
	struct cc_fetches *fetches = node->fetches;
	struct cc_waiter *waiter = fetches->free_waiters;
	struct cc_backing *backing = fetch->backing;

	if ((read ? backing->local_waiters : backing->remote_waiters) >=
	    cc_backing_most_waiters(node, backing, read))
		return false;
	cc_assert(waiter && !read != !get);
	count(node, backing, read, 1);
	fetches->free_waiters = waiter->next;
	waiter->local = read;
	waiter->warned = false;
	fetch->has_unwarned |= !read;
	if (read)
		waiter->read = *read;
	else
		waiter->get = *get;
	if (read && !fetch->waiters && fetch->entry.list == CC_FETCH_QUEUED &&
	    !fetch->in_range)
		fetch->lane = read->lane;
	append(fetch, waiter);
	if (read && fetch->ahead) {
		fetch->ahead = false;
		node->stats.used_ahead++;
	}
	cc_overtake_if_due(node, fetch);
	cc_outrun_warn_if_due(node, fetch);
	return true;
}

uint64_t cc_waiters_take_read(struct cc_node *node, struct cc_fetch *fetch)
{
	struct cc_waiter *waiter = fetch->waiters;
	uint64_t id;

	if (!waiter || !waiter->local)
		return 0;
	id = waiter->read.id;
	fetch->waiters = waiter->next;
	if (!fetch->waiters)
		fetch->last_waiter = &fetch->waiters;
	release(node, fetch, waiter);
	return id;
}

static bool answer_read(struct cc_node *node, const struct cc_fetch *fetch,
			const struct cc_read *read)
{
	struct cc_answer answer = { .source = cc_fetch_source(fetch) };

	if (read->offset < fetch->offset ||
	    !cc_range_fits(read->offset - fetch->offset, read->length,
			   fetch->length))
		return false;
	if (answer.source == CC_FROM_PEER) {
		answer.peer = fetch->replier;
		answer.hops = fetch->reply.hops;
		answer.flags = fetch->reply.flags;
	}
	cc_read_answer(node, read, &answer, fetch->slot,
		       cc_fetch_volume(node, fetch));
	return true;
}

void cc_waiters_answer(struct cc_node *node, struct cc_fetch *fetch)
{
	/* Only the GET that caused a fill has cost a read of storage. */
	bool filled = fetch->for_peer;
	struct cc_waiter *next;

	for (struct cc_waiter *w = take_all(fetch); w; w = next) {
		next = w->next;
		if (w->local && !answer_read(node, fetch, &w->read)) {
			append(fetch, w);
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
	struct cc_waiter *next;

	for (struct cc_waiter *w = take_all(fetch); w; w = next) {
		next = w->next;
		if (w->local) {
			append(fetch, w);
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
	while (fetch->waiters) {
		cc_read_pass(node, &fetch->waiters->read, reason);
		cc_waiters_take_read(node, fetch);
	}
}

void cc_waiters_reassure(struct cc_node *node, struct cc_fetch *fetch,
			 uint8_t flags)
{
	struct cc_hold_up hold_up = cc_outrun_describe(node, fetch);
	bool early = flags & CC_MSG_EARLY;

	hold_up.flags |= flags;
	fetch->has_unwarned &= !early;
	for (struct cc_waiter *w = fetch->waiters; w; w = w->next) {
		if (w->local || (early && w->warned))
			continue;
		w->warned |= early;
		cc_get_hold(node, &w->get, hold_up);
	}
}
