// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * With extents of one chunk, the grants for one read come from many homes and
 * in any order. So a grant waits for the answers that are due beside it.
 */
#include "core/grants.h"

#define LONGEST_GRANT_WAIT (25 * CC_MSEC)

enum {
	/* A GET is passed on about once, and each node must also be woken. */
	ROUND_TRIPS_TO_ANSWER = 3,
};

static struct cc_fetch *fetch_beside(const struct cc_node *node,
				     struct cc_key key, int step)
{
	key.chunk += step;
	return cc_fetch_find(node, &key);
}

static bool is_granted(const struct cc_fetch *fetch)
{
	return fetch && cc_fetch_state(fetch) == CC_FETCH_GRANTED;
}

static uint64_t answer_due(const struct cc_node *node,
			   const struct cc_fetch *fetch)
{
	const struct cc_peer *peer;

	/* This node is its own home at once, before the next has been asked
	 * for. */
	if (fetch && cc_fetch_state(fetch) == CC_FETCH_QUEUED &&
	    fetch->since == node->now)
		return node->now + 1;
	if (!fetch || !fetch->in_window || fetch->flags & CC_MSG_PEEK)
		return 0;
	peer = cc_peer_by_id(node, fetch->peer);
	return peer ? fetch->since +
			       ROUND_TRIPS_TO_ANSWER * peer->info.round_trip :
		      0;
}

static void fill_if_due(struct cc_node *node, struct cc_fetch *fetch)
{
	uint64_t oldest = fetch->since, due = 0;
	struct cc_fetch *other = NULL;

	for (int step = 1; step >= -1; step -= 2) {
		while (is_granted(
			other = fetch_beside(node, fetch->entry.key, step))) {
			fetch = other;
			oldest = MIN(oldest, fetch->since);
		}
		due = MAX(due, answer_due(node, other));
	}
	due = MIN(due, oldest + LONGEST_GRANT_WAIT);
	if (node->now < due) {
		cc_tick_by(node, due);
		return;
	}
	for (; is_granted(fetch);
	     fetch = fetch_beside(node, fetch->entry.key, 1))
		cc_fetch_start_fill(node, fetch);
}

void cc_grants_answered(struct cc_node *node, const struct cc_key *key)
{
	for (int step = -1; step <= 1 && cc_table_count(&node->fetches->table,
							CC_FETCH_GRANTED);
	     step += 2) {
		struct cc_fetch *other = fetch_beside(node, *key, step);

		if (is_granted(other))
			fill_if_due(node, other);
	}
}

void cc_fetch_fill(struct cc_node *node, struct cc_fetch *fetch)
{
	if (node->members.extent_chunks > 1 || !fetch->asks) {
		cc_fetch_start_fill(node, fetch);
		return;
	}
	cc_fetch_move(node, fetch, CC_FETCH_GRANTED);
	fill_if_due(node, fetch);
}

/* To start one starts its neighbours, so the walk begins again. */
void cc_grants_tick(struct cc_node *node)
{
	struct cc_table *table = &node->fetches->table;
	struct cc_fetch *fetch = cc_table_oldest(table, CC_FETCH_GRANTED);

	while (fetch) {
		fill_if_due(node, fetch);
		fetch = cc_fetch_state(fetch) == CC_FETCH_GRANTED ?
				cc_table_newer(table, &fetch->entry) :
				cc_table_oldest(table, CC_FETCH_GRANTED);
	}
}
