// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A throttled reader must hold up no other. Its fill may sit in the kernel for
 * minutes, and nothing tells that from slow storage. So when another lane or a
 * peer has waited much longer than unthrottled fills take, the chunk is filled
 * a second time, in lane 0. If storage is slow for all, that fill is slow too,
 * and raises the limit. While no such fill is recent, a single one finds out.
 */
#include "core/overtake.h"
#include "core/fill.h"

#define LEAST_WAIT (100 * CC_MSEC)

enum {
	SPANS_TO_WAIT = 4
};

static bool holds_up_others(const struct cc_fetch *fetch)
{
	for (const struct cc_waiter *w = fetch->waiters; w; w = w->next)
		if (!w->local || w->read.lane != fetch->lane)
			return true;
	return false;
}

static bool is_due(const struct cc_node *node, const struct cc_fetch *fetch)
{
	const struct cc_overtaking *overtaking = &fetch->backing->overtaking;
	uint64_t waited = node->now - fetch->started;

	if (!cc_span_is_known(node, &overtaking->unthrottled))
		return waited >= LEAST_WAIT &&
		       node->now >= overtaking->next_probe;
	return waited >=
	       MAX(SPANS_TO_WAIT * overtaking->unthrottled.span, LEAST_WAIT);
}

void cc_overtake_if_due(struct cc_node *node, struct cc_fetch *fetch)
{
	if (fetch->entry.list != CC_FETCH_FILLING || !fetch->lane ||
	    !is_due(node, fetch) || !holds_up_others(fetch))
		return;
	fetch->backing->overtaking.next_probe = node->now + CC_SPAN_LASTS;
	cc_fill_abandon(node, fetch->slot);
	fetch->slot = NULL;
	fetch->lane = 0;
	fetch->overtakes = true;
	fetch->started = node->now;
	fetch->deadline = node->now + CC_FETCH_TIMEOUT;
	fetch->bound = node->now + CC_FETCH_BOUND;
	cc_fetch_move(node, fetch, CC_FETCH_QUEUED);
}

void cc_overtake_note_fill(struct cc_node *node, const struct cc_fetch *fetch)
{
	if (!fetch->lane)
		cc_span_note(node, &fetch->backing->overtaking.unthrottled,
			     node->now - fetch->started);
}
