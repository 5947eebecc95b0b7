// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The last node to detach a volume frees its chunks on all nodes. Those that
 * detach at once each believe the others to have it still, so a node asks again
 * after it has detached. The last then finds the generation on no list.
 *
 * Safety does not need this: a generation that nobody has is never read, and
 * one that a silent peer still has loses only hits.
 */
#include "core/departures.h"
#include "core/claims.h"
#include "core/generations.h"

void cc_departure_begin(struct cc_node *node, uint64_t generation)
{
	struct cc_departures *departures = node->departures;

	if (departures->count == CC_MAX_VOLUMES)
		return;
	departures->all[departures->count++] = (struct cc_departure){
		.generation = generation,
		.deadline = node->now + CC_ROUND_BOUND,
		.round = ++node->volumes->round,
	};
	cc_claims_ask_all(node);
	cc_tick_by(node, node->now);
}

static void end(struct cc_departures *departures, uint32_t index)
{
	departures->all[index] = departures->all[--departures->count];
}

void cc_departure_cancel(struct cc_node *node, uint64_t generation)
{
	for (uint32_t i = node->departures->count; i--;)
		if (node->departures->all[i].generation == generation)
			end(node->departures, i);
}

static bool is_listed(const struct cc_records *records, uint64_t generation)
{
	for (uint32_t i = 0; i < records->count; i++)
		if (records->all[i].claim.generation == generation)
			return true;
	return false;
}

void cc_departures_compare(struct cc_node *node,
			   const struct cc_records *records, uint32_t round)
{
	struct cc_departures *departures = node->departures;

	for (uint32_t i = departures->count; i--;)
		if (departures->all[i].round <= round &&
		    is_listed(records, departures->all[i].generation))
			end(departures, i);
}

static bool is_attached_again(const struct cc_node *node, uint64_t generation)
{
	cc_for_each_volume(volume, node) {
		if (volume->claim.generation == generation)
			return true;
	}
	return false;
}

void cc_departures_settle(struct cc_node *node)
{
	struct cc_departures *departures = node->departures;

	for (uint32_t i = departures->count; i--;) {
		const struct cc_departure *departure = &departures->all[i];

		if (node->now < departure->deadline &&
		    !cc_claims_all_answered(node, departure->round)) {
			cc_tick_by(node, node->now + CC_ROUND_TICK);
			continue;
		}
		if (!is_attached_again(node, departure->generation))
			cc_generation_hand_on(node, departure->generation, 0);
		end(departures, i);
	}
}
