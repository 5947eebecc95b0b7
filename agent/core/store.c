// SPDX-License-Identifier: GPL-2.0-or-later
#include "core/store.h"

#include <string.h>

#include "core/audit.h"
#include "core/homes.h"
#include "core/publish.h"
#include "core/sweep.h"

/* Of 2^64: its multiples spread evenly. */
#define GOLDEN_RATIO UINT64_C(0x9e3779b97f4a7c15)

uint32_t cc_slot_number(const struct cc_node *node, const struct cc_slot *slot)
{
	return cc_table_index_of(&node->store.table, &slot->entry);
}

struct cc_slot *cc_slot_if_pinned(const struct cc_node *node, uint32_t number)
{
	struct cc_slot *slot;

	if (number >= node->store.table.allocated)
		return NULL;
	slot = cc_table_at(&node->store.table, number);
	return slot->pins ? slot : NULL;
}

uint8_t *cc_slot_data(const struct cc_node *node, const struct cc_slot *slot)
{
	if (!node->config.pool)
		return NULL;
	return (uint8_t *)node->config.pool +
	       (size_t)cc_slot_number(node, slot) * node->config.chunk_bytes;
}

void cc_slot_write(struct cc_node *node, struct cc_slot *slot,
		   const struct cc_msg *msg, uint32_t offset)
{
	uint8_t *data = cc_slot_data(node, slot);

	cc_assert(slot->pins == 1 && !slot->entry.indexed && !slot->published);
	cc_assert(offset + msg->payload_bytes <= slot->bytes);
	if (data)
		memcpy(data + offset, msg->payload, msg->payload_bytes);
}

/* Whichever version the store has, unless that is older than @key's. */
static struct cc_slot *find_current(struct cc_node *node,
				    const struct cc_key *key)
{
	struct cc_slot *slot = cc_table_find(&node->store.table, key);

	if (slot && slot->entry.key.version < key->version) {
		cc_store_discard(node, slot);
		return NULL;
	}
	return slot;
}

struct cc_slot *cc_store_find(struct cc_node *node, const struct cc_key *key)
{
	struct cc_slot *slot;

	/* If it is not here, its hint and its home are wanted next. */
	cc_table_prefetch(&node->hints, key);
	__builtin_prefetch(&node->homes->of_bucket[cc_bucket_of(node, key)]);
	slot = find_current(node, key);
	return slot && slot->entry.key.version == key->version ? slot : NULL;
}

struct cc_slot *cc_store_find_cached(struct cc_node *node,
				     const struct cc_key *key)
{
	struct cc_slot *slot = cc_store_find(node, key);

	return slot && cc_slot_cached(slot) ? slot : NULL;
}

struct cc_slot *cc_store_oldest(const struct cc_node *node, unsigned int list)
{
	return cc_table_oldest(&node->store.table, list);
}

bool cc_store_has(struct cc_node *node, const struct cc_key *key)
{
	const struct cc_slot *slot = find_current(node, key);

	/* A chunk may come back before the transport has let go of it. */
	return slot && (cc_slot_cached(slot) ||
			slot->entry.key.version != key->version);
}

struct cc_slot *cc_store_take(struct cc_node *node, const struct cc_key *key,
			      uint32_t bytes)
{
	struct cc_slot *slot = cc_table_take(&node->store.table, key);

	if (slot) {
		slot->bytes = bytes;
		slot->pins = 1;
		slot->used = node->now;
	}
	return slot;
}

static void free_if_unused(struct cc_node *node, struct cc_slot *slot)
{
	if (slot->pins || cc_slot_cached(slot))
		return;
	cc_assert(!slot->filling);
	cc_table_unindex(&node->store.table, &slot->entry);
	cc_slot_revoke(node, slot);
	if (slot->pins)
		return;
	if (cc_slot_is_stranded(node, slot))
		node->store.stranded--;
	else
		cc_table_free(&node->store.table, &slot->entry);
}

void cc_store_unpin(struct cc_node *node, struct cc_slot *slot)
{
	cc_assert(slot->pins > slot->revoking);
	slot->pins--;
	free_if_unused(node, slot);
}

static void tag(struct cc_node *node, const struct cc_slot *slot)
{
	*cc_tag_of(node, slot) = slot->master && node->policy->sweeps_by_home ?
					 cc_bucket_of(node, &slot->entry.key) :
					 CC_TAG_NONE;
}

void cc_store_set_master(struct cc_node *node, struct cc_slot *slot,
			 bool master)
{
	if (cc_slot_cached(slot))
		node->store.masters += (uint32_t)master - slot->master;
	slot->master = master;
	tag(node, slot);
}

void cc_store_touch(struct cc_node *node, struct cc_slot *slot,
		    unsigned int list)
{
	cc_assert(slot->entry.indexed && list >= CC_LIST_FIRST);
	slot->used = node->now;
	cc_table_move(&node->store.table, &slot->entry, list);
}

void cc_store_demote(struct cc_node *node, struct cc_slot *slot,
		     unsigned int list)
{
	cc_assert(cc_slot_cached(slot));
	cc_table_move_after(&node->store.table, &slot->entry, list, NULL);
}

/*
 * Walks from the oldest, and beside each step looks at some slot of the pool to
 * see whether it lies further along the way.
 */
void cc_store_file(struct cc_node *node, struct cc_slot *slot,
		   unsigned int list)
{
	struct cc_table *table = &node->store.table;
	uint64_t draw = cc_random(node);
	const struct cc_slot *older = NULL, *next;

	cc_assert(cc_slot_cached(slot));
	cc_table_move(table, &slot->entry, CC_LIST_NONE);
	next = cc_table_at(table, table->lists[list].newest);
	if (!next || next->used > slot->used)
		next = cc_table_oldest(table, list);
	else
		older = next;
	for (; next && next->used < slot->used;
	     next = cc_table_newer(table, &older->entry)) {
		const struct cc_slot *probe =
			cc_table_at(table, (draw >> 32) * table->size >> 32);

		draw += GOLDEN_RATIO;
		older = next;
		if (probe->entry.list == list && probe->used > next->used &&
		    probe->used < slot->used)
			older = probe;
	}
	cc_table_move_after(table, &slot->entry, list,
			    older ? &older->entry : NULL);
}

void cc_store_keep(struct cc_node *node, struct cc_slot *slot,
		   unsigned int list, bool master)
{
	struct cc_table *table = &node->store.table;
	struct cc_entry *leaving = cc_table_find(table, &slot->entry.key);

	cc_assert(slot->pins && !slot->entry.indexed);
	cc_assert(!leaving || leaving->list == CC_LIST_NONE);
	if (leaving)
		cc_table_unindex(table, leaving);
	cc_table_index(table, &slot->entry);
	cc_store_touch(node, slot, list);
	slot->master = master;
	tag(node, slot);
	node->store.cached++;
	node->store.has_shed |= node->store.cached >= node->store.capacity;
	node->store.masters += master;
}

/* A fetch that waits for a slot would evict again what was accepted. */
bool cc_store_has_room(const struct cc_node *node)
{
	return node->store.cached < node->store.capacity &&
	       !cc_backings_want_slot(node) &&
	       cc_store_count(node, CC_LIST_FREE);
}

bool cc_store_has_free_slot(const struct cc_node *node)
{
	return cc_store_count(node, CC_LIST_FREE) > cc_audit_reserve(node);
}

struct cc_slot *cc_store_accept(struct cc_node *node, const struct cc_msg *msg,
				unsigned int list, bool master)
{
	struct cc_slot *slot;

	if (!cc_carries_chunk(node, msg, 0) || msg->put.offset ||
	    cc_store_has(node, &msg->put.key))
		return NULL;
	slot = cc_store_take(node, &msg->put.key, msg->payload_bytes);
	if (!slot)
		return NULL;
	cc_slot_write(node, slot, msg, 0);
	cc_store_keep(node, slot, list, master);
	cc_store_unpin(node, slot);
	node->stats.received++;
	return slot;
}

static void uncache(struct cc_node *node, struct cc_slot *slot)
{
	if (!cc_slot_cached(slot))
		return;
	cc_assert(node->store.cached && node->store.masters >= slot->master);
	node->store.cached--;
	node->store.masters -= slot->master;
	node->stats.evicted++;
	cc_table_move(&node->store.table, &slot->entry, CC_LIST_NONE);
}

void cc_store_drop(struct cc_node *node, struct cc_slot *slot)
{
	uncache(node, slot);
	cc_table_unindex(&node->store.table, &slot->entry);
	free_if_unused(node, slot);
}

void cc_store_discard(struct cc_node *node, struct cc_slot *slot)
{
	if (cc_slot_cached(slot) && node->policy->discarded)
		node->policy->discarded(node, slot);
	cc_store_drop(node, slot);
}

void cc_store_set_aside(struct cc_node *node, struct cc_slot *slot)
{
	uncache(node, slot);
	slot->pins++;
}

void cc_store_trim(struct cc_node *node)
{
	while (node->store.cached > node->store.capacity) {
		node->store.has_shed = true;
		node->policy->evict(node);
	}
}

void cc_store_move(struct cc_node *node, struct cc_slot *slot)
{
	struct cc_table *table = &node->store.table;
	struct cc_slot *copy = cc_table_take(table, &slot->entry.key);
	struct cc_entry entry;

	cc_assert(cc_slot_cached(slot));
	if (!copy)
		return;
	entry = copy->entry;
	*copy = *slot;
	copy->entry = entry;
	copy->pins = 0;
	copy->published = false;
	copy->revoking = false;
	*cc_tag_of(node, copy) = *cc_tag_of(node, slot);
	if (node->config.pool)
		memcpy(cc_slot_data(node, copy), cc_slot_data(node, slot),
		       slot->bytes);

	cc_table_move_after(table, &copy->entry, slot->entry.list,
			    &slot->entry);
	cc_table_move(table, &slot->entry, CC_LIST_NONE);
	cc_table_unindex(table, &slot->entry);
	cc_table_index(table, &copy->entry);
	free_if_unused(node, slot);
}

bool cc_store_forward(struct cc_node *node, struct cc_slot *slot,
		      struct cc_peer *to, struct cc_put put)
{
	struct cc_msg msg = { .type = CC_MSG_PUT, .put = put };

	cc_assert(slot->entry.indexed);
	/*
	 * The slot stays indexed while the transport has it, because a GET that
	 * is sent after the PUT could overtake it.
	 */
	uncache(node, slot);
	node->store.has_shed = true;
	msg.put.key = slot->entry.key;
	msg.put.length = slot->bytes;
	if (node->store.hurry ||
	    !cc_send_slot(node, to, &msg, slot, 0, slot->bytes)) {
		cc_store_drop(node, slot);
		return false;
	}
	node->stats.forwarded++;
	return true;
}
