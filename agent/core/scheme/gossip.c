// SPDX-License-Identifier: GPL-2.0-or-later
#include "core/scheme/gossip.h"

#include <errno.h>
#include <stdlib.h>

#define STEP_GAP CC_MSEC
/* Peers come up in bursts, and one round can greet them all. */
#define GREETING_DELAY (10 * CC_MSEC)
#define RATE_SPAN (1000 * CC_SEC)
#define MAX_RATE (UINT64_C(1) << 34)
#define CLOCK_START (UINT64_C(1) << 48)

enum {
	STEP_SLOTS = 2048,
	STEP_BYTES = 128 << 10,
	MESSAGE_BYTES = 512, /* what a message costs beyond its payload */
};

int cc_gossip_init(struct cc_node *node, struct cc_gossip *gossip,
		   const struct cc_gossip_rules *rules)
{
	gossip->rules = *rules;
	gossip->round_due = node->now + rules->period;
	gossip->rumours = calloc(node->config.max_nodes,
				 sizeof(*gossip->rumours));
	if (!gossip->rumours)
		return -ENOMEM;
	gossip->rumours[CC_SELF].begun = node->now;
	return 0;
}

void cc_gossip_exit(struct cc_node *node, struct cc_gossip *gossip)
{
	for (uint32_t i = 0; gossip->rumours && i < node->members.end; i++)
		cc_digest_free(&gossip->rumours[i].digest);
	free(gossip->rumours);
}

/* The clock */

static double dummy_reads(const struct cc_node *node,
			  const struct cc_gossip *gossip)
{
	return gossip->dummy_reads +
	       gossip->dummy_rate * (double)(node->now - gossip->dummies_at);
}

uint64_t cc_gossip_clock(const struct cc_node *node,
			 const struct cc_gossip *gossip)
{
	return CLOCK_START + node->stats.reads +
	       (uint64_t)dummy_reads(node, gossip);
}

/* Dummy reads make up the difference to the busiest node. */
static void keep_pace(const struct cc_node *node, struct cc_gossip *gossip)
{
	uint64_t top = 0;

	for (uint32_t i = 0; i < node->members.end; i++)
		top = MAX(top, gossip->rumours[i].reads);
	gossip->dummy_reads = dummy_reads(node, gossip);
	gossip->dummies_at = node->now;
	gossip->dummy_rate = (double)(top - gossip->rumours[CC_SELF].reads) /
			     RATE_SPAN;
}

/* Telling */

static uint64_t rate_of(uint64_t count, uint64_t span)
{
	return (uint64_t)MIN((double)count * RATE_SPAN / (double)span,
			     (double)MAX_RATE);
}

static void begin_round(struct cc_node *node, struct cc_gossip *gossip)
{
	const struct cc_gossip_rules *rules = &gossip->rules;
	struct cc_rumour *own = &gossip->rumours[CC_SELF];
	struct cc_digest_shape shape = cc_digest_shape_for(
		rules->kind, node->store.capacity, rules->bits, rules->hashes);
	uint64_t span = node->now - own->begun;
	uint64_t reads = node->stats.reads - gossip->reads;
	uint64_t hits = node->stats.local_hits - gossip->local_hits;

	/* Nodes that have greeted the same peer must not stay in step. */
	gossip->round_due = node->now + rules->period;
	if (span < rules->period)
		gossip->round_due -= cc_random(node) % (rules->period - span);

	own->reads = rate_of(reads, MAX(span, rules->period));
	own->misses = rate_of(reads - hits, MAX(span, rules->period));
	own->begun = node->now;
	own->free = node->store.capacity;
	own->round++;
	gossip->reads = node->stats.reads;
	gossip->local_hits = node->stats.local_hits;
	keep_pace(node, gossip);

	if (cc_digest_reshape(&own->digest, &shape))
		return;
	memset(own->digest.bytes, 0, cc_digest_bytes(&shape));
	gossip->phase = CC_GOSSIP_BUILDING;
	gossip->cursor = 0;
}

static void build(struct cc_node *node, struct cc_gossip *gossip)
{
	const struct cc_table *table = &node->store.table;
	struct cc_rumour *own = &gossip->rumours[CC_SELF];
	uint64_t end = MIN(gossip->cursor + STEP_SLOTS, table->size);

	for (; gossip->cursor < end; gossip->cursor++) {
		struct cc_slot *slot = cc_table_at(table,
						   (uint32_t)gossip->cursor);
		struct cc_listing listing;

		if (!cc_slot_cached(slot) ||
		    !gossip->rules.describe(node, slot, &listing))
			continue;
		cc_digest_add(&own->digest, cc_digest_hash(&slot->entry.key),
			      listing);
		own->free -= !!own->free;
	}
	if (end == table->size) {
		gossip->phase = CC_GOSSIP_SENDING;
		gossip->cursor = 0;
	}
}

static void send_piece(struct cc_node *node, const struct cc_rumour *own,
		       struct cc_peer *to, uint32_t index)
{
	const struct cc_digest_shape *shape = &own->digest.shape;
	struct cc_packer p = cc_scratch(node);
	struct cc_msg msg = {
		.type = CC_MSG_GOSSIP,
		.gossip = { own->round, index, node->now - own->begun },
	};

	cc_pack(&p, node->store.draining ? 0 : own->free, 4);
	cc_pack(&p, own->reads, 8);
	cc_pack(&p, own->misses, 8);
	cc_pack(&p, shape->kind, 1);
	cc_pack(&p, shape->hashes, 1);
	cc_pack(&p, shape->pieces, 4);
	cc_pack_bytes(&p, cc_digest_piece(&own->digest, index),
		      shape->piece_bytes);
	cc_send_packed(node, to, &msg, &p);
}

static void send_some(struct cc_node *node, struct cc_gossip *gossip)
{
	const struct cc_rumour *own = &gossip->rumours[CC_SELF];
	const struct cc_digest_shape *shape = &own->digest.shape;

	for (uint32_t bytes = 0; bytes < STEP_BYTES; gossip->cursor++) {
		uint64_t number = 1 + gossip->cursor / shape->pieces;
		struct cc_peer *to = cc_peer_if_up(node, (uint32_t)number);

		if (number >= node->members.end) {
			gossip->phase = CC_GOSSIP_RESTING;
			return;
		}
		if (!to)
			continue;
		send_piece(node, own, to,
			   (uint32_t)(gossip->cursor % shape->pieces));
		bytes += shape->piece_bytes + MESSAGE_BYTES;
	}
}

void cc_gossip_tick(struct cc_node *node, struct cc_gossip *gossip)
{
	if (gossip->phase == CC_GOSSIP_RESTING &&
	    node->now >= gossip->round_due)
		begin_round(node, gossip);
	if (gossip->phase != CC_GOSSIP_RESTING &&
	    node->now >= gossip->step_due) {
		if (gossip->phase == CC_GOSSIP_BUILDING)
			build(node, gossip);
		if (gossip->phase == CC_GOSSIP_SENDING)
			send_some(node, gossip);
		gossip->step_due = node->now + STEP_GAP;
	}
	cc_tick_by(node, gossip->phase == CC_GOSSIP_RESTING ?
				 MAX(gossip->round_due, gossip->step_due) :
				 gossip->step_due);
}

/* Hearing */

/* A digest beyond the bound is not kept, so its peer is never asked. */
static bool make_room(struct cc_gossip *gossip, struct cc_cache_digest *digest,
		      const struct cc_digest_shape *shape)
{
	gossip->bytes -= cc_digest_bytes(&digest->shape);
	if (!shape ||
	    gossip->bytes + cc_digest_bytes(shape) > gossip->rules.max_bytes)
		cc_digest_free(digest);
	else
		cc_digest_reshape(digest, shape);
	gossip->bytes += cc_digest_bytes(&digest->shape);
	return digest->bytes;
}

bool cc_gossip_receive(struct cc_node *node, struct cc_gossip *gossip,
		       const struct cc_peer *from, const struct cc_msg *msg)
{
	struct cc_rumour *rumour = &gossip->rumours[from->number];
	struct cc_unpacker u = cc_unpack_from(msg);
	uint32_t slots = (uint32_t)cc_unpack(&u, 4);
	uint64_t reads = cc_unpack(&u, 8);
	uint64_t misses = cc_unpack(&u, 8);
	struct cc_digest_shape shape;

	shape.kind = (uint32_t)cc_unpack(&u, 1);
	shape.hashes = (uint32_t)cc_unpack(&u, 1);
	shape.pieces = (uint32_t)cc_unpack(&u, 4);
	shape.piece_bytes = u.bad ? 0 : (uint32_t)(u.end - u.at);
	if (!cc_digest_shape_valid(&shape) ||
	    msg->gossip.piece >= shape.pieces || reads > MAX_RATE ||
	    misses > reads)
		return false;
	if (!cc_peer_up(from) ||
	    (rumour->round && (int32_t)(msg->gossip.round - rumour->round) < 0))
		return true;

	if (msg->gossip.round != rumour->round) {
		rumour->round = msg->gossip.round;
		rumour->pieces = 0;
		rumour->free = slots;
		rumour->reads = reads;
		rumour->misses = misses;
		rumour->heard = node->now;
		rumour->heard_clock = cc_gossip_clock(node, gossip);
		keep_pace(node, gossip);
	}
	if (!make_room(gossip, &rumour->digest, &shape))
		return true;
	memcpy(cc_digest_piece(&rumour->digest, msg->gossip.piece), u.at,
	       shape.piece_bytes);
	if (++rumour->pieces == shape.pieces)
		rumour->begun = rumour->heard -
				MIN(msg->gossip.age, rumour->heard);
	return true;
}

void cc_gossip_peer_changed(struct cc_node *node, struct cc_gossip *gossip,
			    const struct cc_peer *peer)
{
	struct cc_rumour *rumour = &gossip->rumours[peer->number];

	make_room(gossip, &rumour->digest, NULL);
	*rumour = (struct cc_rumour){ 0 };
	keep_pace(node, gossip);
	if (cc_peer_up(peer)) {
		gossip->round_due = MIN(gossip->round_due,
					node->now + GREETING_DELAY);
		cc_tick_by(node, gossip->round_due);
	}
}

/* Equation 3 of Akon et al.: each miss since its report has taken a slot. */
static double likely_free(const struct cc_node *node,
			  const struct cc_rumour *rumour)
{
	double taken = (double)rumour->misses *
		       (double)(node->now - rumour->heard) / RATE_SPAN;

	return MAX(rumour->free - taken, 0);
}

struct cc_peer *cc_gossip_free_peer(struct cc_node *node,
				    const struct cc_gossip *gossip)
{
	struct cc_peer *chosen = NULL;
	double sum = 0;

	cc_for_each_peer(peer, node) {
		double slots = likely_free(node,
					   &gossip->rumours[peer->number]);

		sum += slots;
		if (slots > 0 &&
		    (double)(cc_random(node) >> 11) * 0x1p-53 * sum < slots)
			chosen = peer;
	}
	return chosen;
}
