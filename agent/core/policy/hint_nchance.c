// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * hint-nchance, the default. It finds chunks by location hints and forwards
 * evicted masters by age hints, after Cuenca-Acuna and Nguyen's CCM, at most N
 * times, after Dahlin et al.'s N-Chance.
 *
 * Each chunk has a home, which lets one node at a time read it from storage and
 * sends the others to that node, or to one that has asked before them.
 *
 * Replicas are evicted first. A master is on trial until it is read again, or
 * its home remembers it, so one pass over a large file flushes only other
 * masters on trial.
 */
#include "core/node.h"

enum list {
	REPLICA = CC_LIST_FIRST,
	TRIAL,
	PROVEN,
};

enum param {
	PARAM_CHANCES,
	PARAM_REPLICAS,
	PARAM_TRIAL,
};

enum flag {
	/* Of a GET. With neither of the first two, it follows a local hint. */
	TO_HOME = CC_MSG_POLICY_FLAG << 0,
	DIRECTED = CC_MSG_POLICY_FLAG << 1, /* the home says @node has it */
	FOLLOWED = CC_MSG_POLICY_FLAG << 2, /* and @node has forwarded it */
	STALE = CC_MSG_POLICY_FLAG << 3, /* back to the home: @node has not */
	HAS_ROOM = CC_MSG_POLICY_FLAG << 4, /* the origin's replica will last */
	/* Of a MISS. */
	GRANTED = CC_MSG_POLICY_FLAG << 0, /* the home now names the origin */
	/* Of a MISS or a PUT. */
	IS_PROVEN = CC_MSG_POLICY_FLAG << 1,
};

enum {
	MSG_AGE =
		CC_MSG_POLICY, /* answers a PUT, for the age hint it carries */
	SERVES_PER_SOURCE = 2,
	CANDIDATES = 16,
	/* A chunk on trial ages this many times as fast as a proven one. */
	TRIAL_AGING = 8,
	/* A forward costs a transfer, so the peer's chunk must be much older.
	 */
	FORWARD_MARGIN = 2,
};

/* How long a home counts on a replica that has room to stay, or has none. */
enum {
	SOURCE_LASTS_MS = 60000,
	SOURCE_PASSES_MS = 20
};

/* Idle for this long, a proven chunk is no longer safe from a scan. */
#define PROOF_LASTS (600 * CC_SEC)

/* Replacement */

static uint32_t count_of(const struct cc_node *node, enum list list)
{
	return cc_table_count(&node->store.table, list);
}

static struct cc_slot *oldest_of(const struct cc_node *node, enum list list)
{
	return cc_table_oldest(&node->store.table, list);
}

static uint32_t share_of(const struct cc_node *node, enum param percent)
{
	return (uint32_t)(node->store.capacity * cc_param(node, percent) / 100);
}

/* Replicas beyond their share, which any master may push out. */
static uint32_t spare_replicas(const struct cc_node *node)
{
	uint32_t replicas = count_of(node, REPLICA);

	return replicas - MIN(replicas, share_of(node, PARAM_REPLICAS));
}

static uint32_t room_of(const struct cc_node *node)
{
	uint32_t taken = node->store.cached - spare_replicas(node);

	return node->store.capacity - MIN(taken, node->store.capacity);
}

/* Age, weighted so that chunks of all lists and nodes can be compared. */
static uint64_t staleness(const struct cc_node *node,
			  const struct cc_slot *slot)
{
	uint64_t age = node->now - slot->used;

	return slot->entry.list == PROVEN ? age : age * TRIAL_AGING;
}

static struct cc_slot *oldest_master(const struct cc_node *node)
{
	struct cc_slot *trial = oldest_of(node, TRIAL);
	struct cc_slot *proven = oldest_of(node, PROVEN);

	if (!trial || !proven)
		return trial ? trial : proven;
	if (count_of(node, TRIAL) > share_of(node, PARAM_TRIAL) &&
	    node->now - proven->used < PROOF_LASTS)
		return trial;
	return staleness(node, proven) > staleness(node, trial) ? proven :
								  trial;
}

static struct cc_slot *victim_of(const struct cc_node *node)
{
	struct cc_slot *master = oldest_master(node);

	return spare_replicas(node) || !master ? oldest_of(node, REPLICA) :
						 master;
}

static void advertise(struct cc_node *node, struct cc_msg *msg)
{
	const struct cc_slot *master = oldest_master(node);

	msg->room = room_of(node);
	msg->oldest = master ? staleness(node, master) : 0;
}

static void discarded(struct cc_node *node, struct cc_slot *slot)
{
	if (slot->master)
		cc_hint_retract(node, &slot->entry.key, cc_self(node));
}

static bool is_better_target(const struct cc_peer *a, const struct cc_peer *b)
{
	return a->room != b->room ? a->room > b->room : a->oldest > b->oldest;
}

/* The peer with most room or else the oldest master, among a bounded few. */
static struct cc_peer *best_target(struct cc_node *node)
{
	const struct cc_members *members = &node->members;
	uint32_t count = members->up_count;
	uint32_t first = count > CANDIDATES ? cc_random(node) % count : 0;
	struct cc_peer *best = NULL;

	for (uint32_t i = 0; i < MIN(count, CANDIDATES); i++) {
		struct cc_peer *peer =
			&members->peers[members->up[(first + i) % count]];

		if (!best || is_better_target(peer, best))
			best = peer;
	}
	return best;
}

static void forward(struct cc_node *node, struct cc_slot *slot,
		    struct cc_peer *to, bool free_of_charge)
{
	struct cc_key key = slot->entry.key;
	struct cc_msg put = {
		.type = CC_MSG_PUT,
		.flags = CC_MSG_MASTER |
			 (slot->entry.list == PROVEN ? IS_PROVEN : 0),
		.age = node->now - slot->used,
		.count = slot->chances - !free_of_charge,
	};

	if (!cc_store_forward(node, slot, to, &put)) {
		cc_hint_retract(node, &key, cc_self(node));
		return;
	}
	to->room -= !!to->room;
	cc_hint_note(node, &key, to);
}

static void evict(struct cc_node *node)
{
	bool draining = node->store.draining;
	struct cc_slot *slot = draining ? oldest_of(node, REPLICA) : NULL;
	struct cc_peer *to = NULL;

	if (!slot)
		slot = victim_of(node);
	if (slot->master && (slot->chances || draining))
		to = best_target(node);
	if (to &&
	    (to->room || to->oldest / FORWARD_MARGIN > staleness(node, slot)))
		forward(node, slot, to, draining);
	else
		cc_store_discard(node, slot);
}

/* Homes are shared out by memory, and a chunk at its home is a hop nearer. */
static void spread(struct cc_node *node, struct cc_slot *slot)
{
	struct cc_peer *home = cc_home_of(node, &slot->entry.key);

	if (home != cc_self(node) && home->room)
		forward(node, slot, home, true);
}

/* The receiver of a PUT only ever drops, so forwards cannot cascade. */
static bool make_room_for(struct cc_node *node, const struct cc_msg *put)
{
	uint64_t age = MIN(put->age, UINT64_MAX / TRIAL_AGING) *
		       (put->flags & IS_PROVEN ? 1 : TRIAL_AGING);
	struct cc_slot *victim = victim_of(node);

	if (cc_store_has_room(node))
		return true;
	if (!victim || (victim->master && staleness(node, victim) <= age))
		return false;
	cc_store_discard(node, victim);
	return true;
}

static void take_master(struct cc_node *node, struct cc_peer *from,
			const struct cc_msg *put)
{
	enum list list = put->flags & IS_PROVEN ? PROVEN : TRIAL;
	struct cc_slot *slot = cc_store_find(node, &put->key);

	if (slot && cc_slot_cached(slot)) {
		cc_store_set_master(node, slot, true);
		cc_store_touch(node, slot, list);
	} else {
		slot = make_room_for(node, put) ?
			       cc_store_accept(node, put, list, true) :
			       NULL;
	}
	if (!slot) {
		cc_hint_retract(node, &put->key, from);
		return;
	}
	slot->chances = (uint8_t)MIN(put->count, cc_param(node, PARAM_CHANCES));
	slot->home = 0;
	cc_hint_publish(node, slot);
}

static bool receive(struct cc_node *node, struct cc_peer *from,
		    const struct cc_msg *msg)
{
	struct cc_msg age = { .type = MSG_AGE };

	if (msg->type != CC_MSG_PUT)
		return msg->type == MSG_AGE;
	take_master(node, from, msg);
	cc_send(node, from, &age);
	return true;
}

static void hit(struct cc_node *node, struct cc_slot *slot)
{
	slot->chances = (uint8_t)cc_param(node, PARAM_CHANCES);
	cc_store_touch(node, slot, slot->master ? PROVEN : REPLICA);
}

static void serve(struct cc_node *node, struct cc_slot *slot,
		  const struct cc_msg *get, struct cc_msg *data)
{
	if (!cc_slot_cached(slot))
		return;
	hit(node, slot);
	if (slot->master)
		data->node = node->config.id;
}

static void sweep(struct cc_node *node, struct cc_slot *slot)
{
	if (slot->master)
		cc_hint_publish(node, slot);
}

/* Finding a chunk */

static void note_sender(struct cc_node *node, struct cc_peer *from,
			const struct cc_msg *data)
{
	if (data->node == from->info.id &&
	    cc_home_of(node, &data->key) != cc_self(node))
		cc_hint_note(node, &data->key, from);
}

static void fetched(struct cc_node *node, const struct cc_fetch *fetch,
		    struct cc_slot *slot, struct cc_peer *from,
		    const struct cc_msg *data)
{
	uint16_t flags = fetch->reply.flags;

	if (data) {
		note_sender(node, from, data);
		cc_store_keep(node, slot, REPLICA, false);
		return;
	}
	cc_store_keep(node, slot, flags & IS_PROVEN ? PROVEN : TRIAL, true);
	slot->chances = (uint8_t)cc_param(node, PARAM_CHANCES);
	if (flags & GRANTED)
		slot->home = (uint32_t)fetch->replier;
	cc_hint_publish(node, slot);
}

static void locate(struct cc_node *node, struct cc_fetch *fetch)
{
	struct cc_peer *home = cc_home_of(node, &fetch->entry.key);
	struct cc_peer *to = cc_hint_holder(node, &fetch->entry.key);
	struct cc_msg get = { 0 };

	/* A small read takes the whole chunk only when it comes back for more.
	 */
	if (to || !cc_fetch_narrow(fetch))
		get.flags |= node->store.cached < node->store.capacity ?
				     HAS_ROOM :
				     0;
	if (!to || to == cc_self(node) || home == cc_self(node)) {
		get.flags |= TO_HOME;
		to = home;
	}
	cc_fetch_ask(node, fetch, to, &get);
}

static uint32_t now_ms(const struct cc_node *node)
{
	return (uint32_t)(node->now / CC_MSEC);
}

static void name_source(struct cc_node *node, struct cc_hint *hint,
			const struct cc_peer *origin, const struct cc_msg *get)
{
	bool lasts = origin->number == hint->holder || get->flags & HAS_ROOM;

	hint->source = origin->number;
	hint->ticket = get->request;
	hint->served = 0;
	hint->source_until = now_ms(node) +
			     (lasts ? SOURCE_LASTS_MS : SOURCE_PASSES_MS);
}

/*
 * Sends a GET to the master or, so that a hot chunk's load spreads, to a node
 * that has asked for it before. That node's own GET may still be under way. It
 * passed this home earlier, so waiting for it by its ticket makes no cycle.
 */
static void direct(struct cc_node *node, struct cc_hint *hint,
		   struct cc_peer *holder, struct cc_peer *origin,
		   struct cc_msg *get)
{
	struct cc_peer *to = cc_peer_if_up(node, hint->source);

	get->count = hint->ticket;
	if (!to || to == origin ||
	    (int32_t)(hint->source_until - now_ms(node)) < 0) {
		to = holder;
		get->count = 0;
		hint->served = SERVES_PER_SOURCE;
	} else if (hint->served < SERVES_PER_SOURCE) {
		hint->served++;
	}
	if (hint->served == SERVES_PER_SOURCE && !(get->flags & CC_MSG_PART))
		name_source(node, hint, origin, get);

	get->flags = (get->flags & ~(TO_HOME | FOLLOWED | STALE)) | DIRECTED;
	get->node = holder->info.id;
	cc_get_pass_on(node, to, get);
}

/* A node that is asked as the home acts as it, whatever its own list says. */
static void act_as_home(struct cc_node *node, struct cc_msg *get)
{
	struct cc_peer *origin = cc_peer_by_id(node, get->origin);
	const struct cc_hint *known = cc_hint_find(node, &get->key);
	bool remembered = known && known->entry.list == CC_HINT_HISTORY;
	struct cc_hint *hint = cc_hint_get(node, &get->key, CC_HINT_HOME);
	struct cc_peer *holder;

	if (!hint || !origin) {
		cc_get_miss(node, get, 0);
		return;
	}
	holder = cc_peer_if_up(node, hint->holder);
	if (holder && holder != origin &&
	    !(get->flags & STALE && holder->info.id == get->node)) {
		direct(node, hint, holder, origin, get);
		return;
	}
	hint->holder = origin->number;
	name_source(node, hint, origin, get);
	cc_get_miss(node, get, GRANTED | (remembered ? IS_PROVEN : 0));
}

/* A home that has a copy takes only its share of the load, like any source. */
static bool divert(struct cc_node *node, struct cc_slot *slot,
		   const struct cc_msg *get)
{
	const struct cc_peer *holder;

	if (!(get->flags & TO_HOME) || get->flags & (STALE | CC_MSG_PART))
		return false;
	if (slot->mark < SERVES_PER_SOURCE) {
		slot->mark++;
		return false;
	}
	holder = cc_hint_holder(node, &get->key);
	return holder && holder->info.id != get->origin;
}

/* The home sent it here, and the chunk is not here. */
static struct cc_peer *next_after_home(struct cc_node *node, struct cc_msg *get)
{
	struct cc_peer *to = cc_peer_by_id(node, get->node);

	get->count = 0;
	if (get->flags & FOLLOWED)
		return NULL;
	if (to == cc_self(node)) {
		get->flags |= FOLLOWED;
		to = cc_hint_holder(node, &get->key);
	}
	if (!to || !cc_peer_up(to) || to == cc_self(node) ||
	    to->info.id == get->origin)
		return NULL;
	return to;
}

static void route(struct cc_node *node, struct cc_peer *from,
		  struct cc_msg *get)
{
	struct cc_peer *to = NULL;

	if (get->flags & TO_HOME) {
		act_as_home(node, get);
		return;
	}
	if (get->flags & DIRECTED) {
		if (cc_get_wait_for(node, get, get->count))
			return;
		to = next_after_home(node, get);
		get->flags |= to ? 0 : STALE;
	}
	if (!to) {
		get->flags |= TO_HOME;
		to = cc_home_of(node, &get->key);
	}
	get->flags |= CC_MSG_DETOUR;
	cc_get_pass_on(node, to, get);
}

const struct cc_policy cc_policy_hint_nchance = {
	.info = {
		.name = "hint-nchance",
		.help = "hashed homes, one fill at a time, forwarding by age",
		.params = {
			[PARAM_CHANCES] = { "n", "forwards of a master that is not read", 0, 255, 2 },
			[PARAM_REPLICAS] = { "replicas", "percent of the pool that replicas may keep from masters", 0, 100, 1 },
			[PARAM_TRIAL] = { "trial", "percent of the pool that chunks read once may take from proven ones", 0, 100, 25 },
		},
	},
	.hit = hit,
	.locate = locate,
	.fetched = fetched,
	.fetched_part = note_sender,
	.route = route,
	.evict = evict,
	.divert = divert,
	.serve = serve,
	.receive = receive,
	.advertise = advertise,
	.discarded = discarded,
	.spread = spread,
	.sweep = sweep,
};
