// SPDX-License-Identifier: GPL-2.0-or-later
#include "core/hints.h"

#include <stdlib.h>

/* The share of the table that local hints and history are each sure of. */
enum {
	RESERVED_DIVISOR = 8
};

struct cc_hint *cc_hint_find(struct cc_node *node, const struct cc_key *key)
{
	return cc_table_find_exact(&node->hints, key);
}

struct cc_peer *cc_hint_holder(struct cc_node *node, const struct cc_key *key)
{
	const struct cc_hint *hint = cc_hint_find(node, key);

	return hint ? cc_peer_if_up(node, hint->holder) : NULL;
}

struct cc_peer *cc_hint_next(struct cc_node *node, const struct cc_get *get)
{
	struct cc_peer *to = cc_hint_holder(node, &get->key);

	if (!to || to == cc_self(node) || to->info.id == get->origin)
		return NULL;
	return to;
}

/* Losing a home's hint costs a read of storage, so those go last. */
static void make_room(struct cc_table *table)
{
	uint32_t reserved = table->size / RESERVED_DIVISOR;
	enum cc_hint_list list = CC_HINT_HOME;

	if (cc_table_count(table, CC_LIST_FREE))
		return;
	if (cc_table_count(table, CC_HINT_LOCAL) > reserved)
		list = CC_HINT_LOCAL;
	else if (cc_table_count(table, CC_HINT_HISTORY) > reserved)
		list = CC_HINT_HISTORY;
	cc_table_free(table, cc_table_oldest(table, list));
}

static void send_outdated(struct cc_node *node, const struct cc_hint *hint,
			  const struct cc_key *key)
{
	struct cc_msg msg = { .type = CC_MSG_OUTDATED, .outdated = { *key } };
	struct cc_peer *holder = cc_peer_if_up(node, hint->holder);

	if (holder && holder->number != CC_SELF)
		cc_send(node, holder, &msg);
}

struct cc_hint *cc_hint_get(struct cc_node *node, const struct cc_key *key,
			    enum cc_hint_list list)
{
	struct cc_table *table = &node->hints;
	struct cc_hint *hint = cc_table_find(table, key);

	if (hint && hint->entry.key.version > key->version)
		return NULL;
	if (hint && hint->entry.key.version < key->version) {
		send_outdated(node, hint, key);
		cc_table_free(table, &hint->entry);
		hint = NULL;
	}
	if (!hint) {
		make_room(table);
		hint = cc_table_take(table, key);
		hint->holder = CC_NO_PEER;
		hint->source = CC_NO_PEER;
		cc_table_index(table, &hint->entry);
	}
	cc_table_move(table, &hint->entry, list);
	return hint;
}

static void set_holder(struct cc_node *node, const struct cc_key *key,
		       const struct cc_peer *holder, enum cc_hint_list list)
{
	struct cc_hint *hint = cc_hint_get(node, key, list);

	if (!hint)
		return;
	/* Only the policy may make one node both. */
	if (hint->source == hint->holder || hint->source == holder->number)
		hint->source = CC_NO_PEER;
	hint->holder = holder->number;
}

void cc_hint_note(struct cc_node *node, const struct cc_key *key,
		  const struct cc_peer *holder)
{
	bool home = cc_home_of(node, key)->number == CC_SELF;

	set_holder(node, key, holder, home ? CC_HINT_HOME : CC_HINT_LOCAL);
}

void cc_hint_name_master(const struct cc_node *node, const struct cc_slot *slot,
			 struct cc_reply *data)
{
	if (cc_slot_cached(slot) && slot->master)
		data->master_at = node->config.id;
}

void cc_hint_forget(struct cc_node *node, const struct cc_key *key)
{
	struct cc_hint *hint = cc_hint_find(node, key);

	if (hint)
		cc_table_free(&node->hints, &hint->entry);
}

static void apply_update(struct cc_node *node, const struct cc_key *key,
			 const struct cc_peer *holder, bool holds)
{
	struct cc_hint *hint;

	if (holds) {
		set_holder(node, key, holder, CC_HINT_HOME);
		return;
	}
	hint = cc_hint_find(node, key);
	if (!hint || hint->holder != holder->number)
		return;
	hint->holder = CC_NO_PEER;
	hint->source = CC_NO_PEER;
	cc_table_move(&node->hints, &hint->entry, CC_HINT_HISTORY);
}

static void tell_home(struct cc_node *node, const struct cc_peer *home,
		      const struct cc_key *key, const struct cc_peer *holder,
		      bool holds)
{
	struct cc_hint_outbox *outbox = node->outbox;

	if (home->number == CC_SELF) {
		apply_update(node, key, holder, holds);
		return;
	}
	if (outbox->queued == CC_HINT_OUTBOX)
		cc_hints_flush(node);
	outbox->updates[outbox->queued] = (struct cc_hint_update){
		.key = *key,
		.holder = holder->info.id,
		.home = home->number,
		.order = (uint16_t)outbox->queued,
		.holds = holds,
	};
	outbox->queued++;
}

void cc_hint_publish(struct cc_node *node, struct cc_slot *slot)
{
	const struct cc_peer *home;

	if (!slot->master)
		return;
	home = cc_home_of(node, &slot->entry.key);
	if (slot->home == (uint32_t)home->info.id)
		return;
	slot->home = (uint32_t)home->info.id;
	tell_home(node, home, &slot->entry.key, cc_self(node), true);
}

void cc_hint_retract(struct cc_node *node, const struct cc_key *key,
		     const struct cc_peer *holder)
{
	tell_home(node, cc_home_of(node, key), key, holder, false);
}

static int by_home(const void *left, const void *right)
{
	const struct cc_hint_update *a = left, *b = right;

	return a->home != b->home ? a->home - b->home : a->order - b->order;
}

void cc_hints_flush(struct cc_node *node)
{
	const struct cc_hint_update *update = node->outbox->updates;
	const struct cc_hint_update *end = update + node->outbox->queued;

	qsort(node->outbox->updates, node->outbox->queued, sizeof(*update),
	      by_home);
	node->outbox->queued = 0;
	while (update < end) {
		struct cc_msg msg = { .type = CC_MSG_HINTS };
		struct cc_packer p = cc_scratch(node);
		uint16_t number = update->home;
		struct cc_peer *home = cc_peer_if_up(node, number);

		for (; update < end && update->home == number; update++) {
			cc_pack_key(&p, &update->key);
			cc_pack(&p, update->holder, 8);
			cc_pack(&p, update->holds, 1);
		}
		cc_pack_finish(&p, &msg);
		if (home)
			cc_send(node, home, &msg);
	}
}

bool cc_hints_receive(struct cc_node *node, struct cc_peer *from,
		      const struct cc_msg *msg)
{
	struct cc_unpacker u = cc_unpack_from(msg);

	while (cc_unpack_more(&u)) {
		const struct cc_peer *holder;
		struct cc_key key;
		bool holds;

		cc_unpack_key(&u, &key);
		holder = cc_peer_by_id(node, cc_unpack(&u, 8));
		holds = cc_unpack(&u, 1);
		if (!u.bad && holder)
			apply_update(node, &key, holder, holds);
	}
	return !u.bad;
}
