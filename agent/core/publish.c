// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The caller may serve reads by itself, from the slots that are published to
 * it.
 *
 * A slot is published only along with a local read that it serves, so by then
 * it has passed whatever audit it was due. It is revoked when nothing else has
 * a use for it, and the revocation holds a pin. So its bytes stay for as long
 * as the caller can find or read them.
 */
#include "core/publish.h"
#include "core/store.h"
#include "core/volume.h"

uint32_t cc_slot_publish(struct cc_node *node, struct cc_slot *slot,
			 const struct cc_volume *volume)
{
	if (!volume || !volume->label || slot->revoking ||
	    cc_slot_number(node, slot) >= node->store.wanted)
		return 0;
	cc_assert(slot->entry.key.generation == volume->claim.generation);
	slot->published = true;
	return volume->label;
}

void cc_publishing_end(struct cc_node *node)
{
	cc_for_each_volume(volume, node) {
		if (volume->label)
			volume->info.spec.frontend->relabel(
				node->config.context, volume->info.spec.id);
		volume->label = 0;
	}
}

void cc_slot_revoke(struct cc_node *node, struct cc_slot *slot)
{
	if (!slot->published)
		return;
	cc_assert(!slot->revoking);
	slot->published = false;
	slot->revoking = node->env->revoke(node->config.context,
					   cc_slot_number(node, slot));
	slot->pins += slot->revoking;
}

bool cc_node_is_short_of_slots(const struct cc_node *node)
{
	uint32_t spare = node->config.spare_slots;

	return node->store.draining ||
	       cc_store_count(node, CC_LIST_FREE) <= spare - spare / 4;
}

void cc_node_released(struct cc_node *node, uint32_t number, uint64_t now)
{
	struct cc_slot *slot = cc_slot_if_pinned(node, number);

	if (!slot || !slot->revoking)
		return;
	cc_event_begin(node, now);
	slot->revoking = false;
	cc_store_unpin(node, slot);
	cc_event_end(node);
}

void cc_node_hits(struct cc_node *node, uint32_t number, uint32_t count,
		  uint64_t now)
{
	struct cc_slot *slot;

	node->stats.reads += count;
	node->stats.local_hits += count;
	if (number >= node->store.table.size)
		return;
	slot = cc_table_at(&node->store.table, number);
	if (!slot->published || !cc_slot_cached(slot))
		return;
	cc_event_begin(node, now);
	node->policy->hit(node, slot);
	cc_event_end(node);
}
