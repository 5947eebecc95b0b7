// SPDX-License-Identifier: GPL-2.0-or-later
#include "core/scheme/umpire.h"
#include "core/scheme/trial.h"

#define REVIEW_EVERY CC_SEC
/* By then a new node has heard of the rule, if any has been chosen. */
#define SETTLING (5 * CC_SEC)
/* After a word to all, which bounds the rate of those messages. */
#define SILENCE_PER_PEER (250 * CC_USEC)

enum {
	REVIEWS_TO_REMIND_ALL = 32,
	LEAST_CHUNKS = 64, /* a smaller cluster holds no contest */
	/* Samples are late by at most this part of a miniature's chunks. */
	LATENESS_DIVISOR = 16,
	/* A change by this part is worth a new contest, or a message. */
	DRIFT_DIVISOR = 8,
	SAMPLING_ERROR_DIVISOR = 32, /* the root of CC_MINIATURE_CHUNKS */
	TAG_SHIFT = 48, /* a sample has its volume's tag above the hash */
};

void cc_umpire_init(struct cc_umpiring *umpiring)
{
	umpiring->regime = (struct cc_regime){ CC_RULE_FREQUENCY, UINT64_MAX };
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
			      .rule = { umpiring->regime.rule,
					umpiring->regime.stale_after } };

	if (cc_peer_up(peer) && peer->adapts)
		cc_send(node, peer, &msg);
}

static void obey(struct cc_node *node, struct cc_umpiring *umpiring,
		 struct cc_regime regime)
{
	umpiring->decided = true;
	umpiring->regime = regime;
	cc_tick_by(node, node->now);
}

static void announce_changes(struct cc_node *node, struct cc_umpiring *umpiring)
{
	const struct cc_terms terms = cc_trial_terms(node);
	struct cc_regime winner = cc_contest_winner(umpiring->contest, &terms);

	if (node->now < umpiring->silent_until ||
	    (winner.rule == umpiring->regime.rule &&
	     !has_drifted(umpiring->regime.stale_after, winner.stale_after)))
		return;
	obey(node, umpiring, winner);
	cc_for_each_peer(peer, node)
		tell(node, umpiring, peer);
	umpiring->silent_until = node->now +
				 node->members.up_count * SILENCE_PER_PEER;
}

static void play(struct cc_node *node, struct cc_umpiring *umpiring,
		 uint64_t sample)
{
	const struct cc_terms terms = cc_trial_terms(node);

	if (!umpiring->contest)
		return;
	cc_contest_read(umpiring->contest, sample, &terms);
	announce_changes(node, umpiring);
}

/* A peer may have missed a word, or had one from a node that was cut off. */
static void remind(struct cc_node *node, struct cc_umpiring *umpiring)
{
	const struct cc_members *members = &node->members;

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
		umpiring->contest = cc_contest_create(chunks,
						      umpiring->regime.rule);
}

void cc_umpire_sample(struct cc_node *node, struct cc_umpiring *umpiring,
		      const struct cc_key *key)
{
	/* Not the bits that choose the home, or the bucket. */
	uint64_t hash = cc_hash_pair(~key->generation, key->chunk);
	uint64_t tag;

	if (hash >> 32 >= umpiring->sampled_below)
		return;
	/* What has been written since is new to every rule. */
	hash ^= key->version;
	/* Every release must make the same sample of one chunk. */
	tag = cc_hash_pair(key->generation, 0) << TAG_SHIFT;
	hash = tag | (hash & ~(UINT64_MAX << TAG_SHIFT));
	if (umpiring->umpire == CC_SELF) {
		play(node, umpiring, hash);
		return;
	}
	umpiring->samples[umpiring->count++] = hash;
	if (umpiring->count >= umpiring->batch)
		send_samples(node, umpiring);
}

/* A later release may have more rules. An earlier one adds a payload. */
static struct cc_regime regime_in(const struct cc_msg *msg)
{
	return (struct cc_regime){ msg->rule.number < CC_RULES ?
					   (enum cc_rule)msg->rule.number :
					   CC_RULE_FREQUENCY,
				   msg->rule.stale_after };
}

bool cc_umpire_receive(struct cc_node *node, struct cc_umpiring *umpiring,
		       const struct cc_msg *msg)
{
	struct cc_unpacker u = cc_unpack_from(msg);

	if (msg->type == CC_MSG_RULE) {
		obey(node, umpiring, regime_in(msg));
		if (umpiring->contest)
			cc_contest_suggest(umpiring->contest,
					   umpiring->regime.rule);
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
	if (umpiring->contest)
		announce_changes(node, umpiring);
	if (due && umpiring->contest && node->now - node->started >= SETTLING)
		remind(node, umpiring);
	if (due)
		umpiring->review_due = node->now + REVIEW_EVERY;
	cc_tick_by(node, umpiring->review_due);
}
