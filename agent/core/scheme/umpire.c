// SPDX-License-Identifier: GPL-2.0-or-later
#include "core/scheme/umpire.h"
#include "core/scheme/trial.h"

#define REVIEW_EVERY CC_SEC
/* By then a new node has heard of the rule, if any has been chosen. */
#define SETTLING (5 * CC_SEC)

enum {
	REVIEWS_TO_REMIND_ALL = 32,
	LEAST_CHUNKS = 64, /* a smaller cluster holds no contest */
	/* Samples are late by at most this part of a miniature's chunks. */
	LATENESS_DIVISOR = 16,
	/* A change by this part is worth a new contest, or a message. */
	DRIFT_DIVISOR = 8,
	SAMPLING_ERROR_DIVISOR = 32, /* the root of CC_MINIATURE_CHUNKS */
};

void cc_umpire_init(struct cc_umpiring *umpiring)
{
	umpiring->stale_after = UINT64_MAX;
	umpiring->members_changed = true;
}

void cc_umpire_exit(struct cc_umpiring *umpiring)
{
	cc_contest_destroy(umpiring->contest);
	umpiring->contest = NULL;
}

static bool has_drifted(uint64_t old, uint64_t new)
{
	return MAX(old, new) - MIN(old, new) > MIN(old, new) / DRIFT_DIVISOR;
}

static void tell(struct cc_node *node, const struct cc_umpiring *umpiring,
		 struct cc_peer *peer)
{
	struct cc_msg msg = { .type = CC_MSG_RULE,
			      .rule = { umpiring->rule,
					umpiring->stale_after } };

	if (cc_peer_up(peer) && peer->adapts)
		cc_send(node, peer, &msg);
}

static void obey(struct cc_node *node, struct cc_umpiring *umpiring,
		 enum cc_rule rule, uint64_t stale_after)
{
	umpiring->decided = true;
	umpiring->rule = rule;
	umpiring->stale_after = stale_after;
	cc_tick_by(node, node->now);
}

static uint64_t verdict_on_staleness(const struct cc_contest *contest)
{
	if (cc_contest_winner(contest) != CC_RULE_KEEP)
		return UINT64_MAX;
	return cc_contest_stale_after(contest);
}

static void announce(struct cc_node *node, struct cc_umpiring *umpiring)
{
	obey(node, umpiring, cc_contest_winner(umpiring->contest),
	     verdict_on_staleness(umpiring->contest));
	cc_for_each_peer(peer, node)
		tell(node, umpiring, peer);
}

static void play(struct cc_node *node, struct cc_umpiring *umpiring,
		 uint64_t sample)
{
	const struct cc_ranking terms = cc_trial_terms(node);

	if (!umpiring->contest)
		return;
	cc_contest_read(umpiring->contest, &(struct cc_key){ .chunk = sample },
			&terms, (uint32_t)cc_param(node, CC_TRIAL_HISTORY));
	if (cc_contest_winner(umpiring->contest) != umpiring->rule)
		announce(node, umpiring);
}

/* A peer may have missed a word, or had one from a node that was cut off. */
static void remind(struct cc_node *node, struct cc_umpiring *umpiring)
{
	const struct cc_members *members = &node->members;
	uint64_t stale_after = verdict_on_staleness(umpiring->contest);

	if (stale_after != UINT64_MAX &&
	    has_drifted(umpiring->stale_after, stale_after)) {
		announce(node, umpiring);
		return;
	}
	for (uint32_t i = howmany(members->up_count, REVIEWS_TO_REMIND_ALL); i;
	     i--)
		tell(node, umpiring,
		     &members->peers[members->up[umpiring->reminded++ %
						 members->up_count]]);
}

static void send_samples(struct cc_node *node, struct cc_umpiring *umpiring)
{
	struct cc_peer *umpire = cc_peer_if_up(node, umpiring->umpire);
	struct cc_msg msg = { .type = CC_MSG_SAMPLES };
	uint8_t buffer[sizeof(umpiring->samples)];
	struct cc_packer p = cc_pack_into(buffer, sizeof(buffer));

	for (uint32_t i = 0; i < umpiring->count; i++)
		cc_pack(&p, umpiring->samples[i], 8);
	if (umpiring->count && umpire && umpire != cc_self(node))
		cc_send_packed(node, umpire, &msg, &p);
	umpiring->count = 0;
}

/* The peers are taken to spare as many slots as this node does. */
static void review(struct cc_node *node, struct cc_umpiring *umpiring)
{
	const struct cc_peer *umpire = cc_self(node);
	uint64_t memory = node->store.capacity;
	uint32_t chunks;

	send_samples(node, umpiring);
	cc_for_each_peer(peer, node) {
		if (!cc_peer_up(peer))
			continue;
		memory += peer->info.slots -
			  MIN(node->config.spare_slots, peer->info.slots / 2);
		if (peer->adapts && peer->info.id < umpire->info.id)
			umpire = peer;
	}
	chunks = (uint32_t)MIN(memory, CC_MINIATURE_CHUNKS);
	umpiring->umpire = umpire->number;
	umpiring->sampled_below = chunks < LEAST_CHUNKS ?
					  0 :
					  ((uint64_t)chunks << 32) / memory;
	/* By chance, the sample of data that just does not fit might. */
	if (chunks < memory)
		chunks -= chunks / SAMPLING_ERROR_DIVISOR;
	umpiring->batch =
		MIN(chunks / LATENESS_DIVISOR / (node->members.up_count + 1),
		    CC_MOST_SAMPLES);
	umpiring->members_changed = false;

	if (umpiring->contest &&
	    (umpire != cc_self(node) ||
	     has_drifted(cc_contest_chunks(umpiring->contest), chunks)))
		cc_umpire_exit(umpiring);
	if (!umpiring->contest && umpire == cc_self(node) &&
	    umpiring->sampled_below)
		umpiring->contest = cc_contest_create(chunks, umpiring->rule);
}

void cc_umpire_sample(struct cc_node *node, struct cc_umpiring *umpiring,
		      const struct cc_key *key)
{
	/* Not the bits that choose the home, or the bucket. */
	uint64_t hash = cc_hash_pair(~key->generation, key->chunk);

	if (hash >> 32 >= umpiring->sampled_below)
		return;
	/* What has been written since is new to every rule. */
	hash ^= key->version;
	if (umpiring->umpire == CC_SELF) {
		play(node, umpiring, hash);
		return;
	}
	umpiring->samples[umpiring->count++] = hash;
	if (umpiring->count >= umpiring->batch)
		send_samples(node, umpiring);
}

bool cc_umpire_receive(struct cc_node *node, struct cc_umpiring *umpiring,
		       const struct cc_msg *msg)
{
	struct cc_unpacker u = cc_unpack_from(msg);

	/* A later release may have more rules. */
	if (msg->type == CC_MSG_RULE) {
		obey(node, umpiring,
		     msg->rule.number < CC_RULES ?
			     (enum cc_rule)msg->rule.number :
			     CC_RULE_FREQUENCY,
		     msg->rule.stale_after);
		if (umpiring->contest)
			cc_contest_suggest(umpiring->contest, umpiring->rule);
		return true;
	}
	if (msg->type != CC_MSG_SAMPLES ||
	    msg->payload_bytes > sizeof(umpiring->samples) ||
	    msg->payload_bytes % 8)
		return false;
	while (cc_unpack_more(&u))
		play(node, umpiring, cc_unpack(&u, 8));
	return true;
}

/* A newcomer hears of the rule even if it is to be the next umpire. */
void cc_umpire_peer_changed(struct cc_node *node, struct cc_umpiring *umpiring,
			    struct cc_peer *peer)
{
	if (umpiring->contest && umpiring->decided)
		tell(node, umpiring, peer);
	umpiring->members_changed = true;
	cc_tick_by(node, node->now);
}

void cc_umpire_tick(struct cc_node *node, struct cc_umpiring *umpiring)
{
	bool due = node->now >= umpiring->review_due;

	if (due || umpiring->members_changed)
		review(node, umpiring);
	if (due && umpiring->contest && node->now - node->started >= SETTLING)
		remind(node, umpiring);
	if (due)
		umpiring->review_due = node->now + REVIEW_EVERY;
	cc_tick_by(node, umpiring->review_due);
}
