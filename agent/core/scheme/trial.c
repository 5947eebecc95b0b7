// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Replicas are evicted first. A master is on trial until it is read again, or
 * its home remembers it. Masters on trial have a fixed share of the cluster's
 * memory, so one pass over a large file flushes only others on trial. Proven
 * ones rise a rank with each read, and age more slowly for it.
 */
#include "core/scheme/trial.h"
#include "core/scheme/ages.h"
#include "core/scheme/home_directory.h"

enum list {
	REPLICA = CC_LIST_FIRST,
	TRIAL,
	PROVEN, /* the lowest rank */
	TOP_RANK = PROVEN + 3,
};

/* How fast the masters of each list age. */
static const uint8_t aging[] = { [TRIAL] = 6, 6, 4, 3, 2 };

enum {
	CANDIDATES = 16,
	/* Points that the cluster's share on trial may stray unchecked. */
	TRIAL_SLACK = 2,
	RETIRE_BATCH = 1024,
};

/* Replicas beyond their share and the streams', which masters may push out. */
static uint32_t spare_replicas(const struct cc_node *node)
{
	uint32_t replicas = cc_store_count(node, REPLICA);
	uint64_t share = cc_store_share(node,
					cc_param(node, CC_TRIAL_REPLICAS)) +
			 cc_read_ahead_slots(node);

	return replicas - MIN(replicas, share);
}

/* Weighted so that masters of different ranks can be compared. */
static uint64_t weighted_age(const struct cc_node *node,
			     const struct cc_slot *slot)
{
	cc_assert(slot->entry.list >= TRIAL && slot->entry.list <= TOP_RANK);
	return cc_age_of(node, slot) * aging[slot->entry.list];
}

static struct cc_slot *oldest_proven(const struct cc_node *node)
{
	struct cc_slot *oldest = NULL;

	for (enum list list = PROVEN; list <= TOP_RANK; list++) {
		struct cc_slot *slot = cc_store_oldest(node, list);

		if (slot && (!oldest || weighted_age(node, slot) >
						weighted_age(node, oldest)))
			oldest = slot;
	}
	return oldest;
}

/* How many percent of the masters are on trial, rounded up. */
static uint32_t trial_percent(const struct cc_node *node)
{
	return howmany(cc_store_count(node, TRIAL) * UINT64_C(100),
		       MAX(node->store.masters, 1));
}

/* Whether a pool with @percent on trial evicts those, or else proven ones. */
static bool evicts_from_trial(const struct cc_node *node, uint32_t percent)
{
	return percent > cc_param(node, CC_TRIAL_SHARE) || percent == 100;
}

static struct cc_slot *next_master_to_go(const struct cc_node *node)
{
	return evicts_from_trial(node, trial_percent(node)) ?
		       cc_store_oldest(node, TRIAL) :
		       oldest_proven(node);
}

static struct cc_slot *victim_of(const struct cc_node *node)
{
	struct cc_slot *master = spare_replicas(node) ? NULL :
							next_master_to_go(node);

	return master ? master : cc_store_oldest(node, REPLICA);
}

void cc_trial_advertise(struct cc_node *node, struct cc_pool_report *pool)
{
	const struct cc_slot *master = next_master_to_go(node);
	uint32_t taken = node->store.cached - spare_replicas(node);

	pool->room = node->store.capacity - MIN(taken, node->store.capacity);
	if (!master)
		return;
	pool->oldest_age = weighted_age(node, master) &
			   -(uint64_t)CC_AGE_GRAIN_NS;
	pool->trial_percent = (uint8_t)trial_percent(node);
}

/* How readily a peer gives up a master, or 0 if it has none. The share on trial
 * breaks ties. */
static uint64_t readiness(const struct cc_peer *peer)
{
	return peer->pool.oldest_age + peer->pool.trial_percent;
}

void cc_trial_discarded(struct cc_node *node, struct cc_slot *slot)
{
	if (slot->master)
		cc_home_master_dropped(node, &slot->entry.key, cc_self(node));
}

/* What the pool reports of a bounded few peers say. */
struct survey {
	struct cc_peer *roomiest;
	struct cc_peer *oldest[2]; /* by whether it evicts masters on trial */
	uint32_t trial_percent; /* the mean, with this node's */
};

static struct survey take_survey(struct cc_node *node)
{
	const struct cc_members *members = &node->members;
	uint32_t count = members->up_count, heard = 1;
	uint32_t next = count > CANDIDATES ? cc_random(node) % count : 0;
	struct survey survey = { .trial_percent = trial_percent(node) };

	/* One donor among hundreds of nodes would seldom be in the sample. */
	if (count > CANDIDATES)
		survey.roomiest = cc_peer_roomiest(node);
	for (uint32_t i = 0; i < MIN(count, CANDIDATES); i++) {
		struct cc_peer *peer = &members->peers[members->up[next]];
		uint32_t percent = peer->pool.trial_percent;
		struct cc_peer **oldest =
			&survey.oldest[evicts_from_trial(node, percent)];

		next = next + 1 < count ? next + 1 : 0;
		if (peer->pool.room >
		    (survey.roomiest ? survey.roomiest->pool.room : 0))
			survey.roomiest = peer;
		if (!readiness(peer))
			continue;
		if (!*oldest || readiness(peer) > readiness(*oldest))
			*oldest = peer;
		survey.trial_percent += percent;
		heard++;
	}
	survey.trial_percent /= heard;
	return survey;
}

/* The peer that would give up less than @slot to keep it, if there is one. */
static struct cc_peer *peer_to_forward_to(struct cc_node *node,
					  const struct cc_slot *slot)
{
	struct survey survey = take_survey(node);
	uint64_t share = cc_param(node, CC_TRIAL_SHARE);
	uint64_t own = weighted_age(node, slot);
	bool trial = slot->entry.list == TRIAL;
	struct cc_peer *alike = survey.oldest[trial];

	if (survey.roomiest)
		return survey.roomiest;
	/* The cluster has too few of this master's kind, on trial or proven. */
	if (survey.oldest[!trial] &&
	    (trial ? survey.trial_percent + TRIAL_SLACK < share :
		     survey.trial_percent > share + TRIAL_SLACK))
		return survey.oldest[!trial];
	/* A forward costs a transfer, so it must save a much younger chunk. */
	return alike && readiness(alike) > own + own / 2 ? alike : NULL;
}

static void forward(struct cc_node *node, struct cc_slot *slot,
		    struct cc_peer *to, bool free_of_charge)
{
	struct cc_key key = slot->entry.key;
	struct cc_put put = { .flags = CC_MSG_MASTER,
			      .rank = slot->entry.list - TRIAL,
			      .age = weighted_age(node, slot),
			      .chances = slot->chances - !free_of_charge };

	cc_assert(slot->master && (slot->chances || free_of_charge));
	if (!cc_store_forward(node, slot, to, put)) {
		cc_home_master_dropped(node, &key, cc_self(node));
		return;
	}
	to->pool.room -= !!to->pool.room;
	cc_home_master_sent(node, &key, to);
}

void cc_trial_evict(struct cc_node *node)
{
	bool draining = node->store.draining;
	struct cc_slot *slot = draining ? cc_store_oldest(node, REPLICA) : NULL;
	struct cc_peer *to = NULL;

	if (!slot)
		slot = victim_of(node);
	if (slot->master && (slot->chances || draining))
		to = peer_to_forward_to(node, slot);
	if (to)
		forward(node, slot, to, draining);
	else
		cc_store_discard(node, slot);
}

/* Homes are shared out by memory, and a chunk at its home is a hop nearer. */
void cc_trial_spread(struct cc_node *node, struct cc_slot *slot)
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
	    weighted_age(node, victim) <= msg->put.age)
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
				     cc_param(node, CC_TRIAL_CHANCES));
	cc_home_master_came(node, slot);
}

void cc_trial_promote(struct cc_node *node, struct cc_slot *replica)
{
	cc_store_set_master(node, replica, true);
	cc_store_touch(node, replica, TRIAL);
	replica->chances = (uint8_t)cc_param(node, CC_TRIAL_CHANCES);
	cc_home_master_came(node, replica);
}

bool cc_trial_receive(struct cc_node *node, struct cc_peer *from,
		      const struct cc_msg *msg)
{
	if (msg->type != CC_MSG_PUT)
		return msg->type == CC_MSG_AGE;
	take_master(node, from, msg);
	cc_ages_answer(node, from);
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
	uint64_t age = cc_age_of(node, slot);

	return age < cc_param(node, CC_TRIAL_BURST) * CC_MSEC &&
	       age < cc_age_of(node, next_master_to_go(node)) / 2;
}

void cc_trial_hit(struct cc_node *node, struct cc_slot *slot)
{
	slot->chances = (uint8_t)cc_param(node, CC_TRIAL_CHANCES);
	if (!slot->master)
		cc_store_touch(node, slot, REPLICA);
	else if (!is_same_burst(node, slot))
		cc_store_touch(node, slot, MIN(slot->entry.list + 1, TOP_RANK));
}

/* Proven masters that have long been idle are put on trial, first to go. */
void cc_trial_tick(struct cc_node *node)
{
	uint64_t idle = cc_param(node, CC_TRIAL_IDLE) * CC_SEC;

	for (unsigned int i = 0; i < RETIRE_BATCH; i++) {
		struct cc_slot *slot = oldest_proven(node);

		if (!slot || weighted_age(node, slot) < idle * aging[PROVEN]) {
			cc_tick_by(node, node->now + idle / 16);
			return;
		}
		cc_store_demote(node, slot, TRIAL);
	}
	cc_tick_by(node, node->now + CC_MSEC);
}

void cc_trial_keep(struct cc_node *node, struct cc_slot *slot,
		   const struct cc_arrival *arrival)
{
	if (arrival->from) {
		cc_store_keep(node, slot, REPLICA, false);
		return;
	}
	cc_store_keep(node, slot, cc_home_remembered(arrival) ? PROVEN : TRIAL,
		      true);
	slot->chances = (uint8_t)cc_param(node, CC_TRIAL_CHANCES);
}
