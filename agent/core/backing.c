// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Fetches, waiters and slots are the node's, and a fill that hangs never gives
 * them back. So a volume may hold only three quarters of what the other volumes
 * leave, and the rest is for the next. This is Choudhury and Hahne's
 * dynamic threshold for a switch's shared buffer.
 */
#include "core/backing.h"

#include <stdlib.h>

#include "core/audit.h"
#include "core/fetch.h"
#include "core/store.h"
#include "core/volume.h"

enum {
	/* Each later fill takes this part off the peak latency. */
	LATENCY_DECAY = 16
};

void cc_backings_init(struct cc_backings *backings)
{
	TAILQ_INIT(&backings->waiting);
	TAILQ_INIT(&backings->others);
}

static void free_all(struct cc_backing_list *list)
{
	struct cc_backing *next;

	for (struct cc_backing *b = TAILQ_FIRST(list); b; b = next) {
		next = TAILQ_NEXT(b, list);
		free(b);
	}
}

void cc_backings_exit(struct cc_backings *backings)
{
	free_all(&backings->waiting);
	free_all(&backings->others);
}

void cc_backings_reap(struct cc_backings *backings)
{
	struct cc_backing *next;

	for (struct cc_backing *b = TAILQ_FIRST(&backings->others);
	     b && backings->detached; b = next) {
		next = TAILQ_NEXT(b, list);
		if (b->volume || b->fetches)
			continue;
		TAILQ_REMOVE(&backings->others, b, list);
		backings->detached--;
		free(b);
	}
}

struct cc_backing *cc_backings_next(struct cc_backings *backings)
{
	struct cc_backing *first = TAILQ_FIRST(&backings->waiting);

	TAILQ_REMOVE(&backings->waiting, first, list);
	TAILQ_INSERT_TAIL(&backings->waiting, first, list);
	return first;
}

uint64_t cc_backings_quickest(const struct cc_node *node)
{
	uint64_t recent = 0, any = 0;

	cc_for_each_volume(volume, node) {
		const struct cc_latency *latency = &volume->backing->latency;
		uint64_t peak = latency->peak;

		if (!peak)
			continue;
		any = MIN(any ?: peak, peak);
		if (cc_latency_is_known(node, latency))
			recent = MIN(recent ?: peak, peak);
	}
	return recent ?: any;
}

struct cc_backing *cc_backing_create(struct cc_node *node,
				     struct cc_volume *volume,
				     const struct cc_volume_spec *spec)
{
	struct cc_backing *backing = calloc(1, sizeof(*backing));

	if (!backing)
		return NULL;
	backing->volume = volume;
	backing->frontend = spec->frontend;
	backing->id = spec->id;
	for (unsigned int queue = 0; queue < CC_FETCH_STATES; queue++)
		TAILQ_INIT(&backing->queues[queue].fetches);
	TAILQ_INSERT_TAIL(&node->fetches->backings.others, backing, list);
	return backing;
}

void cc_backing_detach(struct cc_node *node, struct cc_backing *backing)
{
	backing->volume = NULL;
	node->fetches->backings.detached++;
	cc_backings_reap(&node->fetches->backings);
}

static bool is_waiting(const struct cc_backing *backing)
{
	return cc_backing_count(backing, CC_FETCH_QUEUED) ||
	       cc_backing_count(backing, CC_FETCH_GATHERING) ||
	       cc_backing_count(backing, CC_FETCH_PACED);
}

static void dequeue(struct cc_backing *backing, struct cc_fetch *fetch)
{
	struct cc_queue *queue = &backing->queues[cc_fetch_state(fetch)];
	const struct cc_fetch **oldest = &backing->oldest_unthrottled;

	while (*oldest && (*oldest == fetch || (*oldest)->lane))
		*oldest = TAILQ_NEXT(*oldest, in_queue);
	TAILQ_REMOVE(&queue->fetches, fetch, in_queue);
	queue->count--;
	backing->fetches--;
}

static void enqueue(struct cc_backing *backing, struct cc_fetch *fetch,
		    unsigned int state)
{
	TAILQ_INSERT_TAIL(&backing->queues[state].fetches, fetch, in_queue);
	backing->queues[state].count++;
	backing->fetches++;
	if (state == CC_FETCH_FILLING)
		backing->lone_fill = cc_backing_fills(backing) == 1;
	if (state == CC_FETCH_FILLING && !fetch->lane &&
	    !backing->oldest_unthrottled)
		backing->oldest_unthrottled = fetch;
}

void cc_backing_move(struct cc_node *node, struct cc_fetch *fetch,
		     unsigned int state)
{
	struct cc_backings *all = &node->fetches->backings;
	struct cc_backing *backing = fetch->backing;
	bool was_waiting = is_waiting(backing);

	if (fetch->entry.list != CC_LIST_NONE)
		dequeue(backing, fetch);
	if (state != CC_LIST_NONE)
		enqueue(backing, fetch, state);
	if (!was_waiting && is_waiting(backing)) {
		TAILQ_REMOVE(&all->others, backing, list);
		TAILQ_INSERT_TAIL(&all->waiting, backing, list);
		all->waiting_count++;
	} else if (was_waiting && !is_waiting(backing)) {
		TAILQ_REMOVE(&all->waiting, backing, list);
		TAILQ_INSERT_TAIL(&all->others, backing, list);
		all->waiting_count--;
	}
}

void cc_backing_prefer(struct cc_fetch *fetch)
{
	struct cc_queue *queue = &fetch->backing->queues[cc_fetch_state(fetch)];
	struct cc_fetch *other = TAILQ_PREV(fetch, cc_fetch_list, in_queue);

	if (!other || !cc_fetch_is_ahead(other) || cc_fetch_is_ahead(fetch))
		return;
	for (other = TAILQ_FIRST(&queue->fetches); !cc_fetch_is_ahead(other);)
		other = TAILQ_NEXT(other, in_queue);
	TAILQ_REMOVE(&queue->fetches, fetch, in_queue);
	TAILQ_INSERT_BEFORE(other, fetch, in_queue);
}

/* A fill that may have been throttled shows only that storage is no slower. */
void cc_backing_note_fill(struct cc_node *node, struct cc_backing *backing,
			  uint64_t took, bool may_be_throttled)
{
	struct cc_latency *latency = &backing->latency;
	bool known = cc_latency_is_known(node, latency);

	if (may_be_throttled &&
	    took > MAX(CC_QUICK_FILL, known ? latency->peak : 0))
		return;
	backing->hedging.waited = 0;
	latency->peak -= latency->peak / LATENCY_DECAY;
	if (took >= latency->peak || !known) {
		latency->peak = took;
		latency->known_until = node->now + CC_LATENCY_LASTS;
	}
	if (took < latency->least || !known || backing->lone_fill)
		latency->least = took;
}

static uint32_t less(uint32_t a, uint32_t b)
{
	return a - MIN(a, b);
}

static uint32_t share_of(uint32_t left)
{
	return left - left / CC_SHARE_DIVISOR;
}

uint32_t cc_backing_most_fetches(const struct cc_node *node,
				 const struct cc_backing *backing)
{
	return share_of(cc_table_count(&node->fetches->table, CC_LIST_FREE) +
			backing->fetches);
}

uint32_t cc_backing_most_waiters(const struct cc_node *node,
				 const struct cc_backing *backing, bool local)
{
	const struct cc_fetches *all = node->fetches;
	uint32_t others = local ? all->local_waiters - backing->local_waiters :
				  all->remote_waiters - backing->remote_waiters;

	return share_of(all->table.size - others);
}

/* An audit has two. */
static uint32_t slots_of(const struct cc_backing *backing)
{
	return cc_backing_running(backing) +
	       cc_backing_count(backing, CC_FETCH_AUDITING);
}

/* An abandoned fill has no fetch, so it counts against every volume. */
static uint32_t slots_of_others(const struct cc_node *node,
				const struct cc_backing *backing)
{
	const struct cc_table *table = &node->fetches->table;

	return cc_table_in_use(table) - cc_table_count(table, CC_FETCH_QUEUED) +
	       cc_table_count(table, CC_FETCH_AUDITING) +
	       node->store.abandoned - slots_of(backing);
}

/* A volume that is alone may always have the spare slots. */
uint32_t cc_backing_most_slots(const struct cc_node *node,
			       const struct cc_backing *backing)
{
	uint32_t left = less(node->config.slots,
			     slots_of_others(node, backing));

	return left - MIN(left, node->store.capacity) / CC_SHARE_DIVISOR;
}

uint32_t cc_backing_slots_left(const struct cc_node *node,
			       const struct cc_backing *backing)
{
	return less(cc_backing_most_slots(node, backing), slots_of(backing));
}

uint32_t cc_slots_soon_free(const struct cc_node *node)
{
	const struct cc_table *fetches = &node->fetches->table;
	uint32_t running = cc_table_in_use(fetches) -
			   cc_table_count(fetches, CC_FETCH_QUEUED);

	return node->config.slots - node->store.cached - running -
	       node->store.abandoned;
}

/*
 * A deep queue may borrow half of the cache that other volumes have not. Each
 * of those fetches would evict a chunk when it ends; this only does it sooner.
 */
bool cc_backing_borrow_slot(struct cc_node *node,
			    const struct cc_backing *backing)
{
	const struct cc_store *store = &node->store;
	uint32_t wanted = MIN(cc_backing_count(backing, CC_FETCH_QUEUED),
			      cc_backing_slots_left(node, backing));
	uint32_t unborrowed = less(store->capacity,
				   slots_of_others(node, backing));

	if (!wanted ||
	    cc_slots_soon_free(node) >= wanted + cc_audit_reserve(node) ||
	    store->cached <= unborrowed / 2)
		return false;
	node->policy->evict(node);
	return true;
}

bool cc_backings_want_slot(const struct cc_node *node)
{
	const struct cc_backing *backing;

	if (cc_store_has_free_slot(node))
		return false;
	TAILQ_FOREACH(backing, &node->fetches->backings.waiting, list) {
		if (cc_backing_count(backing, CC_FETCH_QUEUED) &&
		    cc_backing_slots_left(node, backing))
			return true;
	}
	return false;
}

bool cc_node_takes_reads(const struct cc_node *node, uint32_t id,
			 uint32_t count)
{
	const struct cc_volume *volume = cc_volume_by_id(node, id);
	const struct cc_backing *b = volume ? volume->backing : NULL;

	return !b || !b->fetches ||
	       (b->fetches + count <= cc_backing_most_fetches(node, b) &&
		b->local_waiters + count <=
			cc_backing_most_waiters(node, b, true));
}
