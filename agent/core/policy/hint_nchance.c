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
 * its home remembers it. Masters on trial have a fixed share of the cluster's
 * memory, so one pass over a large file flushes only others on trial. Proven
 * ones rise a rank with each read, and age more slowly for it.
 */
#include "core/api/policy.h"

enum list {
	REPLICA = CC_LIST_FIRST,
	TRIAL,
	PROVEN, /* the lowest rank */
	TOP_RANK = PROVEN + 3,
};

/* How fast the masters of each list age. */
static const uint8_t aging[] = { [TRIAL] = 6, 6, 4, 3, 2 };

enum param {
	PARAM_CHANCES,
	PARAM_REPLICAS,
	PARAM_TRIAL,
	PARAM_HISTORY,
	PARAM_BURST,
	PARAM_IDLE,
};

enum flag {
	/* Of a GET. With neither of the first two, it follows a local hint. */
	TO_HOME = 1 << 0,
	DIRECTED = 1 << 1, /* the home says @node has it */
	FOLLOWED = 1 << 2, /* and @node has forwarded it */
	STALE = 1 << 3, /* back to the home: @node has not */
	HAS_ROOM = 1 << 4, /* the origin's replica will last */
	/* Of a MISS. */
	GRANTED = 1 << 0, /* the home now names the origin */
	REMEMBERED = 1 << 1, /* it was evicted not long ago */
};

enum {
	SERVES_PER_SOURCE = 2,
	CANDIDATES = 16,
	/* Points that the cluster's share on trial may stray unchecked. */
	TRIAL_SLACK = 2,
	RETIRE_BATCH = 1024,
	RECENT_PARTS = 256,
};

struct state {
	uint64_t parts[RECENT_PARTS]; /* hashes of chunks read in part */
};

/* How long a home counts on a replica that has room to stay, or has none. */
enum {
	SOURCE_LASTS_MS = 60000,
	SOURCE_PASSES_MS = 20
};

/* Replacement */

static uint32_t count_of(const struct cc_node *node, enum list list)
{
	return cc_table_count(&node->store.table, list);
}

static uint64_t share_of(const struct cc_node *node, enum param percent)
{
	return node->store.capacity * cc_param(node, percent) / 100;
}

/* Replicas beyond their share and the streams', which masters may push out. */
static uint32_t spare_replicas(const struct cc_node *node)
{
	uint32_t replicas = count_of(node, REPLICA);
	uint64_t share = share_of(node, PARAM_REPLICAS) +
			 cc_read_ahead_slots(node);

	return replicas - MIN(replicas, share);
}

static uint32_t room_of(const struct cc_node *node)
{
	uint32_t taken = node->store.cached - spare_replicas(node);

	return node->store.capacity - MIN(taken, node->store.capacity);
}

static uint64_t age_of(const struct cc_node *node, const struct cc_slot *slot)
{
	return node->now - slot->used;
}

/* Age, weighted so that masters of different ranks can be compared. */
static uint64_t staleness(const struct cc_node *node,
			  const struct cc_slot *slot)
{
	return age_of(node, slot) * aging[slot->entry.list];
}

static struct cc_slot *stalest_proven(const struct cc_node *node)
{
	struct cc_slot *stalest = NULL;

	for (enum list list = PROVEN; list <= TOP_RANK; list++) {
		struct cc_slot *slot = cc_store_oldest(node, list);

		if (slot && (!stalest ||
			     staleness(node, slot) > staleness(node, stalest)))
			stalest = slot;
	}
	return stalest;
}

/* Of the masters, rounded up. */
static uint32_t trial_percent(const struct cc_node *node)
{
	return howmany(count_of(node, TRIAL) * UINT64_C(100),
		       MAX(node->store.masters, 1));
}

/* Whether a pool with @percent on trial evicts those, or else proven ones. */
static bool sheds_trial(const struct cc_node *node, uint32_t percent)
{
	return percent > cc_param(node, PARAM_TRIAL) || percent == 100;
}

static struct cc_slot *worst_master(const struct cc_node *node)
{
	return sheds_trial(node, trial_percent(node)) ?
		       cc_store_oldest(node, TRIAL) :
		       stalest_proven(node);
}

static struct cc_slot *victim_of(const struct cc_node *node)
{
	struct cc_slot *master = spare_replicas(node) ? NULL :
							worst_master(node);

	return master ? master : cc_store_oldest(node, REPLICA);
}

static void advertise(struct cc_node *node, struct cc_pool_report *pool)
{
	const struct cc_slot *master = worst_master(node);

	pool->room = room_of(node);
	if (!master)
		return;
	pool->oldest_age = staleness(node, master) & -(uint64_t)CC_AGE_GRAIN_NS;
	pool->trial_percent = (uint8_t)trial_percent(node);
}

/* How readily a peer gives up a master, or 0 if it has none. The share on trial
 * breaks ties. */
static uint64_t readiness(const struct cc_peer *peer)
{
	return peer->pool.oldest_age + peer->pool.trial_percent;
}

static void discarded(struct cc_node *node, struct cc_slot *slot)
{
	if (slot->master)
		cc_hint_retract(node, &slot->entry.key, cc_self(node));
}

/* What the age hints of a bounded few peers say. */
struct survey {
	struct cc_peer *roomiest;
	struct cc_peer *stalest[2]; /* by whether it sheds masters on trial */
	uint32_t trial_percent; /* the mean, with this node's */
};

static struct survey take_survey(struct cc_node *node)
{
	const struct cc_members *members = &node->members;
	uint32_t count = members->up_count, heard = 1;
	uint32_t next = count > CANDIDATES ? cc_random(node) % count : 0;
	struct survey survey = { .trial_percent = trial_percent(node) };

	for (uint32_t i = 0; i < MIN(count, CANDIDATES); i++) {
		struct cc_peer *peer = &members->peers[members->up[next]];
		uint32_t percent = peer->pool.trial_percent;
		struct cc_peer **stalest =
			&survey.stalest[sheds_trial(node, percent)];

		next = next + 1 < count ? next + 1 : 0;
		if (peer->pool.room >
		    (survey.roomiest ? survey.roomiest->pool.room : 0))
			survey.roomiest = peer;
		if (!readiness(peer))
			continue;
		if (!*stalest || readiness(peer) > readiness(*stalest))
			*stalest = peer;
		survey.trial_percent += percent;
		heard++;
	}
	survey.trial_percent /= heard;
	return survey;
}

/* The peer that would give up less than @slot to keep it, if there is one. */
static struct cc_peer *target_for(struct cc_node *node,
				  const struct cc_slot *slot)
{
	struct survey survey = take_survey(node);
	uint64_t share = cc_param(node, PARAM_TRIAL);
	uint64_t own = staleness(node, slot);
	bool trial = slot->entry.list == TRIAL;
	struct cc_peer *alike = survey.stalest[trial];

	if (survey.roomiest)
		return survey.roomiest;
	/* The cluster has too few of its kind, and too many of the other. */
	if (survey.stalest[!trial] &&
	    (trial ? survey.trial_percent + TRIAL_SLACK < share :
		     survey.trial_percent > share + TRIAL_SLACK))
		return survey.stalest[!trial];
	/* A forward costs a transfer, so the peer's must be much staler. */
	return alike && readiness(alike) > own + own / 2 ? alike : NULL;
}

static void forward(struct cc_node *node, struct cc_slot *slot,
		    struct cc_peer *to, bool free_of_charge)
{
	struct cc_key key = slot->entry.key;
	struct cc_put put = { .flags = CC_MSG_MASTER,
			      .rank = slot->entry.list - TRIAL,
			      .age = staleness(node, slot),
			      .chances = slot->chances - !free_of_charge };

	if (!cc_store_forward(node, slot, to, put)) {
		cc_hint_retract(node, &key, cc_self(node));
		return;
	}
	to->pool.room -= !!to->pool.room;
	cc_hint_note(node, &key, to);
}

static void evict(struct cc_node *node)
{
	bool draining = node->store.draining;
	struct cc_slot *slot = draining ? cc_store_oldest(node, REPLICA) : NULL;
	struct cc_peer *to = NULL;

	if (!slot)
		slot = victim_of(node);
	if (slot->master && (slot->chances || draining))
		to = target_for(node, slot);
	if (to)
		forward(node, slot, to, draining);
	else
		cc_store_discard(node, slot);
}

/* Homes are shared out by memory, and a chunk at its home is a hop nearer. */
static void spread(struct cc_node *node, struct cc_slot *slot)
{
	struct cc_peer *home = cc_home_of(node, &slot->entry.key);

	if (home != cc_self(node) && home->pool.room)
		forward(node, slot, home, true);
}

static enum list list_of(const struct cc_msg *msg)
{
	return MIN(TRIAL + msg->put.rank, TOP_RANK);
}

/* The receiver of a PUT only ever drops, so forwards cannot cascade. */
static bool make_room_for(struct cc_node *node, const struct cc_msg *msg)
{
	struct cc_slot *victim;

	if (cc_store_has_room(node))
		return true;
	victim = victim_of(node);
	/* A published slot does not come free at once. */
	if (!victim || (victim->published && !cc_store_has_free_slot(node)))
		return false;
	if (victim->master &&
	    (victim->entry.list == TRIAL) == (list_of(msg) == TRIAL) &&
	    staleness(node, victim) <= msg->put.age)
		return false;
	cc_store_discard(node, victim);
	return true;
}

static void take_master(struct cc_node *node, struct cc_peer *from,
			const struct cc_msg *msg)
{
	struct cc_slot *slot = cc_store_find(node, &msg->put.key);

	if (slot && cc_slot_cached(slot)) {
		cc_store_set_master(node, slot, true);
		cc_store_touch(node, slot, list_of(msg));
	} else {
		slot = make_room_for(node, msg) ?
			       cc_store_accept(node, msg, list_of(msg), true) :
			       NULL;
	}
	if (!slot) {
		cc_hint_retract(node, &msg->put.key, from);
		return;
	}
	slot->chances = (uint8_t)MIN(msg->put.chances,
				     cc_param(node, PARAM_CHANCES));
	slot->home = 0;
	cc_hint_publish(node, slot);
}

static bool receive(struct cc_node *node, struct cc_peer *from,
		    const struct cc_msg *msg)
{
	struct cc_msg age = { .type = CC_MSG_AGE };

	if (msg->type != CC_MSG_PUT)
		return msg->type == CC_MSG_AGE;
	take_master(node, from, msg);
	cc_send(node, from, &age);
	return true;
}

/*
 * The pieces of a chunk that is read in sequence, or the nodes of a storm, come
 * close together, and say nothing of whether it will be read again. Close is
 * within a part of the time that the pool keeps a master.
 */
static bool is_same_burst(const struct cc_node *node,
			  const struct cc_slot *slot)
{
	uint64_t age = age_of(node, slot);

	return age < cc_param(node, PARAM_BURST) * CC_MSEC &&
	       age < age_of(node, worst_master(node)) / 2;
}

static void hit(struct cc_node *node, struct cc_slot *slot)
{
	slot->chances = (uint8_t)cc_param(node, PARAM_CHANCES);
	if (!slot->master)
		cc_store_touch(node, slot, REPLICA);
	else if (!is_same_burst(node, slot))
		cc_store_touch(node, slot, MIN(slot->entry.list + 1, TOP_RANK));
}

/* Proven masters that have long been idle are put on trial, first to go. */
static void tick(struct cc_node *node)
{
	uint64_t idle = cc_param(node, PARAM_IDLE) * CC_SEC;

	for (unsigned int i = 0; i < RETIRE_BATCH; i++) {
		struct cc_slot *slot = stalest_proven(node);

		if (!slot || staleness(node, slot) < idle * aging[PROVEN]) {
			cc_tick_by(node, node->now + idle / 16);
			return;
		}
		cc_store_demote(node, slot, TRIAL);
	}
	cc_tick_by(node, node->now + CC_MSEC);
}

static void serve(struct cc_node *node, struct cc_slot *slot,
		  const struct cc_get *get, struct cc_reply *data)
{
	if (!cc_slot_cached(slot))
		return;
	hit(node, slot);
	if (slot->master)
		data->master_at = node->config.id;
}

static void sweep(struct cc_node *node, struct cc_slot *slot)
{
	if (slot->master)
		cc_hint_publish(node, slot);
}

/* Finding a chunk */

static void note_sender(struct cc_node *node, const struct cc_arrival *arrival)
{
	const struct cc_reply *data = arrival->reply;

	if (data->master_at == arrival->replier &&
	    cc_home_of(node, &data->key) != cc_self(node))
		cc_hint_note(node, &data->key, arrival->from);
}

static void fetched(struct cc_node *node, struct cc_slot *slot,
		    const struct cc_arrival *arrival)
{
	uint8_t flags = arrival->reply->verdict;

	if (arrival->from) {
		note_sender(node, arrival);
		cc_store_keep(node, slot, REPLICA, false);
		return;
	}
	cc_store_keep(node, slot, flags & REMEMBERED ? PROVEN : TRIAL, true);
	slot->chances = (uint8_t)cc_param(node, PARAM_CHANCES);
	if (flags & GRANTED)
		slot->home = (uint32_t)arrival->replier;
	cc_hint_publish(node, slot);
}

/* A small read takes the whole chunk only when it soon comes back for more. */
static bool take_part(struct cc_node *node, struct cc_fetch *fetch)
{
	struct state *state = node->policy_state;
	uint64_t hash = cc_hash_chunk(cc_fetch_key(fetch));
	uint64_t *recent = &state->parts[hash % RECENT_PARTS];

	if (*recent == hash || !cc_fetch_narrow(fetch))
		return false;
	*recent = hash;
	return true;
}

static void locate(struct cc_node *node, struct cc_fetch *fetch)
{
	struct cc_peer *home = cc_home_of(node, cc_fetch_key(fetch));
	struct cc_peer *to = cc_hint_holder(node, cc_fetch_key(fetch));
	struct cc_get get = { 0 };

	if (!take_part(node, fetch))
		get.route |= node->store.cached < node->store.capacity ?
				     HAS_ROOM :
				     0;
	if (!to || to == cc_self(node) || home == cc_self(node)) {
		get.route |= TO_HOME;
		to = home;
	}
	cc_fetch_ask(node, fetch, to, &get);
}

static uint32_t now_ms(const struct cc_node *node)
{
	return (uint32_t)(node->now / CC_MSEC);
}

static void name_source(struct cc_node *node, struct cc_hint *hint,
			const struct cc_peer *origin, const struct cc_get *get)
{
	bool lasts = origin->number == hint->holder || get->route & HAS_ROOM;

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
 *
 * But others may be waiting for a GET that has been to a home before. It gets
 * only the ticket of a source that is the holder, which has been told to fill.
 */
static void direct(struct cc_node *node, struct cc_hint *hint,
		   struct cc_peer *holder, struct cc_peer *origin,
		   struct cc_get *get)
{
	struct cc_peer *to = cc_peer_if_up(node, hint->source);

	get->ticket = get->route & DIRECTED && to != holder ? 0 : hint->ticket;
	if (!to || to == origin ||
	    (int32_t)(hint->source_until - now_ms(node)) < 0) {
		to = holder;
		get->ticket = 0;
		hint->served = SERVES_PER_SOURCE;
	} else if (hint->served < SERVES_PER_SOURCE) {
		hint->served++;
	}
	if (hint->served == SERVES_PER_SOURCE && !(get->flags & CC_MSG_PART))
		name_source(node, hint, origin, get);

	get->route = (get->route & ~(TO_HOME | FOLLOWED | STALE)) | DIRECTED;
	get->holder = holder->info.id;
	cc_get_pass_on(node, to, get);
}

/* The hint table could hold a longer history, but old news proves little. */
static bool remembers(struct cc_node *node, const struct cc_key *key)
{
	struct cc_table *table = &node->hints;
	const struct cc_hint *hint;

	while (cc_table_count(table, CC_HINT_HISTORY) >
	       share_of(node, PARAM_HISTORY))
		cc_table_free(table, cc_table_oldest(table, CC_HINT_HISTORY));
	hint = cc_hint_find(node, key);
	return hint && hint->entry.list == CC_HINT_HISTORY;
}

/* NULL if the hint names the asker, or a node just found to lack the chunk. */
static struct cc_peer *holder_for(struct cc_node *node,
				  const struct cc_get *get)
{
	struct cc_peer *holder = cc_hint_holder(node, &get->key);

	if (!holder || holder->info.id == get->origin ||
	    (get->route & STALE && holder->info.id == get->holder))
		return NULL;
	return holder;
}

/* A node that is asked as the home acts as it, whatever its own list says. */
static void act_as_home(struct cc_node *node, struct cc_get *get)
{
	struct cc_peer *origin = cc_peer_by_id(node, get->origin);
	bool remembered = remembers(node, &get->key);
	struct cc_peer *holder = holder_for(node, get);
	struct cc_hint *hint = NULL;

	if (holder || !(get->flags & CC_MSG_PEEK))
		hint = cc_hint_get(node, &get->key, CC_HINT_HOME);
	if (!hint || !origin) {
		cc_get_miss(node, get, 0);
		return;
	}
	if (holder) {
		direct(node, hint, holder, origin, get);
		return;
	}
	hint->holder = origin->number;
	name_source(node, hint, origin, get);
	cc_get_miss(node, get, GRANTED | (remembered ? REMEMBERED : 0));
}

/* A home that has the chunk, or soon will, serves no more than any source. */
static bool divert(struct cc_node *node, struct cc_slot *slot,
		   const struct cc_get *get)
{
	const struct cc_peer *holder;

	if (!(get->route & TO_HOME) || get->route & STALE ||
	    get->flags & CC_MSG_PART)
		return false;
	if (slot && slot->mark < SERVES_PER_SOURCE) {
		slot->mark++;
		return false;
	}
	holder = cc_hint_holder(node, &get->key);
	return holder && holder->info.id != get->origin;
}

/* The home sent it here, and the chunk is not here. */
static struct cc_peer *next_after_home(struct cc_node *node, struct cc_get *get)
{
	struct cc_peer *to = cc_peer_by_id(node, get->holder);

	get->ticket = 0;
	if (get->route & FOLLOWED)
		return NULL;
	if (to == cc_self(node)) {
		get->route |= FOLLOWED;
		to = cc_hint_holder(node, &get->key);
	}
	if (!to || !cc_peer_up(to) || to == cc_self(node) ||
	    to->info.id == get->origin)
		return NULL;
	return to;
}

static void route(struct cc_node *node, struct cc_peer *from,
		  struct cc_get *get)
{
	struct cc_peer *to = NULL;

	if (get->route & TO_HOME) {
		act_as_home(node, get);
		return;
	}
	if (get->route & DIRECTED) {
		if (cc_get_wait_for(node, get, get->ticket))
			return;
		to = next_after_home(node, get);
		get->route |= to ? 0 : STALE;
	}
	if (!to) {
		get->route |= TO_HOME;
		to = cc_home_of(node, &get->key);
	}
	get->flags |= CC_MSG_DETOUR;
	cc_get_pass_on(node, to, get);
}

const struct cc_policy cc_policy_hint_nchance = {
	.info = {
		.name = "hint-nchance",
		.help = "hashed homes, one fill at a time, forwarding by age",
		.dialect = CC_DIALECT_HINT_NCHANCE,
		.params = {
			[PARAM_CHANCES] = { "n", "forwards of a master that is not read", 0, 255, 2 },
			[PARAM_REPLICAS] = { "replicas", "percent of the pool that replicas may keep from masters", 0, 100, 1 },
			[PARAM_TRIAL] = { "trial", "percent of the masters that are on trial, read but once", 0, 100, 20 },
			[PARAM_HISTORY] = { "history", "evicted chunks that a home remembers, in percent of its pool", 0, 100, 75 },
			[PARAM_BURST] = { "burst", "milliseconds within which reads of a chunk may count as one", 0, 3600000, 1000 },
			[PARAM_IDLE] = { "idle", "seconds unread after which a proven master is on trial again", 1, 31536000, 3600 },
		},
	},
	.state_bytes = sizeof(struct state),
	.reads_ahead = true,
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
	.tick = tick,
};
