// SPDX-License-Identifier: GPL-2.0-or-later
#include "core/scheme/ages.h"

void cc_ages_advertise(const struct cc_node *node, struct cc_pool_report *pool,
		       uint64_t weighted_age)
{
	const struct cc_store *store = &node->store;

	pool->room = store->capacity - MIN(store->cached, store->capacity);
	/* 0 is kept for a node that takes nothing. */
	pool->oldest_age = MAX(weighted_age, 1);
}

static uint64_t oldest_age_at(const struct cc_node *node,
			      const struct cc_peer *peer)
{
	if (peer->pool.room)
		return UINT64_MAX / 2 + peer->pool.room;
	if (!peer->pool.oldest_age)
		return 0;
	return MIN(peer->pool.oldest_age, UINT64_MAX / 4) + node->now -
	       peer->reported_at;
}

static struct cc_peer *peer_with_oldest(const struct cc_node *node,
					uint64_t floor)
{
	struct cc_peer *oldest = NULL;

	cc_for_each_peer(peer, node) {
		uint64_t weighted_age = oldest_age_at(node, peer);

		if (cc_peer_up(peer) && !peer->info.server &&
		    weighted_age > floor) {
			floor = weighted_age;
			oldest = peer;
		}
	}
	return oldest;
}

struct cc_peer *cc_ages_forward(struct cc_node *node, struct cc_slot *slot)
{
	struct cc_put put = { .flags = CC_MSG_MASTER,
			      .age = cc_age_of(node, slot) };
	struct cc_peer *to = peer_with_oldest(node, put.age);

	if (!to) {
		cc_store_drop(node, slot);
		return NULL;
	}
	to->pool.room -= !!to->pool.room;
	return cc_store_forward(node, slot, to, put) ? to : NULL;
}

/* The receiver only ever drops, so forwards cannot cascade. */
static struct cc_slot *keep(struct cc_node *node, const struct cc_msg *msg,
			    unsigned int list, struct cc_slot *victim)
{
	struct cc_slot *slot;

	if (node->store.draining)
		return NULL;
	if (!cc_store_has_room(node)) {
		if (!victim)
			return NULL;
		cc_store_discard(node, victim);
	}
	slot = cc_store_accept(node, msg, list, true);
	if (slot)
		slot->used = 0;
	return slot;
}

struct cc_slot *cc_ages_accept(struct cc_node *node, struct cc_peer *from,
			       const struct cc_msg *msg, unsigned int list,
			       struct cc_slot *victim)
{
	struct cc_slot *slot = cc_table_find(&node->store.table, &msg->put.key);

	/* An older version makes way, and may be the very @victim. */
	if (slot && slot == victim)
		victim = NULL;
	slot = cc_store_find_cached(node, &msg->put.key);
	if (!slot)
		slot = keep(node, msg, list, victim);
	if (slot) {
		slot->used = MAX(slot->used,
				 node->now - MIN(msg->put.age, node->now));
		cc_store_set_master(node, slot, true);
		cc_store_file(node, slot, list);
	}
	cc_ages_answer(node, from);
	return slot;
}
