// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Membership by heartbeats. A peer is up while each side hears the other, so a
 * path that works one way only counts as none. Nodes whose member lists differ
 * exchange them, which is why one live address is enough to join.
 */
#include "core/heartbeat.h"

#include <stdio.h>

#include "core/claims.h"
#include "core/extents.h"
#include "core/listing.h"
#include "core/members.h"
#include "core/succession.h"
#include "core/volume.h"

enum {
	MISSED_BEATS = 4,
	HEARTBEAT_BYTES = 256,
	GOSSIP_BURST = 8,
};

enum heartbeat_flags {
	HEARS_YOU = 1 << 0,
	IS_SERVER = 1 << 1,
	SEES_YOU_UP = 1 << 2,
	HAS_UNLISTED_WRITER = 1 << 3,
	KEEPS_MASTERS = 1 << 4,
	TAKES_OFFERS = 1 << 5,
	ADAPTS = 1 << 6,
};

/* Large clusters beat more slowly, to keep an idle node idle. */
#define BEAT_GAP (8 * CC_MSEC)
#define BEAT_BATCH (100 * CC_MSEC)
#define GOSSIP_GAP (200 * CC_MSEC)
#define FORGET_AFTER (60 * CC_SEC)

struct heartbeat {
	unsigned int flags;
	uint32_t serial;
	uint64_t interval;
	uint32_t chunk_bytes, weight, slots, cached, volumes_serial;
	uint64_t digest;
	char name[CC_MAX_NAME_BYTES + 1];
	char policy[CC_MAX_NAME_BYTES + 1];
	uint64_t volumes_digest; /* 0 from the first release */
	uint32_t extent_chunks;
};

static uint64_t interval_of(const struct cc_node *node)
{
	if (!node->config.heartbeat)
		return 0;
	return MAX(node->config.heartbeat, node->members.count * BEAT_GAP);
}

static unsigned int flags_for(const struct cc_node *node,
			      const struct cc_peer *peer)
{
	unsigned int flags = TAKES_OFFERS | ADAPTS;

	flags |= cc_members_hear(node, peer) ? HEARS_YOU : 0;
	flags |= node->config.server ? IS_SERVER : 0;
	flags |= cc_peer_answers(peer) ? SEES_YOU_UP : 0;
	flags |= cc_self(node)->info.has_unlisted_writer ? HAS_UNLISTED_WRITER :
							   0;
	flags |= node->store.has_shed ? 0 : KEEPS_MASTERS;
	return flags;
}

void cc_heartbeat_send(struct cc_node *node, struct cc_peer *peer)
{
	struct cc_msg msg = { .type = CC_MSG_HEARTBEAT };
	uint8_t buffer[HEARTBEAT_BYTES];
	struct cc_packer p = cc_pack_into(buffer, sizeof(buffer));

	cc_pack(&p, flags_for(node, peer), 1);
	cc_pack(&p, ++node->heartbeats->serial, 4);
	cc_pack(&p, interval_of(node) / CC_MSEC, 4);
	cc_pack(&p, node->config.chunk_bytes, 4);
	cc_pack(&p, cc_self(node)->weight, 4);
	cc_pack(&p, node->config.slots, 4);
	cc_pack(&p, node->store.cached, 4);
	cc_pack(&p, node->volumes->serial, 4);
	cc_pack(&p, node->members.digest, 8);
	cc_pack_string(&p, node->config.name);
	cc_pack_string(&p, node->policy->info.name);
	cc_pack(&p, cc_listing_digest(node), 8);
	cc_pack(&p, cc_extent_of_own(node), 2);
	cc_send_packed(node, peer, &msg, &p);
}

/* A later version may append fields, so what follows these is ignored. */
static bool unpack_heartbeat(const struct cc_msg *msg, struct heartbeat *beat)
{
	struct cc_unpacker u = cc_unpack_from(msg);

	beat->flags = (unsigned int)cc_unpack(&u, 1);
	beat->serial = (uint32_t)cc_unpack(&u, 4);
	beat->interval = cc_unpack(&u, 4) * CC_MSEC;
	beat->chunk_bytes = (uint32_t)cc_unpack(&u, 4);
	beat->weight = (uint32_t)cc_unpack(&u, 4);
	beat->slots = (uint32_t)cc_unpack(&u, 4);
	beat->cached = (uint32_t)cc_unpack(&u, 4);
	beat->volumes_serial = (uint32_t)cc_unpack(&u, 4);
	beat->digest = cc_unpack(&u, 8);
	cc_unpack_string(&u, beat->name);
	cc_unpack_string(&u, beat->policy);
	beat->volumes_digest = cc_unpack_more(&u) ? cc_unpack(&u, 8) : 0;
	beat->extent_chunks = cc_unpack_more(&u) ? (uint32_t)cc_unpack(&u, 2) :
						   1;
	return !u.bad;
}

static void refuse_if_incompatible(const struct cc_node *node,
				   struct cc_peer *peer,
				   const struct heartbeat *beat)
{
	const char *policy = node->policy->info.name;
	char *refusal = peer->info.refusal;
	size_t size = sizeof(peer->info.refusal);

	if (strcmp(beat->policy, policy) != 0)
		snprintf(refusal, size, "its policy is %s and ours is %s",
			 beat->policy, policy);
	else if (beat->chunk_bytes != node->config.chunk_bytes)
		snprintf(refusal, size,
			 "its chunk_size is %u bytes and ours is %u",
			 beat->chunk_bytes, node->config.chunk_bytes);
	peer->known = !refusal[0];
}

static void send_members(struct cc_node *node, struct cc_peer *to)
{
	const struct cc_members *members = &node->members;
	struct cc_heartbeats *beats = node->heartbeats;
	struct cc_msg msg = { .type = CC_MSG_MEMBERS };
	struct cc_packer p = cc_scratch(node);

	if (!node->env->dial ||
	    beats->gossip_due > node->now + GOSSIP_BURST * GOSSIP_GAP)
		return;
	beats->gossip_due = MAX(beats->gossip_due, node->now) + GOSSIP_GAP;

	for (uint32_t i = 0; i < members->up_count; i++) {
		const struct cc_peer *peer = &members->peers[members->up[i]];

		cc_pack(&p, peer->info.id, 8);
		cc_pack_bytes(&p, peer->info.addr.ip,
			      sizeof(peer->info.addr.ip));
		cc_pack(&p, peer->info.addr.port, 2);
	}
	cc_send_packed(node, to, &msg, &p);
}

bool cc_members_receive(struct cc_node *node, struct cc_peer *from,
			const struct cc_msg *msg)
{
	struct cc_unpacker u = cc_unpack_from(msg);

	while (cc_unpack_more(&u)) {
		uint64_t id = cc_unpack(&u, 8);
		struct cc_addr addr = { 0 };

		cc_unpack_bytes(&u, addr.ip, sizeof(addr.ip));
		addr.port = (uint16_t)cc_unpack(&u, 2);
		/* A link-local address is likely to be on the sender's link. */
		if (addr.ip[0] == 0xfe && (addr.ip[1] & 0xc0) == 0x80)
			addr.scope = from->info.addr.scope;
		if (!u.bad && id && node->env->dial && !cc_peer_by_id(node, id))
			node->env->dial(node->config.net_context, id, &addr);
	}
	return !u.bad;
}

static void take_news(struct cc_node *node, struct cc_peer *from,
		      const struct heartbeat *beat)
{
	cc_members_set_weight(node, from, beat->weight);
	from->info.slots = beat->slots;
	from->info.has_unlisted_writer = beat->flags & HAS_UNLISTED_WRITER;
	from->info.cached = beat->cached;
	from->timeout = MISSED_BEATS * beat->interval;
	from->hears_us = beat->flags & HEARS_YOU;
	cc_claims_announced(node, from, beat->volumes_serial,
			    beat->volumes_digest);
	from->adapts = beat->flags & ADAPTS;
	from->takes_offers = beat->flags & TAKES_OFFERS;
	if (from->keeps_masters && !(beat->flags & KEEPS_MASTERS))
		cc_succession_doubt(node, from);
	from->keeps_masters = beat->flags & KEEPS_MASTERS;
	cc_members_review(node, from);
	/* It may have forgotten this node, and only now listens to it again. */
	if (from->met_again && cc_peer_up(from))
		cc_members_begin_term(node, from);
}

bool cc_heartbeat_receive(struct cc_node *node, struct cc_peer *from,
			  const struct cc_msg *msg)
{
	bool first = !from->info.name[0] && !from->known;
	bool was_up = cc_peer_answers(from);
	struct heartbeat beat;

	if (!unpack_heartbeat(msg, &beat))
		return false;
	/* A peer that sends only old serials was reverted to a snapshot. */
	if (!first && (int32_t)(beat.serial - from->heartbeat_serial) <= 0 &&
	    (!from->timeout || node->now - from->heartbeat_at <= from->timeout))
		return true;
	from->heartbeat_at = node->now;
	from->heartbeat_serial = beat.serial;

	memcpy(from->info.name, beat.name, sizeof(beat.name));
	if (!from->known) {
		from->info.server = beat.flags & IS_SERVER;
		refuse_if_incompatible(node, from, &beat);
		/* A list that came first did not count as a sharer's. */
		if (from->known)
			from->volumes_seen = 0;
		from->extent_chunks = cc_floor_power_of_2(beat.extent_chunks ?:
									       1);
		if (from->extent_chunks < node->members.extent_chunks)
			cc_extents_review(node);
	}
	take_news(node, from, &beat);

	/* An answer at once may bring the two nodes up sooner. */
	if (from->known && (first || (!was_up && cc_peer_answers(from) &&
				      !(beat.flags & SEES_YOU_UP))))
		cc_heartbeat_send(node, from);
	if (cc_peer_up(from) && beat.digest != node->members.digest)
		send_members(node, from);
	cc_claims_ask(node, from);
	return true;
}

void cc_node_set_unlisted_writer(struct cc_node *node, bool unlisted)
{
	cc_self(node)->info.has_unlisted_writer = unlisted;
}

void cc_node_rename(struct cc_node *node, const char *name)
{
	snprintf(node->config.name, sizeof(node->config.name), "%s", name);
	memcpy(cc_self(node)->info.name, node->config.name,
	       sizeof(node->config.name));
	node->heartbeats->announce = true;
}

void cc_heartbeat_announce(struct cc_node *node)
{
	node->heartbeats->announce = false;
	cc_for_each_peer(peer, node)
		cc_heartbeat_send(node, peer);
}

static void tend_peer(struct cc_node *node, struct cc_peer *peer)
{
	/* Unlike a heartbeat, this gives the transport a round trip to time. */
	struct cc_msg probe = { .type = CC_MSG_MEMBERS };

	if (node->now - peer->heard > FORGET_AFTER + peer->timeout) {
		cc_members_forget(node, peer);
		return;
	}
	cc_members_review(node, peer);
	cc_heartbeat_send(node, peer);
	if (peer->slow_since && cc_peer_answers(peer))
		cc_send(node, peer, &probe);
}

void cc_heartbeat_tick(struct cc_node *node, uint64_t overslept)
{
	const struct cc_members *members = &node->members;
	struct cc_heartbeats *beats = node->heartbeats;
	uint64_t interval = interval_of(node);

	if (!interval)
		return;
	/* Silence while this node was stopped is not the peers' fault. */
	if (overslept)
		cc_for_each_peer(peer, node)
			peer->heard = MIN(peer->heard + overslept, node->now);

	/* One peer after another, so that the interval is evenly filled. */
	if (node->now > beats->cursor_due + interval)
		beats->cursor_due = node->now - interval;
	while (beats->cursor_due <= node->now) {
		beats->cursor_due += interval / members->end;
		beats->cursor = (beats->cursor + 1) % members->end;
		if (beats->cursor != CC_SELF &&
		    members->peers[beats->cursor].info.id)
			tend_peer(node, &members->peers[beats->cursor]);
	}
	cc_tick_by(node, MAX(beats->cursor_due,
			     node->now + MIN(BEAT_BATCH, interval)));
}
