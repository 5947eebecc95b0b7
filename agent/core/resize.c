// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Giving memory back and taking it again. The pool shrinks from the top, a slot
 * at a time: the policy chooses what goes, and what stays is moved down. A
 * fill that hangs is left behind, so that it holds up no other slot.
 */
#include "core/resize.h"

#include <errno.h>

#include "core/fetch.h"
#include "core/fill.h"
#include "core/heartbeat.h"
#include "core/members.h"
#include "core/publish.h"
#include "core/store.h"
#include "core/sweep.h"
#include "core/verify.h"

#define STEP_GAP CC_MSEC
/* How long a fetch or a fill may keep a slot that is wanted back. */
#define TIMEOUT (2 * CC_SEC)
#define TIMEOUT_IN_A_HURRY (250 * CC_MSEC)
enum {
	GROWTH_SLOTS = 4096,
	STEP_SLOTS = 128,
	HAND_OVER_DEPTH = 64,
	SPARE_DIVISOR = 16,
	MIN_SPARE_SLOTS = 4,
	MAX_SPARE_SLOTS = 256,
	HINTS_PER_SLOT = 2,
	MIN_HINTS = 4096,
};

uint32_t cc_spare_slots_for(uint32_t slots)
{
	uint32_t spare = MAX(slots / SPARE_DIVISOR, MIN_SPARE_SLOTS);

	return MIN(MIN(spare, MAX_SPARE_SLOTS), slots / 2);
}

uint32_t cc_hints_for(uint32_t slots)
{
	return MAX(HINTS_PER_SLOT * slots, MIN_HINTS);
}

static void follow_table(struct cc_node *node)
{
	struct cc_config *config = &node->config;

	config->slots = node->store.table.size;
	config->spare_slots = cc_spare_slots_for(config->slots);
	node->store.capacity = config->slots - config->spare_slots;
}

/* The segment that was the store's last has moved, from @old to @new. */
struct move {
	uintptr_t old, bytes;
	char *new;
};

static void rebase(const struct move *move, struct cc_slot **slot)
{
	uintptr_t offset = (uintptr_t)*slot - move->old;

	if (offset < move->bytes)
		*slot = (struct cc_slot *)(move->new + offset);
}

static int grow_store(struct cc_node *node, uint32_t slots)
{
	const struct cc_table *fetches = &node->fetches->table;
	struct cc_table *table = &node->store.table;
	uint32_t last = (table->allocated - 1) / CC_SEGMENT_ENTRIES;
	struct move move = {
		.old = (uintptr_t)table->segments[last],
		.bytes = (uintptr_t)(table->allocated -
				     last * CC_SEGMENT_ENTRIES) *
			 table->stride,
	};
	int error = cc_table_grow(table, slots);

	move.new = table->segments[last];
	for (uint32_t i = 0; i < fetches->size; i++) {
		struct cc_fetch *fetch = cc_table_at(fetches, i);

		rebase(&move, &fetch->slot);
		rebase(&move, &fetch->audit_slot);
	}
	for (unsigned int i = 0; i < CC_VERIFY_DEPTH; i++)
		rebase(&move, &node->verify->fills[i].slot);
	follow_table(node);
	return error;
}

static int grow_hints(struct cc_node *node, uint32_t hints)
{
	if (hints <= node->config.hints)
		return 0;
	if (cc_table_grow(&node->hints, hints))
		return -ENOMEM;
	node->config.hints = hints;
	return 0;
}

static int grow(struct cc_node *node, uint32_t slots)
{
	if (grow_hints(node, HINTS_PER_SLOT * slots) ||
	    cc_sweep_fit(node, slots))
		return -ENOMEM;
	return grow_store(node, slots);
}

/* The homes move only once, after the last step. */
static int grow_a_step(struct cc_node *node, uint32_t wanted)
{
	int error = grow(node, MIN(wanted, node->config.slots + GROWTH_SLOTS));

	if (!error && node->config.slots < wanted)
		return -EAGAIN;
	if (!node->config.server)
		cc_members_set_weight(node, cc_self(node), node->config.hints);
	node->heartbeats->announce = true;
	return error;
}

int cc_node_resize(struct cc_node *node, uint32_t slots, bool hurry,
		   uint64_t now)
{
	int error = 0;

	if (slots < CC_MIN_SLOTS || slots > CC_MAX_SLOTS)
		return -EINVAL;
	if (node->store.handing_over ||
	    (node->store.stranded && slots > node->config.slots))
		return -EBUSY;
	cc_event_begin(node, now);
	if (slots > node->config.slots)
		error = grow_a_step(node, slots);
	node->store.wanted = MIN(slots, node->config.slots);
	node->store.draining = slots < node->config.slots;
	node->store.hurry = hurry && node->store.draining;
	cc_event_end(node);
	return error;
}

void cc_node_hand_over(struct cc_node *node, uint64_t now)
{
	cc_event_begin(node, now);
	node->store.handing_over = true;
	node->store.draining = true;
	node->store.hurry = false;
	node->heartbeats->announce = true;
	cc_event_end(node);
}

/* Revokes a step's slots together, so that they are released together. */
static void revoke_next_slots(struct cc_node *node)
{
	const struct cc_table *table = &node->store.table;
	uint32_t count = MIN(table->size - node->store.wanted, STEP_SLOTS);

	for (uint32_t i = table->size - count; i < table->size; i++) {
		struct cc_slot *slot = cc_table_at(table, i);

		if (cc_slot_cached(slot))
			cc_slot_revoke(node, slot);
	}
}

/* Whether no slot will come free unless storage or a peer answers. */
static bool fetches_have_all_spare_slots(const struct cc_node *node)
{
	const struct cc_table *fetches = &node->fetches->table;
	const struct cc_store *store = &node->store;
	uint32_t not_filling = cc_table_in_use(fetches) -
			       cc_table_count(fetches, CC_FETCH_QUEUED) -
			       cc_table_count(fetches, CC_FETCH_FILLING);

	return store->cached + store->filling + not_filling ==
	       store->table.size;
}

static void move_down(struct cc_node *node, struct cc_slot *top)
{
	if (top->published)
		revoke_next_slots(node);
	if (fetches_have_all_spare_slots(node))
		node->policy->evict(node);
	cc_sweep_catch_up(node, top);
	if (cc_slot_cached(top))
		cc_store_move(node, top);
}

/* Its reads go to the backing device, where they need no slot. */
static void end_fetch_in(struct cc_node *node, struct cc_slot *slot)
{
	struct cc_fetch *fetch = cc_fetch_find(node, &slot->entry.key);

	if (!fetch || fetch->slot != slot)
		return;
	if (fetch->entry.list == CC_FETCH_AUDITING)
		cc_fill_write_off(node, fetch->audit_slot);
	else
		cc_fetch_fail(node, fetch, CC_PASS_BUSY);
}

/* Returns true if the slot is now stranded. */
static bool take_back_if_overdue(struct cc_node *node, struct cc_slot *top)
{
	struct cc_store *store = &node->store;
	uint64_t due = top->used +
		       (store->hurry ? TIMEOUT_IN_A_HURRY : TIMEOUT);

	if (node->now < due) {
		cc_tick_by(node, due);
		return false;
	}
	if (!top->filling) {
		end_fetch_in(node, top);
		return false;
	}
	cc_fill_write_off(node, top);
	store->filling--;
	store->abandoned--;
	store->stranded++;
	return true;
}

/* Returns false if the top slot must be waited for. */
static bool give_up_top_slot(struct cc_node *node)
{
	struct cc_table *table = &node->store.table;
	struct cc_slot *top = cc_table_at(table, table->size - 1);
	bool stranded = false;

	if (cc_slot_cached(top))
		move_down(node, top);
	else if (top->pins)
		stranded = take_back_if_overdue(node, top);
	if (top->entry.list != CC_LIST_FREE && !stranded)
		return false;
	cc_assert(stranded || (!top->pins && !top->published));
	cc_table_shrink(table);
	follow_table(node);
	return true;
}

static bool hand_one_over(struct cc_node *node)
{
	struct cc_store *store = &node->store;
	uint32_t busy = cc_table_in_use(&store->table) - store->cached;

	if (!store->cached || busy >= HAND_OVER_DEPTH)
		return false;
	store->capacity = store->cached - 1;
	return true;
}

void cc_resize_run(struct cc_node *node)
{
	struct cc_store *store = &node->store;

	for (unsigned int i = 0; i < STEP_SLOTS; i++) {
		if (!store->handing_over &&
		    store->wanted == store->table.size) {
			store->draining = false;
			store->hurry = false;
			return;
		}
		if (!(store->handing_over ? hand_one_over(node) :
					    give_up_top_slot(node)))
			return;
		cc_store_trim(node);
	}
	cc_tick_by(node, node->now + STEP_GAP);
}
