// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Work on every slot, after the members or a generation have changed. It goes
 * in steps, so that reads are not kept waiting however large the pool is.
 */
#include "core/sweep.h"

#define STEP_GAP (2 * CC_MSEC)
enum {
	STEP_SLOTS = 1024
};

void cc_sweep_start(struct cc_node *node)
{
	struct cc_sweep *sweep = node->sweep;

	if (!node->store.cached && !sweep->relabel_count)
		return;
	sweep->remaining = node->config.slots;
	cc_tick_by(node, MAX(sweep->due, node->now));
}

void cc_sweep_relabel(struct cc_node *node, uint64_t from, uint64_t to)
{
	struct cc_sweep *sweep = node->sweep;

	if (from == to)
		return;
	for (uint32_t i = 0; i < sweep->relabel_count; i++)
		if (sweep->relabels[i].from == from)
			return;
	for (uint32_t i = 0; i < sweep->relabel_count; i++)
		if (sweep->relabels[i].to == from)
			sweep->relabels[i].to = to;
	/* A generation that finds no room here is never read, and ages out. */
	if (sweep->relabel_count == CC_MAX_RELABELS)
		return;
	sweep->relabels[sweep->relabel_count++] = (struct cc_relabel){ from,
								       to };
	cc_sweep_start(node);
}

/* Returns false if the chunk has been dropped. */
static bool relabel(struct cc_node *node, struct cc_slot *slot, uint64_t to)
{
	struct cc_table *table = &node->store.table;
	struct cc_key key = slot->entry.key;

	key.generation = to;
	if (!to || cc_table_find(table, &key)) {
		cc_store_discard(node, slot);
		return false;
	}
	if (node->policy->discarded)
		node->policy->discarded(node, slot);
	cc_table_unindex(table, &slot->entry);
	slot->entry.key = key;
	slot->home = 0;
	cc_table_index(table, &slot->entry);
	return true;
}

static void visit(struct cc_node *node, struct cc_slot *slot)
{
	const struct cc_sweep *sweep = node->sweep;

	if (!cc_slot_cached(slot))
		return;
	for (uint32_t i = 0; i < sweep->relabel_count; i++) {
		if (sweep->relabels[i].from != slot->entry.key.generation)
			continue;
		if (!relabel(node, slot, sweep->relabels[i].to))
			return;
		break;
	}
	if (node->policy->sweep)
		node->policy->sweep(node, slot);
}

void cc_sweep_tick(struct cc_node *node)
{
	struct cc_sweep *sweep = node->sweep;

	if (sweep->remaining && node->now >= sweep->due) {
		uint32_t step = MIN(sweep->remaining, STEP_SLOTS);

		for (sweep->remaining -= step; step; step--) {
			sweep->cursor = (sweep->cursor + 1) %
					node->config.slots;
			visit(node,
			      cc_table_at(&node->store.table, sweep->cursor));
		}
		sweep->due = node->now + STEP_GAP;
	}
	if (sweep->remaining)
		cc_tick_by(node, sweep->due);
	else
		sweep->relabel_count = 0;
}
