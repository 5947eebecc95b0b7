// SPDX-License-Identifier: GPL-2.0-or-later
#include "core/scheme/leader.h"
#include "core/scheme/probation.h"

#define REVIEW_EVERY CC_SEC
/* By then a new node has heard of the rule, if any has been chosen. */
#define SETTLING (5 * CC_SEC)
/* After a word to all, which bounds the rate of those messages. */
#define SILENCE_PER_PEER (250 * CC_USEC)

enum {
	REVIEWS_TO_REMIND_ALL = 32,
	LEAST_CHUNKS = 64, /* a smaller cluster has no shadow caches */
	/* Samples are late by at most this part of a shadow cache's chunks. */
	LATENESS_DIVISOR = 16,
	/* A change by this part is worth new shadow caches, or a message. */
	DRIFT_DIVISOR = 8,
	SAMPLING_ERROR_DIVISOR = 32, /* the root of CC_SHADOW_CHUNKS */
	TAG_SHIFT = 48, /* a sample has its volume's tag above the hash */
};

void cc_leader_init(struct cc_election *election)
{
	election->regime = (struct cc_regime){ CC_RULE_FREQUENCY, UINT64_MAX };
	election->members_changed = true;
}

void cc_leader_exit(struct cc_election *election)
{
	cc_shadows_destroy(election->shadows);
	election->shadows = NULL;
}

static bool has_drifted(uint64_t old, uint64_t new)
{
	return MAX(old, new) - MIN(old, new) > MIN(old, new) / DRIFT_DIVISOR;
}

static void tell(struct cc_node *node, const struct cc_election *election,
		 struct cc_peer *peer)
{
	struct cc_msg msg = { .type = CC_MSG_RULE,
			      .rule = { election->regime.rule,
					election->regime.stale_after } };

	if (cc_peer_up(peer) && peer->adapts)
		cc_send(node, peer, &msg);
}

static void obey(struct cc_node *node, struct cc_election *election,
		 struct cc_regime regime)
{
	election->decided = true;
	election->regime = regime;
	cc_tick_by(node, node->now);
}

static void announce_changes(struct cc_node *node, struct cc_election *election)
{
	const struct cc_terms terms = cc_probation_terms(node);
	struct cc_regime winner = cc_shadows_winner(election->shadows, &terms);

	if (node->now < election->silent_until ||
	    (winner.rule == election->regime.rule &&
	     !has_drifted(election->regime.stale_after, winner.stale_after)))
		return;
	obey(node, election, winner);
	cc_for_each_peer(peer, node)
		tell(node, election, peer);
	election->silent_until = node->now +
				 node->members.up_count * SILENCE_PER_PEER;
}

static void play(struct cc_node *node, struct cc_election *election,
		 uint64_t sample)
{
	const struct cc_terms terms = cc_probation_terms(node);

	if (!election->shadows)
		return;
	cc_shadows_read(election->shadows, sample, &terms);
	announce_changes(node, election);
}

/* A peer may have missed a word, or had one from a node that was cut off. */
static void remind(struct cc_node *node, struct cc_election *election)
{
	const struct cc_members *members = &node->members;

	for (uint32_t i = howmany(members->up_count, REVIEWS_TO_REMIND_ALL); i;
	     i--)
		tell(node, election,
		     &members->peers[members->up[election->reminded++ %
						 members->up_count]]);
}

static void send_samples(struct cc_node *node, struct cc_election *election)
{
	struct cc_peer *leader = cc_peer_if_up(node, election->leader);
	struct cc_msg msg = { .type = CC_MSG_SAMPLES };
	uint8_t buffer[sizeof(election->samples)];
	struct cc_packer p = cc_pack_into(buffer, sizeof(buffer));

	for (uint32_t i = 0; i < election->count; i++)
		cc_pack(&p, election->samples[i], 8);
	if (election->count && leader && leader != cc_self(node))
		cc_send_packed(node, leader, &msg, &p);
	election->count = 0;
}

/* The peers are taken to spare as many slots as this node does. */
static void review(struct cc_node *node, struct cc_election *election)
{
	const struct cc_peer *leader = cc_self(node);
	uint64_t memory = node->store.capacity;
	uint32_t chunks;

	send_samples(node, election);
	cc_for_each_peer(peer, node) {
		if (!cc_peer_up(peer))
			continue;
		memory += peer->info.slots -
			  MIN(node->config.spare_slots, peer->info.slots / 2);
		if (peer->adapts && peer->info.id < leader->info.id)
			leader = peer;
	}
	chunks = (uint32_t)MIN(memory, CC_SHADOW_CHUNKS);
	election->leader = leader->number;
	election->sampled_below = chunks < LEAST_CHUNKS ?
					  0 :
					  ((uint64_t)chunks << 32) / memory;
	/* By chance, the sample of data that just does not fit might. */
	if (chunks < memory)
		chunks -= chunks / SAMPLING_ERROR_DIVISOR;
	election->batch =
		MIN(chunks / LATENESS_DIVISOR / (node->members.up_count + 1),
		    CC_MOST_SAMPLES);
	election->members_changed = false;

	if (election->shadows &&
	    (leader != cc_self(node) ||
	     has_drifted(cc_shadows_chunks(election->shadows), chunks)))
		cc_leader_exit(election);
	if (!election->shadows && leader == cc_self(node) &&
	    election->sampled_below)
		election->shadows = cc_shadows_create(chunks,
						      election->regime.rule);
}

void cc_leader_sample(struct cc_node *node, struct cc_election *election,
		      const struct cc_key *key)
{
	/* Not the bits that choose the home, or the bucket. */
	uint64_t hash = cc_hash_pair(~key->generation, key->chunk);
	uint64_t tag;

	if (hash >> 32 >= election->sampled_below)
		return;
	/* What has been written since is new to every rule. */
	hash ^= key->version;
	/* Every release must make the same sample of one chunk. */
	tag = cc_hash_pair(key->generation, 0) << TAG_SHIFT;
	hash = tag | (hash & ~(UINT64_MAX << TAG_SHIFT));
	if (election->leader == CC_SELF) {
		play(node, election, hash);
		return;
	}
	election->samples[election->count++] = hash;
	if (election->count >= election->batch)
		send_samples(node, election);
}

/* A later release may have more rules. An earlier one adds a payload. */
static struct cc_regime regime_in(const struct cc_msg *msg)
{
	return (struct cc_regime){ msg->rule.number < CC_RULES ?
					   (enum cc_rule)msg->rule.number :
					   CC_RULE_FREQUENCY,
				   msg->rule.stale_after };
}

bool cc_leader_receive(struct cc_node *node, struct cc_election *election,
		       const struct cc_msg *msg)
{
	struct cc_unpacker u = cc_unpack_from(msg);

	if (msg->type == CC_MSG_RULE) {
		obey(node, election, regime_in(msg));
		if (election->shadows)
			cc_shadows_suggest(election->shadows,
					   election->regime.rule);
		return true;
	}
	if (msg->type != CC_MSG_SAMPLES ||
	    msg->payload_bytes > sizeof(election->samples) ||
	    msg->payload_bytes % 8)
		return false;
	while (cc_unpack_more(&u))
		play(node, election, cc_unpack(&u, 8));
	return true;
}

/* A newcomer hears of the rule even if it is to be the next leader. */
void cc_leader_peer_changed(struct cc_node *node, struct cc_election *election,
			    struct cc_peer *peer)
{
	if (election->shadows && election->decided)
		tell(node, election, peer);
	election->members_changed = true;
	cc_tick_by(node, node->now);
}

void cc_leader_tick(struct cc_node *node, struct cc_election *election)
{
	bool due = node->now >= election->review_due;

	if (due || election->members_changed)
		review(node, election);
	if (election->shadows)
		announce_changes(node, election);
	if (due && election->shadows && node->now - node->started >= SETTLING)
		remind(node, election);
	if (due)
		election->review_due = node->now + REVIEW_EVERY;
	cc_tick_by(node, election->review_due);
}
