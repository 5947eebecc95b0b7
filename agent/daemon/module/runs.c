// SPDX-License-Identifier: GPL-2.0-or-later
#include "daemon/module/runs.h"

#include <string.h>
#include <sys/param.h>

/* A run can go on growing, so its oldest fill has a bound of its own. */
#define MAX_HOLD (25 * CC_MSEC)

bool cc_runs_add(struct cc_runs *runs, const struct cc_fill *fill)
{
	if (runs->count == CC_MAX_HELD_FILLS)
		return false;
	runs->held[runs->count++] = (struct cc_held_fill){ .fill = *fill };
	return true;
}

static bool comes_before(const struct cc_fill *a, const struct cc_fill *b)
{
	if (a->volume != b->volume)
		return a->volume < b->volume;
	return a->key.chunk < b->key.chunk;
}

/* Fills mostly come in order, and qsort() would allocate memory. */
static void sort(struct cc_runs *runs)
{
	for (uint32_t i = 1; i < runs->count; i++) {
		const struct cc_held_fill held = runs->held[i];
		uint32_t at = i;

		for (; at && comes_before(&held.fill, &runs->held[at - 1].fill);
		     at--)
			runs->held[at] = runs->held[at - 1];
		runs->held[at] = held;
	}
}

static uint32_t end_of_run(const struct cc_runs *runs, uint32_t first)
{
	const struct cc_fill *start = &runs->held[first].fill;
	uint32_t end = first + 1;

	while (end < runs->count &&
	       runs->held[end].fill.volume == start->volume &&
	       runs->held[end].fill.key.chunk ==
		       start->key.chunk + (end - first))
		end++;
	return end;
}

static uint64_t held_until(struct cc_held_fill *run, uint32_t count,
			   const struct cc_node *node, uint64_t now)
{
	const struct cc_fill *first = &run->fill;
	uint64_t before = cc_node_answer_due(node, first->volume,
					     first->key.chunk - 1);
	uint64_t after = cc_node_answer_due(node, first->volume,
					    first->key.chunk + count);
	uint64_t until = MAX(before, after);

	for (uint32_t i = 0; i < count; i++) {
		run[i].since = run[i].since ?: now;
		until = MIN(until, run[i].since + MAX_HOLD);
	}
	return until;
}

void cc_runs_release(struct cc_runs *runs, const struct cc_node *node,
		     uint64_t now,
		     void (*take)(void *context, const struct cc_fill *fill),
		     void *context)
{
	uint32_t kept = 0, end;

	sort(runs);
	runs->due = UINT64_MAX;
	for (uint32_t first = 0; first < runs->count; first = end) {
		struct cc_held_fill *run = &runs->held[first];
		uint64_t until;

		end = end_of_run(runs, first);
		until = held_until(run, end - first, node, now);
		if (until > now) {
			memmove(&runs->held[kept], run,
				(end - first) * sizeof(*run));
			kept += end - first;
			runs->due = MIN(runs->due, until);
			continue;
		}
		for (uint32_t i = first; i < end; i++)
			take(context, &runs->held[i].fill);
	}
	runs->count = kept;
}
