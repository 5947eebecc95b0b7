// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A read of storage into a slot, for a fetch, an audit or the verifier. It
 * cannot be called back, and may never end.
 */
#include "core/fill.h"
#include "core/audit.h"
#include "core/store.h"
#include "core/verify.h"

void cc_fill_start(struct cc_node *node, const struct cc_backing *backing,
		   struct cc_slot *slot, struct cc_fill fill)
{
	cc_assert(slot->pins && !slot->filling);
	fill.volume = backing->id;
	fill.slot = cc_slot_number(node, slot);
	fill.key = slot->entry.key;
	slot->filling = true;
	slot->used = node->now;
	node->store.filling++;
	backing->frontend->fill(node->config.context, &fill);
}

/* NULL if it is the verifier's. */
static struct cc_fetch *owner_of(const struct cc_node *node,
				 const struct cc_slot *slot)
{
	struct cc_fetch *fetch = cc_fetch_find(node, &slot->entry.key);

	if (fetch && fetch->entry.list == CC_FETCH_FILLING)
		return fetch->slot == slot ? fetch : NULL;
	if (fetch && fetch->entry.list == CC_FETCH_AUDITING)
		return fetch->audit_slot == slot ? fetch : NULL;
	return NULL;
}

static void tell_owner(struct cc_node *node, struct cc_fetch *owner,
		       struct cc_slot *slot, enum cc_fill_result result)
{
	if (!owner)
		cc_verify_filled(node, slot, result);
	else if (owner->slot != slot)
		cc_audit_filled(node, owner, result);
	else if (result == CC_FILL_OK)
		cc_fetch_finish(node, owner);
	else
		cc_fetch_fail(node, owner, cc_reason_for(result));
}

void cc_fill_abandon(struct cc_node *node, struct cc_slot *slot)
{
	cc_assert(slot->filling && !slot->abandoned);
	slot->abandoned = true;
	node->store.abandoned++;
}

void cc_fill_write_off(struct cc_node *node, struct cc_slot *slot)
{
	if (slot->abandoned)
		return;
	slot->pins++;
	cc_fill_abandon(node, slot);
	tell_owner(node, owner_of(node, slot), slot, CC_FILL_ERROR);
}

/* A failure, or an end that this node slept through, tells nothing of storage.
 */
static void note_latency(struct cc_node *node, const struct cc_fetch *owner,
			 const struct cc_slot *slot, enum cc_fill_result result)
{
	if (result == CC_FILL_OK && slot->used >= node->woke_at)
		cc_backing_note_fill(node, owner->backing,
				     cc_age_of(node, slot),
				     owner->slot == slot && owner->lane);
	else if (result == CC_FILL_ERROR)
		owner->backing->latency = (struct cc_latency){ 0 };
}

void cc_node_filled(struct cc_node *node, uint32_t number,
		    enum cc_fill_result result, uint64_t now)
{
	struct cc_slot *slot = cc_slot_if_pinned(node, number);

	if (!slot || !slot->filling)
		return;
	cc_event_begin(node, now);
	if (!cc_slot_is_stranded(node, slot)) {
		node->store.filling--;
		node->store.abandoned -= slot->abandoned;
	}
	slot->filling = false;
	if (slot->abandoned) {
		slot->abandoned = false;
		cc_store_unpin(node, slot);
	} else {
		struct cc_fetch *owner = owner_of(node, slot);

		if (owner)
			note_latency(node, owner, slot, result);
		tell_owner(node, owner, slot, result);
	}
	cc_event_end(node);
}
