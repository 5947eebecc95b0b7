// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * direct: Direct Client Cooperation (Dahlin et al., 2.1). An active node, the
 * employer, recruits one idle node, the helper, to hold what overflows its
 * cache. The helper quits, and drops it all, at its own first read.
 *
 * A chunk is at one of the two, so their pools work as one LRU list. The
 * employer's hints mirror the helper's part of that list.
 */
#include "core/scheme/lru.h"

enum {
	GUEST = CC_PRIVATE + 1
};

enum param {
	PARAM_IDLE
};

#define SEARCH_GAP (100 * CC_MSEC)

struct direct {
	uint64_t helper, employer; /* ids, or 0 */
	uint32_t offered;
	uint64_t active_until, employed_until, search_due;
};

static struct direct *state_of(const struct cc_node *node)
{
	return node->policy_state;
}

static uint64_t idle_from(const struct cc_node *node)
{
	return node->now + cc_param(node, PARAM_IDLE) * CC_SEC;
}

static bool is_active(const struct cc_node *node)
{
	return node->now < state_of(node)->active_until;
}

static struct cc_peer *partner(const struct cc_node *node, uint64_t id)
{
	struct cc_peer *peer = id ? cc_peer_by_id(node, id) : NULL;

	return peer && cc_peer_up(peer) ? peer : NULL;
}

/* The helper's side */

static bool can_help(const struct cc_node *node)
{
	return !node->config.server && !node->store.draining &&
	       !is_active(node);
}

/* An employer that has gone idle itself has no further claim. */
static bool is_free(const struct cc_node *node)
{
	const struct direct *direct = state_of(node);

	return can_help(node) && (!partner(node, direct->employer) ||
				  node->now >= direct->employed_until);
}

static void advertise(struct cc_node *node, struct cc_pool_report *pool)
{
	pool->room = is_free(node) ? node->store.capacity : 0;
}

static void offer(struct cc_node *node, struct cc_peer *to, uint32_t slots)
{
	struct cc_msg msg = { .type = CC_MSG_OFFER, .offer = { slots } };

	cc_send(node, to, &msg);
}

static void quit(struct cc_node *node)
{
	struct direct *direct = state_of(node);
	struct cc_peer *employer = partner(node, direct->employer);

	direct->employer = 0;
	if (employer)
		offer(node, employer, 0);
}

static void become_active(struct cc_node *node)
{
	state_of(node)->active_until = idle_from(node);
	if (state_of(node)->employer) {
		quit(node);
		cc_sweep_start(node);
	}
}

static void sweep(struct cc_node *node, struct cc_slot *slot)
{
	if (slot->entry.list == GUEST && !state_of(node)->employer)
		cc_store_drop(node, slot);
}

static void answer_recruit(struct cc_node *node, struct cc_peer *from)
{
	struct direct *direct = state_of(node);

	if (direct->employer != from->info.id && is_free(node)) {
		quit(node);
		direct->employer = from->info.id;
		direct->employed_until = idle_from(node);
	}
	offer(node, from,
	      direct->employer == from->info.id && can_help(node) ?
		      node->store.capacity :
		      0);
}

static void take_guest(struct cc_node *node, struct cc_peer *from,
		       const struct cc_msg *msg)
{
	struct direct *direct = state_of(node);

	if (direct->employer != from->info.id || !can_help(node)) {
		offer(node, from, 0);
		return;
	}
	direct->employed_until = idle_from(node);
	cc_store_accept(node, msg, GUEST, false);
	/* The pool has been resized since the offer. */
	if (msg->put.offered_slots != node->store.capacity)
		offer(node, from, node->store.capacity);
}

static void serve(struct cc_node *node, struct cc_slot *slot,
		  const struct cc_get *get, struct cc_reply *data)
{
	if (slot->entry.list == GUEST)
		cc_store_drop(node, slot);
	else
		cc_lru_serve(node, slot, get, data);
}

/* The employer's side */

static void recruit(struct cc_node *node)
{
	struct cc_peer *peer = cc_peer_with_room(node);
	struct cc_msg msg = { .type = CC_MSG_RECRUIT };

	state_of(node)->search_due = node->now + SEARCH_GAP;
	if (!peer)
		return;
	peer->pool.room = 0;
	cc_send(node, peer, &msg);
}

static void take_offer(struct cc_node *node, struct cc_peer *from,
		       uint32_t slots)
{
	struct direct *direct = state_of(node);
	const struct cc_peer *helper = partner(node, direct->helper);

	if (helper && helper != from)
		return;
	direct->helper = slots ? from->info.id : 0;
	direct->offered = slots;
	if (!slots && is_active(node))
		recruit(node);
}

static void overflow(struct cc_node *node, struct cc_slot *slot,
		     struct cc_peer *helper)
{
	struct cc_table *hints = &node->hints;
	uint32_t offered = state_of(node)->offered;
	struct cc_put put = { .offered_slots = offered };
	struct cc_key key = slot->entry.key;
	struct cc_hint *hint;

	if (!cc_store_forward(node, slot, helper, put))
		return;
	hint = cc_hint_get(node, &key, CC_HINT_LOCAL);
	if (hint)
		cc_hint_set_holder(hint, helper);
	if (cc_table_count(hints, CC_HINT_LOCAL) > offered)
		cc_table_free(hints, cc_table_oldest(hints, CC_HINT_LOCAL));
}

static void evict(struct cc_node *node)
{
	struct cc_peer *helper = partner(node, state_of(node)->helper);
	struct cc_slot *own = cc_store_oldest(node, CC_PRIVATE);
	struct cc_slot *guest = cc_store_oldest(node, GUEST);

	if (!is_active(node))
		cc_store_drop(node, cc_older_of(own, guest));
	else if (guest || !helper)
		cc_store_drop(node, guest ? guest : own);
	else
		overflow(node, own, helper);
}

static void hit(struct cc_node *node, struct cc_slot *slot)
{
	become_active(node);
	cc_lru_hit(node, slot);
}

static void locate(struct cc_node *node, struct cc_fetch *fetch)
{
	struct cc_peer *holder = cc_hint_holder(node, cc_fetch_key(fetch));

	become_active(node);
	cc_hint_forget(node, cc_fetch_key(fetch));
	if (holder && holder->info.id == state_of(node)->helper)
		cc_fetch_ask(node, fetch, holder, CC_PLAIN_GET);
	else
		cc_lru_locate(node, fetch);
}

static void fetched(struct cc_node *node, struct cc_slot *slot,
		    const struct cc_arrival *arrival)
{
	const struct direct *direct = state_of(node);

	cc_lru_fetched(node, slot, arrival);
	if (!node->config.server && node->now >= direct->search_due &&
	    node->store.cached >= node->store.capacity &&
	    !partner(node, direct->helper))
		recruit(node);
}

static bool receive(struct cc_node *node, struct cc_peer *from,
		    const struct cc_msg *msg)
{
	if (msg->type == CC_MSG_PUT)
		take_guest(node, from, msg);
	else if (msg->type == CC_MSG_RECRUIT)
		answer_recruit(node, from);
	else if (msg->type == CC_MSG_OFFER)
		take_offer(node, from, msg->offer.slots);
	else
		return false;
	return true;
}

const struct cc_policy cc_policy_direct = {
	.info = {
		.name = "direct",
		.help = "an active node overflows into one idle node",
		.dialect = CC_DIALECT_DIRECT,
		.needs_server = true,
		.needs_idle_nodes = true,
		.params = {
			[PARAM_IDLE] = { "idle", "seconds without a read that make a node idle", 1, 86400, 60, NULL },
		},
	},
	.state_bytes = sizeof(struct direct),
	.hit = hit,
	.locate = locate,
	.fetched = fetched,
	.route = cc_lru_route,
	.evict = evict,
	.serve = serve,
	.receive = receive,
	.advertise = advertise,
	.sweep = sweep,
};
