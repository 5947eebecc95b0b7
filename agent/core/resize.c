// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Giving memory back and taking it again. The pool shrinks from the top, a slot
 * at a time: the policy chooses what goes, and what stays is moved down.
 */
#include "core/resize.h"

#include <errno.h>

#include "core/fetch.h"
#include "core/heartbeat.h"
#include "core/members.h"
#include "core/publish.h"
#include "core/store.h"
#include "core/sweep.h"
#include "core/verify.h"

#define STEP_GAP CC_MSEC
enum {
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

static void rebase(const struct cc_node *node, uintptr_t old,
		   struct cc_slot **slot)
{
	if (*slot)
		*slot = (struct cc_slot *)(node->store.table.entries +
					   ((uintptr_t)*slot - old));
}

static int grow_hints(struct cc_node *node, uint32_t hints)
{
	if (hints <= node->config.hints)
		return 0;
	if (cc_table_grow(&node->hints, hints))
		return -ENOMEM;
	node->config.hints = hints;
	if (!node->config.server)
		cc_members_set_weight(node, cc_self(node), hints);
	return 0;
}

static int grow(struct cc_node *node, uint32_t slots)
{
	const struct cc_table *fetches = &node->fetches->table;
	uintptr_t old = (uintptr_t)node->store.table.entries;

	if (grow_hints(node, cc_hints_for(slots)) ||
	    cc_table_grow(&node->store.table, slots))
		return -ENOMEM;
	for (uint32_t i = 0; i < fetches->size; i++) {
		struct cc_fetch *fetch = cc_table_at(fetches, i);

		if (fetch->entry.list == CC_LIST_FREE)
			continue;
		rebase(node, old, &fetch->slot);
		rebase(node, old, &fetch->audit_slot);
	}
	for (unsigned int i = 0; i < CC_VERIFY_DEPTH; i++)
		rebase(node, old, &node->verify->fills[i].slot);
	follow_table(node);
	node->heartbeats->announce = true;
	return 0;
}

int cc_node_resize(struct cc_node *node, uint32_t slots, bool hurry,
		   uint64_t now)
{
	int error = 0;

	if (slots < CC_MIN_SLOTS || slots > CC_MAX_SLOTS)
		return -EINVAL;
	if (node->store.handing_over)
		return -EBUSY;
	cc_event_begin(node, now);
	if (slots > node->config.slots)
		error = grow(node, slots);
	if (!error) {
		node->store.wanted = slots;
		node->store.draining = slots < node->config.slots;
		node->store.hurry = hurry && node->store.draining;
	}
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

/* Returns false if the top slot must be waited for. */
static bool give_up_top_slot(struct cc_node *node)
{
	struct cc_table *table = &node->store.table;
	struct cc_slot *top = cc_table_at(table, table->size - 1);

	if (top->published && cc_slot_cached(top))
		revoke_next_slots(node);
	/* The chunk may move to a slot that the sweep has already passed. */
	if (cc_slot_cached(top) && cc_store_move(node, top) &&
	    node->sweep->remaining)
		cc_sweep_start(node);
	if (top->entry.list != CC_LIST_FREE)
		return false;
	cc_assert(!top->pins && !top->published);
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
