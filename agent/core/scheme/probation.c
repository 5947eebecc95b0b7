// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A pool under the rule that the cluster has chosen. Replicas are evicted
 * first, and rules.c says which master goes. That master is forwarded if some
 * peer's next is worse, so the rule holds for the cluster and not just for each
 * node.
 *
 * What was fetched ahead is under no rule until its reader comes, or until more
 * is waiting than the streams have reserved.
 */
#include "core/scheme/probation.h"
#include "core/scheme/ages.h"

#define REPLICA CC_ASIDE
/* Such a slot's @chances is the list that it is to join. */
#define AHEAD (CC_TOP_RANK + 1)

_Static_assert(AHEAD < CC_LISTS, "a table has enough lists");

enum {
	CANDIDATES = 16,
	/* Points that the cluster's share on probation may stray unchecked. */
	PROBATION_SLACK = 2,
	TIDY_STEPS = 4, /* for each master that comes */
	TIDY_BATCH = 1024,
	PEAK_DECAY = 16, /* this part in a second */
};

/* The part of the capacity that holds no chunk for the rules to rank. */
static uint32_t lent_slots(const struct cc_node *node)
{
	const struct cc_store *store = &node->store;

	return store->capacity - MIN(store->cached, store->capacity) +
	       cc_store_count(node, AHEAD);
}

static struct cc_ranking ranking_of(struct cc_node *node)
{
	const struct cc_terms terms = cc_probation_terms(node);
	struct cc_ranking ranking =
		cc_ranking_under(cc_probation(node)->election.regime, &terms);
	uint32_t peak = cc_probation(node)->peak_lent;

	ranking.table = &node->store.table;
	ranking.masters = node->store.masters;
	ranking.reserve = peak - MIN(lent_slots(node), peak);
	return ranking;
}

/* Replicas beyond their share, which masters may push out. */
static uint32_t spare_replicas(const struct cc_node *node)
{
	uint32_t replicas = cc_store_count(node, REPLICA);
	uint64_t share = cc_store_share(node,
					cc_param(node, CC_PROBATION_REPLICAS));

	return replicas - MIN(replicas, share);
}

/* Returns true if there is more to do. */
static bool tidy(struct cc_node *node, unsigned int steps)
{
	const struct cc_ranking ranking = ranking_of(node);

	while (steps && cc_ranking_tidy(&ranking))
		steps--;
	return !steps;
}

static void join_list(struct cc_node *node, struct cc_slot *slot,
		      unsigned int list)
{
	cc_store_touch(node, slot, list);
	if (!slot->master)
		return;
	slot->chances = (uint8_t)cc_param(node, CC_PROBATION_CHANCES);
	tidy(node, TIDY_STEPS);
}

void cc_probation_admit(struct cc_node *node, struct cc_slot *slot)
{
	if (slot->entry.list == AHEAD)
		join_list(node, slot, slot->chances);
}

/* It leaves some chunk that can be evicted, if there is any. */
static void admit_unawaited(struct cc_node *node)
{
	uint32_t most = node->store.draining ? 0 :
					       MIN(cc_read_ahead_slots(node),
						   node->store.cached / 2);

	while (cc_store_count(node, AHEAD) > most)
		cc_probation_admit(node, cc_store_oldest(node, AHEAD));
}

static struct cc_slot *victim_of(struct cc_node *node,
				 const struct cc_ranking *ranking)
{
	struct cc_slot *master = spare_replicas(node) ?
					 NULL :
					 cc_ranking_victim(ranking);

	return master ? master : cc_store_oldest(node, REPLICA);
}

static bool is_crowded(const struct cc_ranking *ranking)
{
	return cc_ranking_is_crowded(ranking,
				     cc_ranking_probation_percent(ranking));
}

void cc_probation_advertise(struct cc_node *node, struct cc_pool_report *pool)
{
	const struct cc_ranking ranking = ranking_of(node);
	const struct cc_slot *master = cc_ranking_victim(&ranking);
	uint32_t coming = MAX(cc_fetches_expected(node),
			      node->config.spare_slots) -
			  node->config.spare_slots;
	uint32_t taken = node->store.cached - spare_replicas(node) + coming;

	pool->room = node->store.capacity - MIN(taken, node->store.capacity);
	if (!master)
		return;
	pool->oldest_age = cc_ranking_age(&ranking, master) &
			   -(uint64_t)CC_AGE_GRAIN_NS;
	pool->probation_percent =
		(uint8_t)cc_ranking_probation_percent(&ranking);
}

/*
 * How readily a peer gives up a master, or 0 if it has none. The share on
 * probation breaks ties. A peer that is no home to the present extents may not
 * have reported for long. Its victim has aged since, unless that was in a
 * window, which turns over.
 */
static uint64_t readiness(const struct cc_ranking *ranking,
			  const struct cc_peer *peer)
{
	uint32_t percent = peer->pool.probation_percent;
	uint64_t reported = peer->pool.oldest_age + percent;

	if (!reported || (cc_rule_is_selective(ranking->rule) &&
			  cc_ranking_is_crowded(ranking, percent)))
		return reported;
	return reported + ranking->now - peer->reported_at;
}

void cc_probation_discarded(struct cc_node *node, struct cc_slot *slot)
{
	const struct cc_ranking ranking = ranking_of(node);

	if (!slot->master)
		return;
	if (cc_ranking_remembers(&ranking, slot))
		cc_home_master_dropped(node, &slot->entry.key, cc_self(node));
	else
		cc_hint_erase(node, &slot->entry.key);
}

/* What the pool reports of a bounded few peers say. */
struct survey {
	struct cc_peer *roomiest;
	/* By whether too many are on probation there. */
	struct cc_peer *oldest[2];
	uint32_t probation_percent; /* the mean, with this node's */
};

static struct survey take_survey(struct cc_node *node,
				 const struct cc_ranking *ranking)
{
	const struct cc_members *members = &node->members;
	uint32_t count = members->up_count, heard = 1;
	uint32_t next = count > CANDIDATES ? cc_random(node) % count : 0;
	struct survey survey = {
		.probation_percent = cc_ranking_probation_percent(ranking)
	};

	/* One donor among hundreds of nodes would seldom be in the sample. */
	if (count > CANDIDATES)
		survey.roomiest = cc_peer_roomiest(node);
	for (uint32_t i = 0; i < MIN(count, CANDIDATES); i++) {
		struct cc_peer *peer = &members->peers[members->up[next]];
		uint32_t percent = peer->pool.probation_percent;
		uint64_t ready = readiness(ranking, peer);
		struct cc_peer **oldest =
			&survey.oldest[cc_ranking_is_crowded(ranking, percent)];

		next = next + 1 < count ? next + 1 : 0;
		if (peer->pool.room >
		    (survey.roomiest ? survey.roomiest->pool.room : 0))
			survey.roomiest = peer;
		if (!ready)
			continue;
		if (!*oldest || ready > readiness(ranking, *oldest))
			*oldest = peer;
		survey.probation_percent += percent;
		heard++;
	}
	survey.probation_percent /= heard;
	return survey;
}

/* The peer that has just been sent the chunk before this one, or NULL. */
static struct cc_peer *peer_with_run(struct cc_node *node,
				     const struct cc_slot *slot)
{
	const struct cc_probation *probation = cc_probation(node);

	if (!cc_extent_continues(node, &probation->forwarded, &slot->entry.key))
		return NULL;
	return cc_peer_if_up(node, probation->forwarded_to);
}

/* The peer that would give up less than @slot to keep it, if there is one. */
static struct cc_peer *peer_to_forward_to(struct cc_node *node,
					  const struct cc_ranking *ranking,
					  const struct cc_slot *slot)
{
	struct survey survey = take_survey(node, ranking);
	uint64_t own = cc_ranking_age(ranking, slot), margin;
	bool crowded = is_crowded(ranking);
	struct cc_peer *alike = survey.oldest[crowded],
		       *other = survey.oldest[!crowded];
	struct cc_peer *run = peer_with_run(node, slot);

	if (run && run->pool.room)
		return run;
	if (survey.roomiest)
		return survey.roomiest;
	/* A window that no new chunk passes through is as good as room. */
	if (other && !crowded && cc_rule_is_selective(ranking->rule) &&
	    slot->entry.list != CC_ON_PROBATION)
		return other;
	/* Only this node, or only others, have too many on probation. */
	if (other && (crowded ? survey.probation_percent + PROBATION_SLACK <
						ranking->share &&
					readiness(ranking, other) > own :
				survey.probation_percent >
					ranking->share + PROBATION_SLACK))
		return other;
	/*
	 * A forward costs a transfer, so it must save a much younger chunk.
	 * Under recency a pipeline loses whatever leaves a little too early.
	 */
	margin = own / (ranking->rule == CC_RULE_RECENCY ? 8 : 2);
	if (run && readiness(ranking, run) > own + margin &&
	    cc_ranking_is_crowded(ranking, run->pool.probation_percent) ==
		    crowded)
		return run;
	return alike && readiness(ranking, alike) > own + margin ? alike : NULL;
}

static void forward(struct cc_node *node, struct cc_slot *slot,
		    struct cc_peer *to, bool free_of_charge)
{
	const struct cc_ranking ranking = ranking_of(node);
	struct cc_key key = slot->entry.key;
	struct cc_put put = { .flags = CC_MSG_MASTER,
			      .rank = MAX(slot->entry.list, CC_KEPT) - CC_KEPT,
			      .age = cc_ranking_age(&ranking, slot),
			      .chances = slot->chances - !free_of_charge };

	cc_assert(slot->master && (slot->chances || free_of_charge));
	if (!cc_store_forward(node, slot, to, put)) {
		cc_home_master_dropped(node, &key, cc_self(node));
		return;
	}
	to->pool.room -= !!to->pool.room;
	cc_probation(node)->forwarded = key;
	cc_probation(node)->forwarded_to = to->number;
	cc_home_master_sent(node, &key, to);
}

/*
 * Likewise for a pool that is closing. @slot may be its best master, so this
 * node's share on probation says nothing about it.
 */
static struct cc_peer *peer_to_hand_to(struct cc_node *node,
				       const struct cc_ranking *ranking,
				       const struct cc_slot *slot)
{
	struct survey survey = take_survey(node, ranking);
	struct cc_peer *crowded = survey.oldest[true],
		       *oldest = survey.oldest[false];

	if (survey.roomiest)
		return survey.roomiest;
	if (crowded && slot->entry.list >= CC_PROTECTED)
		return crowded;
	if (!oldest || (crowded && readiness(ranking, crowded) >
					   readiness(ranking, oldest)))
		oldest = crowded;
	return oldest && readiness(ranking, oldest) >
				       cc_ranking_age(ranking, slot) ?
		       oldest :
		       NULL;
}

/* The time or the peers' room may run out, so the hottest masters go first. */
static void hand_one_over(struct cc_node *node)
{
	const struct cc_ranking ranking = ranking_of(node);
	struct cc_slot *master = cc_ranking_hottest(&ranking);
	struct cc_peer *to = master ? peer_to_hand_to(node, &ranking, master) :
				      NULL;

	if (to)
		forward(node, master, to, true);
	else
		cc_store_discard(node,
				 master ?: cc_store_oldest(node, REPLICA));
}

static void evict_victim(struct cc_node *node)
{
	const struct cc_ranking ranking = ranking_of(node);
	bool draining = node->store.draining;
	struct cc_slot *slot = draining ? cc_store_oldest(node, REPLICA) : NULL;
	struct cc_peer *to = NULL;

	if (!slot)
		slot = victim_of(node, &ranking);
	if (slot->master && (slot->chances || draining))
		to = peer_to_forward_to(node, &ranking, slot);
	if (to)
		forward(node, slot, to, draining);
	else
		cc_store_discard(node, slot);
}

void cc_probation_evict(struct cc_node *node)
{
	struct cc_probation *probation = cc_probation(node);

	admit_unawaited(node);
	if (node->store.handing_over)
		hand_one_over(node);
	else
		evict_victim(node);
	probation->peak_lent = MAX(probation->peak_lent, lent_slots(node));
}

/* Homes are shared out by memory, and a chunk at its home is a hop nearer. */
void cc_probation_spread(struct cc_node *node, struct cc_slot *slot)
{
	struct cc_peer *home = cc_home_of(node, &slot->entry.key);

	cc_probation_admit(node, slot);
	if (home != cc_self(node) && home->pool.room)
		forward(node, slot, home, true);
}

static unsigned int list_of(const struct cc_msg *msg)
{
	return msg->put.rank ? MIN(CC_KEPT + msg->put.rank, CC_TOP_RANK) :
			       CC_ON_PROBATION;
}

/* The receiver of a PUT only ever drops, so forwards cannot cascade. */
static bool make_room_for(struct cc_node *node, const struct cc_msg *msg)
{
	const struct cc_ranking ranking = ranking_of(node);
	struct cc_slot *victim;

	if (cc_store_has_room(node))
		return true;
	victim = victim_of(node, &ranking);
	/* A published slot does not come free at once. */
	if (!victim || (victim->published && !cc_store_has_free_slot(node)))
		return false;
	if (victim->master && !(is_crowded(&ranking) && msg->put.rank) &&
	    cc_ranking_age(&ranking, victim) <= msg->put.age)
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
		cc_home_master_dropped(node, &msg->put.key, from);
		return;
	}
	slot->chances = (uint8_t)MIN(msg->put.chances,
				     cc_param(node, CC_PROBATION_CHANCES));
	cc_home_master_came(node, slot);
	tidy(node, TIDY_STEPS);
}

void cc_probation_promote(struct cc_node *node, struct cc_slot *replica)
{
	cc_store_set_master(node, replica, true);
	join_list(node, replica, CC_ON_PROBATION);
	cc_home_master_came(node, replica);
}

bool cc_probation_receive(struct cc_node *node, struct cc_peer *from,
			  const struct cc_msg *msg)
{
	if (msg->type != CC_MSG_PUT)
		return msg->type == CC_MSG_AGE ||
		       cc_leader_receive(node, &cc_probation(node)->election,
					 msg);
	take_master(node, from, msg);
	cc_ages_answer(node, from);
	return true;
}

void cc_probation_hit(struct cc_node *node, struct cc_slot *slot)
{
	const struct cc_ranking ranking = ranking_of(node);

	if (slot->entry.list == AHEAD)
		return;
	slot->chances = (uint8_t)cc_param(node, CC_PROBATION_CHANCES);
	if (slot->master)
		cc_ranking_hit(&ranking, slot);
	else
		cc_store_touch(node, slot, REPLICA);
}

void cc_probation_tick(struct cc_node *node)
{
	struct cc_probation *probation = cc_probation(node);

	if (node->now >= probation->peak_decays_at) {
		probation->peak_lent -= howmany(probation->peak_lent,
						PEAK_DECAY);
		probation->peak_decays_at = node->now + CC_SEC;
	}
	admit_unawaited(node);
	cc_leader_tick(node, &probation->election);
	if (tidy(node, TIDY_BATCH))
		cc_tick_by(node, node->now + CC_MSEC);
}

void cc_probation_keep(struct cc_node *node, struct cc_slot *slot,
		       const struct cc_arrival *arrival)
{
	const struct cc_ranking ranking = ranking_of(node);

	cc_store_keep(node, slot, AHEAD, !arrival->from);
	slot->chances =
		(uint8_t)(arrival->from ?
				  REPLICA :
				  cc_ranking_admit(&ranking,
						   cc_home_gone_for(arrival)));
	if (!arrival->ahead)
		cc_probation_admit(node, slot);
}
