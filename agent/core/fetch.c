// SPDX-License-Identifier: GPL-2.0-or-later
/* A fetch's GETs, its fill and its end. dispatch.c gets it started. */
#include "core/fetch.h"

#include <errno.h>
#include <stdlib.h>

#include "core/audit.h"
#include "core/dispatch.h"
#include "core/fill.h"
#include "core/grants.h"
#include "core/hedge.h"
#include "core/pace.h"
#include "core/publish.h"
#include "core/store.h"
#include "core/readahead.h"
#include "core/timers.h"
#include "core/volume.h"
#include "core/waiters.h"

enum {
	MAX_ASKS = 8,
};

int cc_fetches_init(struct cc_node *node)
{
	struct cc_fetches *fetches = node->fetches;
	uint32_t most = CC_FETCHES_FOR(node->config.max_reads);
	uint32_t waiters = 2 * most;

	cc_backings_init(&fetches->backings);
	fetches->waiters = calloc(waiters, sizeof(*fetches->waiters));
	if (!fetches->waiters)
		return -ENOMEM;
	STAILQ_INIT(&fetches->free_waiters);
	for (uint32_t i = 0; i < waiters; i++)
		STAILQ_INSERT_TAIL(&fetches->free_waiters, &fetches->waiters[i],
				   list);
	fetches->pace.window = node->config.first_window;
	return cc_table_init(&fetches->table, most, sizeof(struct cc_fetch));
}

void cc_fetches_exit(struct cc_node *node)
{
	cc_backings_exit(&node->fetches->backings);
	cc_table_exit(&node->fetches->table);
	free(node->fetches->waiters);
}

void cc_fetch_move(struct cc_node *node, struct cc_fetch *fetch,
		   enum cc_fetch_state state)
{
	cc_pace_release(node, fetch);
	cc_hedge_end_wait(node, fetch);
	cc_backing_move(node, fetch, state);
	cc_table_move(&node->fetches->table, &fetch->entry, state);
	fetch->since = node->now;
}

static void release_slot(struct cc_node *node, struct cc_fetch *fetch)
{
	if (fetch->slot)
		cc_store_unpin(node, fetch->slot);
	fetch->slot = NULL;
}

static void end(struct cc_node *node, struct cc_fetch *fetch)
{
	cc_assert(STAILQ_EMPTY(&fetch->waiters) && !fetch->in_window);
	cc_hedge_end(node, fetch);
	release_slot(node, fetch);
	cc_backing_move(node, fetch, CC_LIST_NONE);
	cc_table_free(&node->fetches->table, &fetch->entry);
}

const struct cc_key *cc_fetch_key(const struct cc_fetch *fetch)
{
	return &fetch->entry.key;
}

bool cc_fetch_has_last_ask(const struct cc_fetch *fetch)
{
	return fetch->asks == MAX_ASKS - 1;
}

bool cc_fetch_is_for_grant(const struct cc_fetch *fetch)
{
	return fetch->flags & CC_MSG_GRANT_ONLY;
}

uint32_t cc_fetch_number(const struct cc_node *node,
			 const struct cc_fetch *fetch)
{
	return cc_table_index_of(&node->fetches->table, &fetch->entry);
}

struct cc_fetch *cc_fetch_find(const struct cc_node *node,
			       const struct cc_key *key)
{
	return cc_table_find_exact(&node->fetches->table, key);
}

uint32_t cc_fetches_expected(const struct cc_node *node)
{
	return cc_table_count(&node->fetches->table, CC_FETCH_ASKING) +
	       cc_table_count(&node->fetches->table, CC_FETCH_FILLING);
}

struct cc_fetch *cc_fetch_get(struct cc_node *node,
			      const struct cc_volume *volume,
			      const struct cc_key *key)
{
	struct cc_table *table = &node->fetches->table;
	struct cc_fetch *fetch = cc_table_find_exact(table, key);
	struct cc_backing *backing = volume->backing;

	/* A fetch for an earlier attachment of the volume is bound to fail. */
	if (fetch)
		return fetch->backing == backing ? fetch : NULL;
	if (backing->fetches >= cc_backing_most_fetches(node, backing))
		return NULL;
	fetch = cc_table_take(table, key);
	cc_table_index(table, &fetch->entry);
	fetch->backing = backing;
	STAILQ_INIT(&fetch->waiters);
	cc_timers_start(node, fetch);
	cc_fetch_move(node, fetch, CC_FETCH_QUEUED);
	return fetch;
}

struct cc_volume *cc_fetch_volume(const struct cc_fetch *fetch)
{
	struct cc_volume *volume = fetch->backing->volume;

	if (!volume || !cc_volume_caching(volume) ||
	    volume->claim.generation != fetch->entry.key.generation)
		return NULL;
	return volume;
}

void cc_fetch_fail(struct cc_node *node, struct cc_fetch *fetch,
		   enum cc_pass_reason reason)
{
	cc_pace_release(node, fetch);
	cc_hedge_end_wait(node, fetch);
	cc_read_ahead_cancel(node, fetch);
	cc_waiters_fail(node, fetch, reason);
	end(node, fetch);
}

static void offer_to_policy(struct cc_node *node, struct cc_fetch *fetch)
{
	bool filled = cc_fetch_tier(fetch) == CC_FROM_BACKING;
	const struct cc_arrival arrival = {
		.from = filled ? NULL : cc_peer_by_id(node, fetch->peer),
		.reply = &fetch->reply,
		.replier = fetch->peer,
		.for_peer = fetch->purpose == CC_FOR_PEER,
		.for_small_read = fetch->flags & CC_MSG_PART &&
				  STAILQ_EMPTY(&fetch->waiters),
		.ahead = cc_fetch_is_ahead(fetch),
	};

	if ((!filled && !arrival.from) || !cc_fetch_volume(fetch))
		return;
	if (cc_fetch_is_part(fetch)) {
		if (node->policy->fetched_part)
			node->policy->fetched_part(node, &arrival);
	} else if (!cc_store_has(node, &fetch->entry.key)) {
		node->policy->fetched(node, fetch->slot, &arrival);
	}
}

static void spread_if_warming(struct cc_node *node, struct cc_fetch *fetch)
{
	const struct cc_volume *volume = cc_fetch_volume(fetch);

	if (volume && volume->warming && node->policy->spread &&
	    cc_slot_cached(fetch->slot) && fetch->slot->master)
		node->policy->spread(node, fetch->slot);
}

void cc_fetch_finish(struct cc_node *node, struct cc_fetch *fetch)
{
	cc_assert(fetch->slot && !fetch->in_window);
	cc_timers_note_progress(node, fetch);
	cc_read_ahead_fetched(node, fetch);
	offer_to_policy(node, fetch);
	cc_waiters_answer(node, fetch);
	spread_if_warming(node, fetch);
	if (STAILQ_EMPTY(&fetch->waiters)) {
		end(node, fetch);
		return;
	}
	/* Reads of other parts have joined in the meantime. */
	release_slot(node, fetch);
	fetch->purpose = CC_FOR_CHUNK;
	fetch->flags = 0;
	fetch->asks = 0;
	cc_fetch_move(node, fetch, CC_FETCH_QUEUED);
}

bool cc_fetch_narrow(struct cc_fetch *fetch)
{
	const struct cc_waiter *waiter = cc_waiter_if_alone(fetch);

	if (fetch->purpose != CC_FOR_READ || !waiter || !waiter->local)
		return false;
	fetch->offset = waiter->read.offset;
	fetch->length = waiter->read.length;
	return cc_fetch_is_part(fetch);
}

bool cc_fetch_decline(struct cc_node *node, struct cc_fetch *fetch)
{
	if (!cc_fetch_is_part(fetch) || !cc_waiter_if_alone(fetch))
		return false;
	node->stats.declined++;
	cc_fetch_fail(node, fetch, CC_PASS_NOT_CACHING);
	return true;
}

void cc_fetch_start_fill(struct cc_node *node, struct cc_fetch *fetch)
{
	const struct cc_waiter *first = STAILQ_FIRST(&fetch->waiters);
	struct cc_fill fill = { 0 };

	cc_assert(cc_fetch_state(fetch) < CC_FETCH_FILLING);
	if (first && first->local && fetch->purpose != CC_FOR_HEDGE) {
		fetch->lane = first->read.lane;
		fill.read = cc_waiters_take_read(node, fetch);
		fill.label = cc_slot_publish(node, fetch->slot,
					     cc_fetch_volume(fetch));
	}
	fill.lane = fetch->lane;
	cc_fetch_move(node, fetch, CC_FETCH_FILLING);
	fetch->offset = 0;
	fetch->length = fetch->slot->bytes;
	fetch->backing->last_was_fill = true;
	node->stats.fills++;
	cc_fill_start(node, fetch->backing, fetch->slot, fill);
	cc_timers_watch_waiters(node, fetch);
}

void cc_fetch_give_up(struct cc_node *node, struct cc_fetch *fetch)
{
	fetch->reply = (struct cc_reply){ 0 };
	fetch->peer = 0;
	if (cc_fetch_is_ahead(fetch) && STAILQ_EMPTY(&fetch->waiters))
		cc_fetch_fail(node, fetch, CC_PASS_BUSY);
	else
		cc_fetch_start_fill(node, fetch);
}

void cc_fetch_locate(struct cc_node *node, struct cc_fetch *fetch,
		     bool grant_only)
{
	fetch->flags = grant_only ? CC_MSG_GRANT_ONLY : 0;
	node->policy->locate(node, fetch);
}

void cc_fetch_ask(struct cc_node *node, struct cc_fetch *fetch,
		  struct cc_peer *to, struct cc_get get)
{
	cc_assert(fetch->slot && !cc_fetch_is_self_reliant(fetch));
	if (++fetch->asks > MAX_ASKS) {
		cc_fetch_give_up(node, fetch);
		return;
	}
	/* Peers' GETs hold the old ticket, and could deadlock with this GET. */
	cc_waiters_miss(node, fetch);
	cc_timers_asked(node, fetch);
	cc_fetch_move(node, fetch, CC_FETCH_ASKING);
	if (!++node->fetches->request)
		node->fetches->request++;
	fetch->request = node->fetches->request;
	fetch->peer = to->info.id;
	fetch->flags |= cc_fetch_is_part(fetch) ? CC_MSG_PART : 0;
	fetch->flags |= fetch->purpose == CC_FOR_PEEK ? CC_MSG_PEEK : 0;
	if (!cc_fetch_is_for_grant(fetch))
		cc_pace_asked(node, fetch);

	get.flags |= fetch->flags;
	get.request = fetch->request;
	get.asker = node->config.id;
	get.key = fetch->entry.key;
	get.offset = fetch->offset;
	get.length = fetch->length;
	cc_get_pass_on(node, to, &get);
}

static bool take_data(struct cc_node *node, struct cc_fetch *fetch,
		      const struct cc_msg *data)
{
	const uint8_t *slot_data = cc_slot_data(node, fetch->slot);

	if (!cc_carries_chunk(node, data, fetch->offset) ||
	    data->reply.offset != fetch->offset ||
	    data->payload_bytes != fetch->length) {
		cc_fetch_give_up(node, fetch);
		return false;
	}
	/* The transport may have put the bytes in their place already. */
	if (!slot_data || data->payload != slot_data + fetch->offset)
		cc_slot_write(node, fetch->slot, data, fetch->offset);
	node->stats.first_asks++;
	node->stats.first_ask_hits += fetch->asks == 1 &&
				      !(data->reply.flags & CC_MSG_DETOUR);
	cc_audit_arrived(node, fetch);
	return true;
}

/* The cluster has the chunk, so its bytes must be asked for. */
static void take_denial(struct cc_node *node, struct cc_fetch *fetch)
{
	fetch->asks--;
	fetch->backing->last_was_fill = false;
	if (fetch->purpose == CC_FOR_BLOCK)
		cc_fetch_fail(node, fetch, CC_PASS_BUSY);
	else
		cc_dispatch_pace(node, fetch);
}

static void take_miss(struct cc_node *node, struct cc_fetch *fetch,
		      struct cc_peer *from, const struct cc_reply *miss)
{
	node->stats.first_asks += !!(miss->flags & CC_MSG_DETOUR);
	if (cc_fetch_is_for_grant(fetch) && miss->flags & CC_MSG_GRANT_ONLY)
		take_denial(node, fetch);
	else if (fetch->purpose == CC_FOR_PEEK)
		cc_fetch_fail(node, fetch, CC_PASS_BUSY);
	else if (fetch->flags & CC_MSG_PEEK)
		cc_fetch_locate(node, fetch, false);
	else if (node->policy->missed)
		node->policy->missed(node, fetch, from, miss);
	else
		cc_fetch_fill(node, fetch);
}

bool cc_fetch_reply(struct cc_node *node, struct cc_peer *from,
		    const struct cc_msg *msg)
{
	struct cc_fetch *fetch = cc_fetch_find(node, &msg->reply.key);
	bool good = true;

	if (msg->reply.request == node->fetches->awaited.request)
		node->fetches->awaited.peer = 0;
	if (!fetch || cc_fetch_state(fetch) != CC_FETCH_ASKING ||
	    fetch->request != msg->reply.request)
		return true;
	cc_pace_answered(node, fetch, msg);
	fetch->reply = msg->reply;
	fetch->peer = from->info.id;
	if (msg->type == CC_MSG_WAIT) {
		fetch->heard = node->now;
		cc_hedge_begin_wait(node, fetch);
		return true;
	}
	cc_hedge_end_wait(node, fetch);
	if (msg->type == CC_MSG_DATA)
		good = take_data(node, fetch, msg);
	else
		take_miss(node, fetch, from, &msg->reply);
	cc_grants_answered(node, &msg->reply.key);
	return good;
}

void cc_fetch_peer_lost(struct cc_node *node, const struct cc_peer *peer)
{
	struct cc_fetch *fetch, *next;

	cc_list_for_each_safe(fetch, next, &node->fetches->table,
			      CC_FETCH_ASKING) {
		if (fetch->peer == peer->info.id)
			cc_fetch_give_up(node, fetch);
	}
}
