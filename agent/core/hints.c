// SPDX-License-Identifier: GPL-2.0-or-later
#include "core/hints.h"

#include <stdlib.h>

#include "core/succession.h"
#include "core/sweep.h"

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
	struct cc_peer *holder = hint ? cc_peer_if_up(node, hint->holder) :
					NULL;

	return holder && holder->life == hint->holders_life ? holder : NULL;
}

struct cc_peer *cc_hint_next(struct cc_node *node, const struct cc_get *get)
{
	struct cc_peer *to = cc_hint_holder(node, &get->key);

	if (!to || to == cc_self(node) || to->info.id == get->asker)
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
	cc_table_prefetch_oldest(table, list);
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
		hint->relay = CC_NO_PEER;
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
	if (hint->relay == hint->holder || hint->relay == holder->number)
		hint->relay = CC_NO_PEER;
	cc_hint_set_holder(hint, holder);
}

void cc_hint_note(struct cc_node *node, const struct cc_key *key,
		  const struct cc_peer *holder)
{
	bool home = cc_home_of(node, key)->number == CC_SELF;

	set_holder(node, key, holder, home ? CC_HINT_HOME : CC_HINT_LOCAL);
}

void cc_hint_forget(struct cc_node *node, const struct cc_key *key)
{
	struct cc_hint *hint = cc_hint_find(node, key);

	if (hint)
		cc_table_free(&node->hints, &hint->entry);
}

static void note_lack(struct cc_node *node, const struct cc_key *key,
		      const struct cc_peer *holder, bool spent)
{
	struct cc_hint *hint = cc_hint_find(node, key);

	if (!hint || hint->holder != holder->number)
		return;
	if (spent) {
		cc_table_free(&node->hints, &hint->entry);
		return;
	}
	hint->holder = CC_NO_PEER;
	hint->relay = CC_NO_PEER;
	hint->served = 0;
	hint->gone_at = cc_now_ms(node);
	cc_table_move(&node->hints, &hint->entry, CC_HINT_HISTORY);
}

static void apply_update(struct cc_node *node, const struct cc_key *key,
			 const struct cc_peer *holder, enum cc_hint_news news)
{
	if (news == CC_HINT_DECIDED)
		cc_succession_learn(node, key, holder);
	else if (holder && news == CC_HINT_OFFERS)
		cc_succession_decide(node, key, holder);
	else if (holder && news == CC_HINT_HOLDS)
		set_holder(node, key, holder, CC_HINT_HOME);
	else if (holder && (news == CC_HINT_LACKS || news == CC_HINT_SPENT))
		note_lack(node, key, holder, news == CC_HINT_SPENT);
}

void cc_hints_tell(struct cc_node *node, const struct cc_peer *to,
		   const struct cc_key *key, const struct cc_peer *holder,
		   enum cc_hint_news news)
{
	struct cc_hint_outbox *outbox = node->outbox;

	if (to->number == CC_SELF) {
		apply_update(node, key, holder, news);
		return;
	}
	if (outbox->queued == CC_HINT_OUTBOX)
		cc_hints_flush(node);
	outbox->updates[outbox->queued] = (struct cc_hint_update){
		.key = *key,
		.holder = holder->info.id,
		.to = to->number,
		.order = (uint16_t)outbox->queued,
		.news = news,
	};
	outbox->queued++;
}

void cc_hint_known_at(const struct cc_node *node, struct cc_slot *slot,
		      uint64_t id)
{
	const struct cc_peer *home = cc_peer_by_id(node, id);

	slot->home = home ? home->term : 0;
}

void cc_hint_publish(struct cc_node *node, struct cc_slot *slot)
{
	const struct cc_peer *home;

	if (!slot->master)
		return;
	home = cc_home_of(node, &slot->entry.key);
	if (slot->home == home->term)
		return;
	slot->home = home->term;
	cc_hints_tell(node, home, &slot->entry.key, cc_self(node),
		      CC_HINT_HOLDS);
}

void cc_hint_retract(struct cc_node *node, const struct cc_key *key,
		     const struct cc_peer *holder)
{
	cc_hints_tell(node, cc_home_of(node, key), key, holder, CC_HINT_LACKS);
}

void cc_hint_erase(struct cc_node *node, const struct cc_key *key)
{
	const struct cc_peer *home = cc_home_of(node, key);

	cc_hints_tell(node, home, key, cc_self(node),
		      home->adapts || home == cc_self(node) ? CC_HINT_SPENT :
							      CC_HINT_LACKS);
}

static int by_peer(const void *left, const void *right)
{
	const struct cc_hint_update *a = left, *b = right;

	return a->to != b->to ? a->to - b->to : a->order - b->order;
}

/* To lose the other kinds costs a hop, and not a read of storage. */
static void send_again_later(struct cc_node *node,
			     const struct cc_hint_update *update)
{
	struct cc_slot *slot = cc_table_find_exact(&node->store.table,
						   &update->key);

	if (!slot || !cc_slot_cached(slot) ||
	    update->news != (slot->master ? CC_HINT_HOLDS : CC_HINT_OFFERS))
		return;
	slot->home = 0;
	cc_sweep_retry(node, slot);
}

/* Sends the updates from @first on that go to one peer; returns the next. */
static const struct cc_hint_update *
send_updates(struct cc_node *node, const struct cc_hint_update *first,
	     const struct cc_hint_update *end)
{
	struct cc_peer *to = cc_peer_if_up(node, first->to);
	struct cc_msg msg = { .type = CC_MSG_HINTS };
	struct cc_packer p = cc_scratch(node);
	const struct cc_hint_update *next;

	for (next = first; next < end && next->to == first->to; next++) {
		cc_pack_key(&p, &next->key);
		cc_pack(&p, next->holder, 8);
		cc_pack(&p, next->news, 1);
	}
	if (to && !cc_send_packed(node, to, &msg, &p))
		while (first < next)
			send_again_later(node, first++);
	return next;
}

void cc_hints_flush(struct cc_node *node)
{
	const struct cc_hint_update *update = node->outbox->updates;
	const struct cc_hint_update *end = update + node->outbox->queued;

	qsort(node->outbox->updates, node->outbox->queued, sizeof(*update),
	      by_peer);
	node->outbox->queued = 0;
	while (update < end)
		update = send_updates(node, update, end);
}

bool cc_hints_receive(struct cc_node *node, struct cc_peer *from,
		      const struct cc_msg *msg)
{
	struct cc_unpacker u = cc_unpack_from(msg);

	while (cc_unpack_more(&u)) {
		const struct cc_peer *holder;
		struct cc_key key;
		enum cc_hint_news news;

		cc_unpack_key(&u, &key);
		holder = cc_peer_by_id(node, cc_unpack(&u, 8));
		news = (enum cc_hint_news)cc_unpack(&u, 1);
		if (!u.bad)
			apply_update(node, &key, holder, news);
	}
	return !u.bad;
}
