// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Work on many slots, after the members or a generation have changed. It goes
 * in steps, so that reads are not kept waiting however large the pool is. A
 * change of members concerns few slots, which their tags find: the tags lie
 * apart from the slots, and take a nanosecond each to pass over.
 */
#include "core/sweep.h"

#include <errno.h>
#include <stdlib.h>

#include "core/succession.h"

#define RETRY_GAP (50 * CC_MSEC)
#define LONGEST_REST (600 * CC_SEC)
enum {
	STEP_TAGS = 1 << 18
};

static const struct {
	uint64_t gap;
	uint32_t visits;
	uint64_t rest; /* after the walk, for each visit that it made */
} steps[CC_SWEEP_PACES] = {
	[CC_SWEEP_PROMPTLY] = { 2 * CC_MSEC, 512, 0 },
	[CC_SWEEP_AT_LEISURE] = { 50 * CC_MSEC, 128, 10 * CC_MSEC },
};

int cc_sweep_fit(struct cc_node *node, uint32_t slots)
{
	uint16_t *tags = reallocarray(node->sweep->tags, slots, sizeof(*tags));

	if (!tags)
		return -ENOMEM;
	for (uint32_t i = node->store.table.size; i < slots; i++)
		tags[i] = CC_TAG_NONE;
	node->sweep->tags = tags;
	return 0;
}

void cc_sweep_exit(struct cc_node *node)
{
	free(node->sweep->tags);
}

static struct cc_sweep_work *plan(struct cc_node *node, enum cc_sweep_pace pace)
{
	struct cc_walk *walk = &node->sweep->walks[pace];

	walk->next.any = true;
	cc_tick_by(node, walk->due);
	return &walk->next;
}

void cc_sweep_start(struct cc_node *node)
{
	if (node->store.cached || node->sweep->merge_count)
		plan(node, CC_SWEEP_PROMPTLY)->every_slot = true;
}

void cc_sweep_tag(struct cc_node *node, enum cc_sweep_pace pace, uint16_t tag)
{
	if (node->store.cached && node->policy->sweeps_by_home)
		plan(node, pace)->tags[tag / 64] |= UINT64_C(1) << tag % 64;
}

static bool has_tag(const struct cc_sweep_work *work, uint16_t tag)
{
	return work->tags[tag / 64] >> tag % 64 & 1;
}

void cc_sweep_retry(struct cc_node *node, const struct cc_slot *slot)
{
	enum cc_sweep_pace pace = slot->master ? CC_SWEEP_PROMPTLY :
						 CC_SWEEP_AT_LEISURE;
	struct cc_walk *walk = &node->sweep->walks[pace];

	walk->due = MAX(walk->due, node->now + RETRY_GAP);
	cc_sweep_tag(node, pace, *cc_tag_of(node, slot));
}

void cc_sweep_merge(struct cc_node *node, uint64_t from, uint64_t to)
{
	struct cc_sweep *sweep = node->sweep;

	if (from == to)
		return;
	for (uint32_t i = 0; i < sweep->merge_count; i++)
		if (sweep->merges[i].from == from)
			return;
	for (uint32_t i = 0; i < sweep->merge_count; i++)
		if (sweep->merges[i].to == from)
			sweep->merges[i].to = to;
	/* A generation that finds no room here is never read, and ages out. */
	if (sweep->merge_count == CC_MAX_MERGES)
		return;
	sweep->merges[sweep->merge_count++] = (struct cc_merge){ from, to };
	cc_sweep_start(node);
}

/* Returns false if the chunk has been dropped. */
static bool merge(struct cc_node *node, struct cc_slot *slot, uint64_t to)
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

static void visit(struct cc_node *node, struct cc_slot *slot,
		  const struct cc_sweep_work *work)
{
	const struct cc_sweep *sweep = node->sweep;

	if (!cc_slot_cached(slot))
		return;
	for (uint32_t i = 0; i < sweep->merge_count; i++) {
		if (sweep->merges[i].from != slot->entry.key.generation)
			continue;
		if (!merge(node, slot, sweep->merges[i].to))
			return;
		break;
	}
	/* Its generation, or the size of an extent, may have changed. */
	if (slot->master)
		cc_store_set_master(node, slot, true);
	if (!slot->master && has_tag(work, *cc_tag_of(node, slot)))
		cc_succession_offer(node, slot);
	else if (node->policy->sweep)
		node->policy->sweep(node, slot);
}

static bool concerns(const struct cc_sweep_work *work, uint16_t tag)
{
	return work->every_slot || has_tag(work, tag);
}

void cc_sweep_catch_up(struct cc_node *node, struct cc_slot *slot)
{
	for (int pace = 0; pace < CC_SWEEP_PACES; pace++) {
		const struct cc_sweep_work *work =
			&node->sweep->walks[pace].current;

		if (concerns(work, *cc_tag_of(node, slot)))
			visit(node, slot, work);
	}
}

static void begin_walk(struct cc_sweep *sweep, struct cc_walk *walk)
{
	walk->current = walk->next;
	walk->next = (struct cc_sweep_work){ 0 };
	walk->cursor = 0;
	walk->visits = 0;
	if (walk->current.every_slot)
		sweep->merges_walked = sweep->merge_count;
}

static void end_walk(struct cc_sweep *sweep, struct cc_walk *walk)
{
	if (walk->current.every_slot) {
		sweep->merge_count -= sweep->merges_walked;
		memmove(sweep->merges, sweep->merges + sweep->merges_walked,
			sweep->merge_count * sizeof(*sweep->merges));
	}
	walk->current = (struct cc_sweep_work){ 0 };
}

static void take_step(struct cc_node *node, enum cc_sweep_pace pace)
{
	struct cc_sweep *sweep = node->sweep;
	struct cc_walk *walk = &sweep->walks[pace];
	uint32_t visits = steps[pace].visits, at, end;

	if (!walk->current.any)
		begin_walk(sweep, walk);
	walk->due = node->now + steps[pace].gap;
	end = MIN(walk->cursor + STEP_TAGS, node->config.slots);
	for (at = walk->cursor; at < end && visits; at++) {
		if (!concerns(&walk->current, sweep->tags[at]))
			continue;
		visit(node, cc_table_at(&node->store.table, at),
		      &walk->current);
		visits--;
	}
	walk->cursor = at;
	walk->visits += steps[pace].visits - visits;
	if (at < node->config.slots)
		return;
	walk->due += MIN(walk->visits * steps[pace].rest, LONGEST_REST);
	end_walk(sweep, walk);
}

void cc_sweep_tick(struct cc_node *node)
{
	for (int pace = 0; pace < CC_SWEEP_PACES; pace++) {
		const struct cc_walk *walk = &node->sweep->walks[pace];

		if ((walk->current.any || walk->next.any) &&
		    node->now >= walk->due)
			take_step(node, pace);
		if (walk->current.any || walk->next.any)
			cc_tick_by(node, walk->due);
	}
}
