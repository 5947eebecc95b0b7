// SPDX-License-Identifier: GPL-2.0-or-later
#include "core/fetch.h"

#include <errno.h>
#include <stdlib.h>

#include "core/audit.h"
#include "core/fill.h"
#include "core/outrun.h"
#include "core/overtake.h"
#include "core/pace.h"
#include "core/publish.h"
#include "core/store.h"
#include "core/streams.h"
#include "core/volume.h"
#include "core/waiters.h"

#define TICK (100 * CC_MSEC)

enum {
	MAX_ASKS = 8,
	SPAN_SMOOTHING = 8,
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
	for (uint32_t i = 1; i < waiters; i++)
		fetches->waiters[i - 1].next = &fetches->waiters[i];
	fetches->free_waiters = fetches->waiters;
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
	bool for_range = state == CC_FETCH_QUEUED && fetch->in_range;

	cc_table_move(&node->fetches->table, &fetch->entry, state);
	cc_backing_move(node, fetch, for_range ? CC_QUEUE_RANGES : state);
}

static void end(struct cc_node *node, struct cc_fetch *fetch)
{
	cc_backing_move(node, fetch, 0);
	cc_table_free(&node->fetches->table, &fetch->entry);
}

static void set_state(struct cc_node *node, struct cc_fetch *fetch,
		      enum cc_fetch_state state)
{
	if (fetch->entry.list == CC_FETCH_ASKING)
		cc_outrun_end(node, fetch);
	cc_fetch_move(node, fetch, state);
	fetch->deadline = node->now + CC_FETCH_TIMEOUT;
}

static void widen(struct cc_fetch *fetch)
{
	fetch->offset = 0;
	fetch->length = fetch->bytes;
}

const struct cc_key *cc_fetch_key(const struct cc_fetch *fetch)
{
	return &fetch->entry.key;
}

bool cc_fetch_has_last_ask(const struct cc_fetch *fetch)
{
	return fetch->asks == MAX_ASKS - 1;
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
	fetch->bytes = cc_volume_chunk_bytes(node, volume, key->chunk);
	fetch->ranged = cc_range_chunks(node, volume);
	fetch->last_waiter = &fetch->waiters;
	fetch->started = node->now;
	fetch->bound = node->now + CC_FETCH_BOUND;
	fetch->reassured = node->now;
	cc_pace_start_clock(node, fetch);
	widen(fetch);
	set_state(node, fetch, CC_FETCH_QUEUED);
	cc_tick_by(node, node->now + TICK);
	return fetch;
}

struct cc_volume *cc_fetch_volume(struct cc_node *node,
				  const struct cc_fetch *fetch)
{
	struct cc_volume *volume = fetch->backing->volume;

	if (!volume || !cc_volume_caching(volume) ||
	    volume->claim.generation != fetch->entry.key.generation)
		return NULL;
	return volume;
}

static void release_slot(struct cc_node *node, struct cc_fetch *fetch)
{
	if (fetch->slot)
		cc_store_unpin(node, fetch->slot);
	fetch->slot = NULL;
}

void cc_fetch_fail(struct cc_node *node, struct cc_fetch *fetch,
		   enum cc_pass_reason reason)
{
	cc_pace_release(node, fetch);
	cc_outrun_end(node, fetch);
	cc_waiters_fail(node, fetch, reason);
	release_slot(node, fetch);
	cc_assert(!fetch->waiters);
	end(node, fetch);
}

static void offer_to_policy(struct cc_node *node, struct cc_fetch *fetch)
{
	bool filled = fetch->entry.list == CC_FETCH_FILLING;
	const struct cc_arrival arrival = {
		.from = filled ? NULL : cc_peer_by_id(node, fetch->replier),
		.reply = &fetch->reply,
		.replier = fetch->replier,
		.for_peer = fetch->for_peer,
		.for_small_read = fetch->for_small_read && !fetch->waiters,
	};

	if ((!filled && !arrival.from) || !cc_fetch_volume(node, fetch))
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
	const struct cc_volume *volume = cc_fetch_volume(node, fetch);

	if (volume && volume->warming && node->policy->spread &&
	    cc_slot_cached(fetch->slot) && fetch->slot->master)
		node->policy->spread(node, fetch->slot);
}

void cc_fetch_finish(struct cc_node *node, struct cc_fetch *fetch)
{
	cc_assert(fetch->slot && !fetch->in_window);
	fetch->backing->progress += fetch->length;
	if (fetch->ahead)
		fetch->slot->source = cc_fetch_source(fetch);
	cc_streams_fetched(node, fetch);
	offer_to_policy(node, fetch);
	cc_waiters_answer(node, fetch);
	spread_if_warming(node, fetch);
	release_slot(node, fetch);
	if (!fetch->waiters) {
		end(node, fetch);
		return;
	}
	/* Reads of other parts have joined in the meantime. */
	widen(fetch);
	fetch->whole = true;
	fetch->asks = 0;
	set_state(node, fetch, CC_FETCH_QUEUED);
}

void cc_fetch_requeue(struct cc_node *node, struct cc_fetch *fetch)
{
	cc_pace_release(node, fetch);
	release_slot(node, fetch);
	widen(fetch);
	fetch->bound = node->now + CC_FETCH_BOUND;
	set_state(node, fetch, CC_FETCH_QUEUED);
}

bool cc_fetch_narrow(struct cc_fetch *fetch)
{
	const struct cc_waiter *waiter = fetch->waiters;

	if (fetch->whole || !waiter || !waiter->local || waiter->next)
		return false;
	fetch->offset = waiter->read.offset;
	fetch->length = waiter->read.length;
	return cc_fetch_is_part(fetch);
}

bool cc_fetch_decline(struct cc_node *node, struct cc_fetch *fetch)
{
	if (!cc_fetch_is_part(fetch) || !fetch->waiters || fetch->waiters->next)
		return false;
	node->stats.declined++;
	cc_fetch_fail(node, fetch, CC_PASS_NOT_CACHING);
	return true;
}

void cc_fetch_fill(struct cc_node *node, struct cc_fetch *fetch)
{
	struct cc_fill fill = { 0 };
	const struct cc_waiter *first = fetch->waiters;

	cc_assert(fetch->entry.list < CC_FETCH_FILLING);
	if (fetch->ranged && !fetch->in_range) {
		cc_range_request(node, fetch);
		return;
	}
	/* The fills of a range are all alike, so that they can be merged. */
	if (first && first->local && !fetch->overtakes && !fetch->in_range) {
		fetch->lane = first->read.lane;
		fill.read = cc_waiters_take_read(node, fetch);
		fill.label = cc_slot_publish(node, fetch->slot,
					     cc_fetch_volume(node, fetch));
	}
	fill.lane = fetch->lane;
	fetch->for_small_read = cc_fetch_is_part(fetch);
	cc_pace_release(node, fetch);
	widen(fetch);
	set_state(node, fetch, CC_FETCH_FILLING);
	fetch->started = node->now;
	node->stats.fills++;
	cc_fill_start(node, fetch->backing, fetch->slot, fill);
	cc_outrun_warn_if_due(node, fetch);
}

void cc_fetch_filled(struct cc_node *node, struct cc_fetch *fetch,
		     enum cc_fill_result result)
{
	uint64_t *span = &fetch->backing->fill_span;

	if (result != CC_FILL_OK) {
		cc_fetch_fail(node, fetch, cc_reason_for(result));
		return;
	}
	*span = *span ?: node->now - fetch->started;
	*span -= *span / SPAN_SMOOTHING;
	*span += (node->now - fetch->started) / SPAN_SMOOTHING;
	cc_overtake_note_fill(node, fetch);
	cc_outrun_end(node, fetch);
	cc_fetch_finish(node, fetch);
}

/* No peer will help, and none has given leave to fill. */
static void give_up_asking(struct cc_node *node, struct cc_fetch *fetch)
{
	fetch->reply = (struct cc_reply){ 0 };
	if (fetch->ahead && !fetch->waiters)
		cc_fetch_fail(node, fetch, CC_PASS_BUSY);
	else
		cc_fetch_fill(node, fetch);
}

static void locate(struct cc_node *node, struct cc_fetch *fetch)
{
	fetch->peek &= fetch->ahead;
	node->policy->locate(node, fetch);
}

static void send_get(struct cc_node *node, struct cc_fetch *fetch,
		     struct cc_peer *to, struct cc_get get)
{
	fetch->asked = to->number;
	get.flags |= cc_fetch_is_part(fetch) ? CC_MSG_PART : 0;
	get.flags |= fetch->peek ? CC_MSG_PEEK : 0;
	get.request = fetch->request;
	get.origin = node->config.id;
	get.key = fetch->entry.key;
	get.offset = fetch->offset;
	get.length = fetch->length;
	cc_get_pass_on(node, to, &get);
}

void cc_fetch_ask(struct cc_node *node, struct cc_fetch *fetch,
		  struct cc_peer *to, struct cc_get get)
{
	uint64_t deadline = fetch->deadline;
	bool paced = fetch->entry.list == CC_FETCH_PACED;

	cc_assert(fetch->slot && fetch->entry.list < CC_FETCH_FILLING);
	cc_assert(!fetch->for_peer && !fetch->overtakes);
	if (++fetch->asks > MAX_ASKS) {
		give_up_asking(node, fetch);
		return;
	}
	/* Peers' GETs hold the old ticket, and could deadlock with this GET. */
	cc_waiters_miss(node, fetch);
	set_state(node, fetch, CC_FETCH_ASKING);
	/* Time in the queue counts if the GETs ahead got no answer. */
	if (paced)
		fetch->deadline =
			MAX(deadline,
			    node->fetches->pace.last_answer + CC_FETCH_TIMEOUT);
	cc_pace_release(node, fetch);
	if (!++node->fetches->request)
		node->fetches->request++;
	fetch->request = node->fetches->request;
	cc_pace_asked(node, fetch);
	send_get(node, fetch, to, get);
}

/* After a MISS the ticket stays good, so the filler has few GETs to serve. */
void cc_fetch_ask_filler(struct cc_node *node, struct cc_fetch *fetch,
			 struct cc_peer *filler)
{
	const struct cc_get get = { .flags = CC_MSG_FOR_RANGE };

	fetch->asked_filler = true;
	fetch->peek = false;
	widen(fetch);
	if (fetch->entry.list != CC_FETCH_ASKING ||
	    fetch->reply.request != fetch->request) {
		cc_fetch_ask(node, fetch, filler, get);
		return;
	}
	set_state(node, fetch, CC_FETCH_ASKING);
	cc_pace_asked(node, fetch);
	send_get(node, fetch, filler, get);
}

static bool take_data(struct cc_node *node, struct cc_fetch *fetch,
		      const struct cc_msg *data)
{
	const uint8_t *slot_data = cc_slot_data(node, fetch->slot);

	if (!cc_carries_chunk(node, data, fetch->offset) ||
	    data->reply.offset != fetch->offset ||
	    data->payload_bytes != fetch->length) {
		give_up_asking(node, fetch);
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

/* Most fills that bring an early WAIT end soon, so their GETs stay in the
 * window. */
static void take_wait(struct cc_node *node, struct cc_fetch *fetch,
		      const struct cc_peer *from, const struct cc_reply *wait)
{
	cc_outrun_heard(node, fetch, from, wait);
	if (wait->flags & CC_MSG_EARLY)
		return;
	cc_pace_answered(node, fetch, CC_MSG_WAIT);
	fetch->deadline = node->now + CC_FETCH_TIMEOUT;
	fetch->backing->last_wait = node->now;
}

bool cc_fetch_reply(struct cc_node *node, struct cc_peer *from,
		    const struct cc_msg *msg)
{
	struct cc_fetch *fetch = cc_fetch_find(node, &msg->reply.key);

	if (msg->reply.request == node->fetches->awaited.request)
		node->fetches->awaited.peer = 0;
	if (!fetch || fetch->entry.list != CC_FETCH_ASKING ||
	    fetch->request != msg->reply.request)
		return true;
	if (msg->type == CC_MSG_WAIT) {
		take_wait(node, fetch, from, &msg->reply);
		return true;
	}

	cc_pace_answered(node, fetch, msg->type);
	cc_outrun_end(node, fetch);
	fetch->reply = msg->reply;
	fetch->replier = from->info.id;
	if (msg->type == CC_MSG_DATA)
		return take_data(node, fetch, msg);

	node->stats.first_asks += !!(msg->reply.flags & CC_MSG_DETOUR);
	if (fetch->peek && fetch->ahead)
		cc_fetch_fail(node, fetch, CC_PASS_BUSY);
	else if (fetch->peek)
		locate(node, fetch);
	else if (node->policy->missed)
		node->policy->missed(node, fetch, from, &msg->reply);
	else
		cc_fetch_fill(node, fetch);
	return true;
}

void cc_fetch_peer_lost(struct cc_node *node, const struct cc_peer *peer)
{
	struct cc_fetch *fetch, *next;

	cc_list_for_each_safe(fetch, next, &node->fetches->table,
			      CC_FETCH_ASKING) {
		if (fetch->asked == peer->number)
			give_up_asking(node, fetch);
	}
}

uint32_t cc_fetches_soon_free(const struct cc_node *node)
{
	const struct cc_table *fetches = &node->fetches->table;
	uint32_t running = cc_table_in_use(fetches) -
			   cc_table_count(fetches, CC_FETCH_QUEUED);

	return node->config.slots - node->store.cached - running -
	       node->store.abandoned;
}

/* Ends the fetch, and returns false, if nothing has a use for its chunk. */
static bool is_still_wanted(struct cc_node *node, struct cc_fetch *fetch)
{
	if ((fetch->waiters || fetch->ahead) && cc_fetch_volume(node, fetch))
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
	if (fetch->in_range)
		return cc_range_fill(node, fetch);
	if (node->fetches->backings.gathering ||
	    !cc_backing_slots_left(node, fetch->backing) ||
	    (fetch->ranged && !cc_range_may_ask(node, fetch->backing)))
		return false;
	if (!cc_store_has_free_slot(node))
		return cc_backing_borrow_slot(node, fetch->backing);

	fetch->slot = cc_store_take(node, &fetch->entry.key, fetch->bytes);
	if (fetch->for_peer || fetch->overtakes)
		cc_fetch_fill(node, fetch);
	else if (fetch->scouts || (!cc_pace_allows(node, fetch->backing) &&
				   cc_pace_is_first_of_lane(fetch)))
		locate(node, fetch);
	else
		set_state(node, fetch, CC_FETCH_PACED);
	return true;
}

/* Returns false if all of the volume's fetches must go on waiting. */
static bool take_turn(struct cc_node *node, const struct cc_backing *backing)
{
	struct cc_fetch *fetch = cc_backing_oldest(backing, CC_FETCH_PACED);

	if (fetch && cc_pace_allows(node, backing)) {
		if (is_still_wanted(node, fetch))
			locate(node, fetch);
		return true;
	}
	fetch = cc_backing_oldest(backing, CC_FETCH_QUEUED);
	if (fetch && give_slot(node, fetch))
		return true;
	fetch = cc_backing_oldest(backing, CC_QUEUE_RANGES);
	return fetch && give_slot(node, fetch);
}

void cc_fetches_run(struct cc_node *node)
{
	struct cc_backings *backings = &node->fetches->backings;
	uint32_t stuck = 0;

	while (stuck < backings->waiting_count)
		stuck = take_turn(node, cc_backings_next(backings)) ? 0 :
								      stuck + 1;
}

/* If its fills hold its slots, a read gains nothing by bypassing the cache. */
static bool storage_is_busy(const struct cc_node *node,
			    const struct cc_backing *backing)
{
	return cc_backing_count(backing, CC_FETCH_FILLING) ||
	       (backing->last_wait &&
		node->now - backing->last_wait < CC_FETCH_TIMEOUT);
}

/* Each wait has its own deadline, but one can follow another. */
static bool is_overdue(const struct cc_node *node, const struct cc_fetch *fetch)
{
	return node->now >= MIN(fetch->deadline, fetch->bound) ||
	       (node->now >= fetch->overdue_at && !fetch->ranged &&
		cc_storage_is_quick(node, fetch->backing));
}

static void check_deadlines(struct cc_node *node, struct cc_fetch *fetch,
			    uint64_t overslept)
{
	enum cc_fetch_state state = fetch->entry.list;

	fetch->deadline += overslept;
	fetch->overdue_at += overslept;
	if (fetch->held_since)
		fetch->held_since = MIN(fetch->held_since + overslept,
					node->now);
	if (state == CC_FETCH_QUEUED && storage_is_busy(node, fetch->backing))
		fetch->deadline = node->now + CC_FETCH_TIMEOUT;
	cc_pace_watch(node, fetch);
	if (node->now - fetch->reassured >= CC_REASSURE_EVERY) {
		fetch->reassured = node->now;
		cc_waiters_reassure(node, fetch, 0);
	}
	cc_outrun_warn_if_due(node, fetch);
	if (state == CC_FETCH_FILLING) {
		cc_overtake_if_due(node, fetch);
		return;
	}
	if (state > CC_FETCH_ASKING || cc_outrun_if_due(node, fetch) ||
	    !is_overdue(node, fetch))
		return;

	if (state == CC_FETCH_QUEUED) {
		cc_fetch_fail(node, fetch, CC_PASS_BUSY);
	} else {
		node->stats.timeouts++;
		cc_range_timed_out(node, fetch);
		give_up_asking(node, fetch);
	}
}

void cc_fetches_tick(struct cc_node *node, uint64_t overslept)
{
	struct cc_table *table = &node->fetches->table;
	struct cc_fetch *fetch, *next;

	for (int state = CC_FETCH_QUEUED; state <= CC_FETCH_HELD; state++)
		cc_list_for_each_safe(fetch, next, table, state) {
			check_deadlines(node, fetch, overslept);
		}
	cc_backings_reap(&node->fetches->backings);
	if (cc_table_in_use(table))
		cc_tick_by(node, node->now + TICK);
}
