// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * space: SPACE (Akon, Islam, Shen and Singh, 4), whose originals are masters
 * here. Nodes find chunks by each other's gossiped digests, with no home and no
 * server.
 *
 * A slot's time of use is on the gossip clock, which counts reads. A chunk that
 * has gone unread for its life is dead: still served, but no master any more,
 * in no digest, and the first to go.
 */
#include <errno.h>
#include <math.h>
#include <stdlib.h>

#include "core/scheme/gossip.h"

enum list {
	REPLICA = CC_LIST_FIRST,
	MASTER,
};

enum param {
	PARAM_GOSSIP,
	PARAM_DIGEST,
	PARAM_BITS,
	PARAM_HASHES,
	PARAM_TRIES,
	PARAM_LIFE,
	PARAM_GAMMA,
	PARAM_MEMORY,
};

enum {
	MAX_TRIES = 8,
	MAX_STICKY = 256,
	/* Rounds in which a new master is looked for in the peers' digests. */
	SUSPECT_ROUNDS = 3,
};

#define STICKY_BOUND CC_SEC

/* The peers that have been asked about one chunk. */
struct tried {
	uint8_t count;
	uint16_t numbers[MAX_TRIES];
};

/* An evicted master, set aside while its mark is offered to replicas. */
struct sticky {
	struct cc_entry entry;
	uint64_t deadline;
	uint32_t slot; /* pinned, so it stays where it is */
	struct tried tried;
};

struct space {
	struct cc_gossip gossip;
	struct cc_table stickies;
	struct tried *tried; /* for each fetch */
};

static struct space *state_of(const struct cc_node *node)
{
	return node->policy_state;
}

/* Life and death */

static uint64_t clock_of(const struct cc_node *node)
{
	return cc_gossip_clock(node, &state_of(node)->gossip);
}

static uint64_t life_of(const struct cc_node *node, bool master)
{
	return node->config.slots * cc_param(node, PARAM_LIFE) *
	       (master ? cc_param(node, PARAM_GAMMA) : 1);
}

static uint64_t age_of(const struct cc_node *node, const struct cc_slot *slot)
{
	return clock_of(node) - slot->used;
}

static bool is_dead(const struct cc_node *node, const struct cc_slot *slot)
{
	return age_of(node, slot) >= life_of(node, slot->master);
}

static bool is_master(const struct cc_node *node, const struct cc_slot *slot)
{
	return slot->master && !is_dead(node, slot);
}

/* A digest's clocks are on a scale whose top is the life of a master. */
static double reads_per_step(const struct cc_node *node)
{
	return (double)life_of(node, true) / CC_DIGEST_CLOCK_MAX;
}

/* There are no homes, so @home says since when a master may have a twin. */
static void watch_for_twins(struct cc_node *node, struct cc_slot *slot)
{
	slot->home = cc_now_ms(node);
}

static void place(struct cc_node *node, struct cc_slot *slot, bool master,
		  uint64_t age)
{
	slot->used = clock_of(node) - MIN(age, life_of(node, true));
	cc_store_set_master(node, slot, master);
	cc_store_file(node, slot, master ? MASTER : REPLICA);
}

static void hit(struct cc_node *node, struct cc_slot *slot)
{
	place(node, slot, is_master(node, slot), 0);
}

/* Choosing among those who list a chunk */

/* The reads for which the peer's copy is yet to live, if it is not read. */
static double life_left(const struct cc_node *node,
			const struct cc_rumour *rumour,
			struct cc_listing listing)
{
	double passed = (double)(clock_of(node) - rumour->heard_clock);

	return MAX(listing.clock * reads_per_step(node) - passed, 0);
}

/*
 * Equation 2, the way round that the paper's text has it: the utility falls
 * with the clock, and ever faster. It is 0 for all in Bloom filters.
 */
static double utility(const struct cc_node *node,
		      const struct cc_rumour *rumour, struct cc_listing listing)
{
	double life = (double)life_of(node, listing.master);

	return life *
	       MIN(1, log1p(life_left(node, rumour, listing)) / log1p(life));
}

static bool was_tried(const struct tried *tried, const struct cc_peer *peer)
{
	for (unsigned int i = 0; i < tried->count; i++)
		if (tried->numbers[i] == peer->number)
			return true;
	return false;
}

/* The most useful peer that has not been tried, at random among equals. */
static struct cc_peer *try_next(struct cc_node *node, const struct cc_key *key,
				struct tried *tried)
{
	const struct cc_rumour *rumours = state_of(node)->gossip.rumours;
	uint64_t hash = cc_digest_hash(key), equals = 0;
	struct cc_peer *best = NULL;
	double top = 0;

	if (tried->count == MAX_TRIES)
		return NULL;
	cc_for_each_peer(peer, node) {
		const struct cc_rumour *rumour = &rumours[peer->number];
		struct cc_listing listing;
		double value;

		if (!cc_digest_find(&rumour->digest, hash, &listing) ||
		    was_tried(tried, peer))
			continue;
		value = utility(node, rumour, listing);
		if (value < top)
			continue;
		equals = value > top ? 1 : equals + 1;
		top = value;
		if (cc_random(node) % equals == 0)
			best = peer;
	}
	if (best)
		tried->numbers[tried->count++] = best->number;
	return best;
}

/* Finding a chunk */

static void ask_next(struct cc_node *node, struct cc_fetch *fetch,
		     struct cc_peer *from, const struct cc_reply *miss)
{
	struct tried *tried =
		&state_of(node)->tried[cc_fetch_number(node, fetch)];
	struct cc_peer *to;

	if (!miss)
		tried->count = 0;
	to = try_next(node, cc_fetch_key(fetch), tried);
	if (to)
		cc_fetch_ask(node, fetch, to, CC_PLAIN_GET);
	else
		cc_fetch_fill(node, fetch);
}

static void locate(struct cc_node *node, struct cc_fetch *fetch)
{
	ask_next(node, fetch, NULL, NULL);
}

static void route(struct cc_node *node, struct cc_peer *from,
		  struct cc_get *get)
{
	get->flags |= CC_MSG_DETOUR;
	cc_get_miss(node, get, 0);
}

/* The mark travels with the bytes, and from a sticky chunk too. */
static void serve(struct cc_node *node, struct cc_slot *slot,
		  const struct cc_get *get, struct cc_reply *data)
{
	if (!is_master(node, slot))
		return;
	data->flags |= CC_MSG_MASTER;
	if (cc_slot_cached(slot))
		place(node, slot, false, age_of(node, slot));
	else
		slot->master = false;
}

static void fetched(struct cc_node *node, struct cc_slot *slot,
		    const struct cc_arrival *arrival)
{
	cc_store_keep(node, slot, REPLICA, false);
	place(node, slot,
	      !arrival->from || arrival->reply->flags & CC_MSG_MASTER, 0);
	watch_for_twins(node, slot);
}

/* Eviction */

static struct cc_slot *dead_slot(const struct cc_node *node)
{
	for (unsigned int list = REPLICA; list <= MASTER; list++) {
		struct cc_slot *slot = cc_store_oldest(node, list);

		if (slot && is_dead(node, slot))
			return slot;
	}
	return NULL;
}

static void relocate(struct cc_node *node, struct cc_slot *slot)
{
	struct cc_peer *to = cc_gossip_free_peer(node, &state_of(node)->gossip);
	struct cc_put put = { .flags = CC_MSG_MASTER,
			      .age = age_of(node, slot) };

	cc_store_set_master(node, slot, false);
	if (to)
		cc_store_forward(node, slot, to, put);
	else
		cc_store_drop(node, slot);
}

/* False if no replica is left to try. */
static bool offer_mark(struct cc_node *node, struct sticky *sticky)
{
	struct cc_msg mark = { .type = CC_MSG_MARK,
			       .mark.key = sticky->entry.key };
	struct cc_peer *to;

	if (sticky->tried.count >= cc_param(node, PARAM_TRIES))
		return false;
	to = try_next(node, &sticky->entry.key, &sticky->tried);
	return to && cc_send(node, to, &mark);
}

static struct cc_slot *slot_of(const struct cc_node *node,
			       const struct sticky *sticky)
{
	return cc_table_at(&node->store.table, sticky->slot);
}

/* Meanwhile a fetch may have taken the mark, or another copy its place. */
static bool has_mark(const struct cc_slot *slot)
{
	return slot->master && slot->entry.indexed;
}

static void release(struct cc_node *node, struct sticky *sticky, bool marked)
{
	struct cc_slot *slot = slot_of(node, sticky);

	if (!marked && has_mark(slot))
		relocate(node, slot);
	else
		cc_store_drop(node, slot);
	cc_store_unpin(node, slot);
	cc_table_free(&state_of(node)->stickies, &sticky->entry);
}

static void evict_master(struct cc_node *node, struct cc_slot *slot)
{
	struct cc_table *stickies = &state_of(node)->stickies;
	struct sticky *sticky = NULL;

	if (!node->store.hurry && !cc_table_find(stickies, &slot->entry.key))
		sticky = cc_table_take(stickies, &slot->entry.key);
	if (!sticky) {
		relocate(node, slot);
		return;
	}
	cc_table_index(stickies, &sticky->entry);
	cc_table_move(stickies, &sticky->entry, CC_LIST_FIRST);
	cc_store_set_aside(node, slot);
	sticky->slot = cc_slot_number(node, slot);
	sticky->deadline = node->now + STICKY_BOUND;
	if (offer_mark(node, sticky))
		cc_tick_by(node, sticky->deadline);
	else
		release(node, sticky, false);
}

static void evict(struct cc_node *node)
{
	struct cc_slot *slot = dead_slot(node);

	if (!slot)
		slot = cc_store_oldest(node, REPLICA);
	if (slot)
		cc_store_drop(node, slot);
	else
		evict_master(node, cc_store_oldest(node, MASTER));
}

static void take_mark(struct cc_node *node, struct cc_peer *from,
		      const struct cc_mark *mark)
{
	struct cc_msg answer = { .type = CC_MSG_MARKED, .mark.key = mark->key };
	struct cc_slot *slot = cc_store_find_cached(node, &mark->key);

	if (slot && !is_dead(node, slot) && !node->store.draining) {
		place(node, slot, true, age_of(node, slot));
		watch_for_twins(node, slot);
		answer.mark.flags = CC_MSG_MASTER;
	}
	cc_send(node, from, &answer);
}

static void take_answer(struct cc_node *node, const struct cc_mark *answer)
{
	struct sticky *sticky = cc_table_find_exact(&state_of(node)->stickies,
						    &answer->key);
	bool marked = answer->flags & CC_MSG_MASTER;

	if (sticky && (marked || !has_mark(slot_of(node, sticky)) ||
		       !offer_mark(node, sticky)))
		release(node, sticky, marked);
}

/* It is kept only in a slot that is unused or dead. */
static void take_master(struct cc_node *node, const struct cc_msg *msg)
{
	struct cc_slot *slot = cc_store_find_cached(node, &msg->put.key);
	struct cc_slot *dead = dead_slot(node);
	uint64_t age = slot ? MIN(msg->put.age, age_of(node, slot)) :
			      msg->put.age;

	if (node->store.draining)
		return;
	if (!slot && dead && !cc_store_has_room(node))
		cc_store_drop(node, dead);
	if (!slot && cc_store_has_room(node))
		slot = cc_store_accept(node, msg, REPLICA, false);
	if (slot) {
		place(node, slot, true, age);
		watch_for_twins(node, slot);
	}
}

static bool receive(struct cc_node *node, struct cc_peer *from,
		    const struct cc_msg *msg)
{
	if (msg->type == CC_MSG_GOSSIP)
		return cc_gossip_receive(node, &state_of(node)->gossip, from,
					 msg);
	if (msg->type == CC_MSG_PUT)
		take_master(node, msg);
	else if (msg->type == CC_MSG_MARK)
		take_mark(node, from, &msg->mark);
	else if (msg->type == CC_MSG_MARKED)
		take_answer(node, &msg->mark);
	else
		return false;
	return true;
}

/* Gossip */

/*
 * Of two masters, the one at the lower id stays, and takes the later clock. A
 * digest from before this master came may name the very mark that it now has.
 */
static void resolve_twins(struct cc_node *node, struct cc_slot *slot)
{
	const struct cc_rumour *rumours = state_of(node)->gossip.rumours;
	uint64_t since = (cc_now_ms(node) - slot->home) * CC_MSEC;
	uint64_t hash = cc_digest_hash(&slot->entry.key);

	if (since > SUSPECT_ROUNDS * state_of(node)->gossip.rules.period)
		return;
	cc_for_each_peer(peer, node) {
		const struct cc_rumour *rumour = &rumours[peer->number];
		uint64_t age = age_of(node, slot), life = life_of(node, true);
		struct cc_listing listing;
		uint64_t left;

		if (node->now - rumour->begun + CC_MSEC > since ||
		    !cc_digest_find(&rumour->digest, hash, &listing) ||
		    !listing.master)
			continue;
		if (peer->info.id < node->config.id) {
			place(node, slot, false, age);
			return;
		}
		left = MIN((uint64_t)life_left(node, rumour, listing), life);
		if (life - left < age)
			place(node, slot, true, life - left);
	}
}

static bool describe(struct cc_node *node, struct cc_slot *slot,
		     struct cc_listing *listing)
{
	double left;

	if (is_master(node, slot))
		resolve_twins(node, slot);
	if (is_dead(node, slot))
		return false;
	left = (double)(life_of(node, slot->master) - age_of(node, slot));
	listing->master = slot->master;
	listing->clock = (uint16_t)(left / reads_per_step(node));
	return true;
}

static void peer_changed(struct cc_node *node, struct cc_peer *peer)
{
	cc_gossip_peer_changed(node, &state_of(node)->gossip, peer);
}

static void tick(struct cc_node *node)
{
	struct space *space = state_of(node);
	struct sticky *sticky;

	while ((sticky = cc_table_oldest(&space->stickies, CC_LIST_FIRST)) &&
	       sticky->deadline <= node->now)
		release(node, sticky, false);
	if (sticky)
		cc_tick_by(node, sticky->deadline);
	cc_gossip_tick(node, &space->gossip);
}

static int init(struct cc_node *node)
{
	struct space *space = state_of(node);
	const struct cc_gossip_rules rules = {
		.period = cc_param(node, PARAM_GOSSIP) * CC_MSEC,
		.kind = (enum cc_digest_kind)cc_param(node, PARAM_DIGEST),
		.bits = (uint32_t)cc_param(node, PARAM_BITS),
		.hashes = (uint32_t)cc_param(node, PARAM_HASHES),
		.max_bytes = cc_param(node, PARAM_MEMORY) << 20,
		.describe = describe,
	};

	space->tried = calloc(CC_FETCHES_FOR(node->config.max_reads),
			      sizeof(*space->tried));
	if (!space->tried ||
	    cc_table_init(&space->stickies, MAX_STICKY, sizeof(struct sticky)))
		return -ENOMEM;
	return cc_gossip_init(node, &space->gossip, &rules);
}

static void clean_up(struct cc_node *node)
{
	struct space *space = state_of(node);

	cc_gossip_exit(node, &space->gossip);
	cc_table_exit(&space->stickies);
	free(space->tried);
}

static const char *const digest_words[] = {
	[CC_DIGEST_BLOOM] = "bloom",
	[CC_DIGEST_EXACT] = "exact",
	NULL,
};

const struct cc_policy cc_policy_space = {
	.info = {
		.name = "space",
		.help = "gossiped digests; masters are kept, handed on or moved",
		.dialect = CC_DIALECT_SPACE,
		.params = {
			[PARAM_GOSSIP] = { "gossip", "milliseconds between a node's digests", 10, 3600000, 1000, NULL },
			[PARAM_DIGEST] = { "digest", "bloom filters, or exact lists with clocks", 0, 1, CC_DIGEST_BLOOM, digest_words },
			[PARAM_BITS] = { "bits", "of a Bloom filter, for each slot", 1, 64, 16, NULL },
			[PARAM_HASHES] = { "hashes", "of a Bloom filter", 1, CC_DIGEST_MAX_HASHES, 10, NULL },
			[PARAM_TRIES] = { "tries", "replicas that are offered an evicted master's mark", 0, MAX_TRIES, 1, NULL },
			[PARAM_LIFE] = { "life", "reads, for each slot, after which an unread replica is dead", 1, 1000, 4, NULL },
			[PARAM_GAMMA] = { "gamma", "how many times as long a master lives", 1, 100, 2, NULL },
			[PARAM_MEMORY] = { "memory", "MiB that the peers' digests may take", 1, 65536, 256, NULL },
		},
	},
	.state_bytes = sizeof(struct space),
	.init = init,
	.exit = clean_up,
	.hit = hit,
	.locate = locate,
	.missed = ask_next,
	.fetched = fetched,
	.route = route,
	.evict = evict,
	.serve = serve,
	.receive = receive,
	.peer_changed = peer_changed,
	.sweep = watch_for_twins,
	.tick = tick,
};
