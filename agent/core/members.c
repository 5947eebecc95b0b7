// SPDX-License-Identifier: GPL-2.0-or-later
/* The table of peers, and the state of each. */
#include "core/members.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "core/claims.h"
#include "core/extents.h"
#include "core/fetch.h"
#include "core/heartbeat.h"
#include "core/homes.h"
#include "core/publish.h"
#include "core/succession.h"

/* A peer that keeps failing is shunned for twice as long each time. */
#define FIRST_SHUN (500 * CC_MSEC)
#define STRIKES_LAST (60 * CC_SEC)
enum {
	MAX_STRIKES = 6
};

/* A burst of our own reads must not make a peer look slow. */
#define SLOW_AFTER (2 * CC_SEC)

static uint16_t *bucket_of(const struct cc_node *node, uint64_t id)
{
	return &node->members.buckets[id % node->config.max_nodes];
}

static struct cc_peer *add_peer(struct cc_node *node, uint64_t id)
{
	struct cc_members *members = &node->members;
	uint32_t number = members->end;
	struct cc_peer *peer;

	if (members->count + 1 < members->end)
		for (number = 0; members->peers[number].info.id; number++)
			;
	if (number == node->config.max_nodes)
		return NULL;
	if (number == members->end)
		members->end++;

	peer = &members->peers[number];
	*peer = (struct cc_peer){
		.info = { .id = id, .state = CC_PEER_NEW },
		.number = (uint16_t)number,
		.life = peer->life + 1,
		.chain = *bucket_of(node, id),
		.heard = node->now,
		.timeout = 4 * node->config.heartbeat,
	};
	*bucket_of(node, id) = peer->number;
	return peer;
}

int cc_members_init(struct cc_node *node)
{
	const struct cc_config *config = &node->config;
	struct cc_members *members = &node->members;
	struct cc_peer *self;

	members->peers = calloc(config->max_nodes, sizeof(*members->peers));
	members->buckets = calloc(config->max_nodes, sizeof(uint16_t));
	members->up = calloc(config->max_nodes, sizeof(uint16_t));
	if (!members->peers || !members->buckets || !members->up)
		return -ENOMEM;
	for (uint32_t i = 0; i < config->max_nodes; i++)
		members->buckets[i] = CC_NO_PEER;

	self = add_peer(node, config->id);
	memcpy(self->info.name, config->name, sizeof(self->info.name));
	self->info.state = CC_PEER_UP;
	self->info.server = config->server;
	self->term = ++members->last_term;
	self->takes_offers = true;
	/* A home's hints are only as good as its table is large. */
	self->weight = config->server ? 0 : config->hints;
	members->server = config->server ? CC_SELF : CC_NO_PEER;
	members->digest = config->id;
	node->heartbeats->cursor_due = node->now;
	return 0;
}

void cc_members_exit(struct cc_node *node)
{
	free(node->members.peers);
	free(node->members.buckets);
	free(node->members.up);
}

struct cc_peer *cc_peer_by_id(const struct cc_node *node, uint64_t id)
{
	for (uint16_t i = *bucket_of(node, id); i != CC_NO_PEER;) {
		struct cc_peer *peer = &node->members.peers[i];

		if (peer->info.id == id)
			return peer;
		i = peer->chain;
	}
	return NULL;
}

struct cc_peer *cc_peer_if_up(const struct cc_node *node, uint32_t number)
{
	if (number >= node->members.end ||
	    !cc_peer_up(&node->members.peers[number]))
		return NULL;
	return &node->members.peers[number];
}

struct cc_peer *cc_peer_random(struct cc_node *node)
{
	const struct cc_members *members = &node->members;
	bool skip_server = members->server != CC_NO_PEER &&
			   members->server != CC_SELF;
	uint32_t count = members->up_count - skip_server;
	uint16_t number;

	if (!count)
		return NULL;
	number = members->up[cc_random(node) % count];
	if (number == members->server)
		number = members->up[count];
	return &members->peers[number];
}

struct cc_peer *cc_peer_with_room(struct cc_node *node)
{
	const struct cc_members *members = &node->members;
	uint64_t first = (uint32_t)cc_random(node);

	for (uint32_t i = 0; i < members->up_count; i++) {
		uint16_t number = members->up[(first + i) % members->up_count];

		if (members->peers[number].pool.room)
			return &members->peers[number];
	}
	return NULL;
}

void cc_members_note_room(struct cc_node *node, const struct cc_peer *peer)
{
	struct cc_members *members = &node->members;
	const struct cc_peer *roomiest = &members->peers[members->roomiest];

	if (peer != roomiest && peer->pool.room <= roomiest->pool.room)
		return;
	members->roomiest = peer->number;
	members->most_room = MAX(members->most_room, peer->pool.room);
}

struct cc_peer *cc_peer_roomiest(struct cc_node *node)
{
	struct cc_members *members = &node->members;
	struct cc_peer *best = &members->peers[members->roomiest];

	if (!cc_peer_up(best) ||
	    2 * (uint64_t)best->pool.room < members->most_room) {
		members->roomiest = CC_SELF;
		members->most_room = 0;
		for (uint32_t i = 0; i < members->up_count; i++)
			cc_members_note_room(node,
					     &members->peers[members->up[i]]);
		best = &members->peers[members->roomiest];
	}
	return best->pool.room ? best : NULL;
}

static void list_up(struct cc_members *members, const struct cc_peer *peer)
{
	members->up[members->up_count++] = peer->number;
	if (peer->info.server && members->server == CC_NO_PEER)
		members->server = peer->number;
}

static void unlist_up(struct cc_members *members, const struct cc_peer *peer)
{
	uint32_t i = 0;

	while (members->up[i] != peer->number)
		i++;
	members->up[i] = members->up[--members->up_count];
	if (members->server == peer->number)
		members->server = CC_NO_PEER;
}

static void move_homes(struct cc_node *node, const struct cc_peer *peer)
{
	cc_homes_take_from(node, peer);
	if (cc_peer_up(peer))
		cc_homes_give_to(node, peer);
	if (node->policy->sweep && !node->policy->sweeps_by_home)
		cc_sweep_start(node);
}

void cc_members_begin_term(struct cc_node *node, struct cc_peer *peer)
{
	peer->term = ++node->members.last_term;
	peer->met_again = false;
	move_homes(node, peer);
}

static void set_state(struct cc_node *node, struct cc_peer *peer,
		      enum cc_peer_state state)
{
	struct cc_members *members = &node->members;
	bool was_up = cc_peer_up(peer);

	cc_assert(peer->number != CC_SELF);
	peer->info.state = state;
	if (was_up == cc_peer_up(peer))
		return;

	if (was_up)
		unlist_up(members, peer);
	else
		list_up(members, peer);
	members->digest ^= peer->info.id;
	cc_members_begin_term(node, peer);
	cc_succession_peer_changed(node, peer);
	if (node->policy->peer_changed)
		node->policy->peer_changed(node, peer);
	if (was_up)
		cc_fetch_peer_lost(node, peer);
}

void cc_members_set_weight(struct cc_node *node, struct cc_peer *peer,
			   uint32_t weight)
{
	if (peer->weight == weight)
		return;
	peer->weight = weight;
	if (cc_peer_up(peer))
		move_homes(node, peer);
}

bool cc_members_hear(const struct cc_node *node, const struct cc_peer *peer)
{
	return peer->known && node->now >= peer->shunned_until &&
	       (!peer->timeout || node->now - peer->heard <= peer->timeout);
}

void cc_members_review(struct cc_node *node, struct cc_peer *peer)
{
	bool young = peer->info.state == CC_PEER_NEW &&
		     node->now - peer->heard <= peer->timeout;

	if (peer->info.refusal[0])
		set_state(node, peer, CC_PEER_REFUSED);
	else if (cc_members_hear(node, peer) && peer->hears_us)
		set_state(node, peer, peer->slow ? CC_PEER_SLOW : CC_PEER_UP);
	else if (!young)
		set_state(node, peer, CC_PEER_DOWN);
}

void cc_members_forget(struct cc_node *node, struct cc_peer *peer)
{
	uint16_t *link = bucket_of(node, peer->info.id);

	cc_assert(node->members.count);
	set_state(node, peer, CC_PEER_DOWN);
	cc_claims_peer_gone(node, peer);
	if (node->env->forget)
		node->env->forget(node->config.net_context, peer->info.id);

	while (*link != peer->number)
		link = &node->members.peers[*link].chain;
	*link = peer->chain;
	peer->info.id = 0;
	node->members.count--;
	if (peer->extent_chunks < cc_extent_of_own(node))
		cc_extents_review(node);
}

static void forget_others_at(struct cc_node *node, const struct cc_addr *addr,
			     uint64_t id)
{
	cc_for_each_peer(peer, node) {
		if (peer->info.addr.port == addr->port && peer->info.id != id &&
		    peer->info.addr.scope == addr->scope &&
		    !memcmp(peer->info.addr.ip, addr->ip, sizeof(addr->ip)))
			cc_members_forget(node, peer);
	}
}

void cc_node_meet(struct cc_node *node, uint64_t id, const struct cc_addr *addr,
		  uint64_t now)
{
	struct cc_peer *peer;

	if (!id || id == node->config.id)
		return;
	cc_event_begin(node, now);
	if (addr->port)
		forget_others_at(node, addr, id);
	peer = cc_peer_by_id(node, id);
	if (!peer) {
		peer = add_peer(node, id);
		node->members.count += !!peer;
	}
	if (peer) {
		peer->info.addr = *addr;
		peer->met_again = cc_peer_up(peer);
		/* A reverted peer has a new link, and its list's serial has
		 * fallen. */
		peer->volumes_seen = 0;
		peer->volumes_announced = 0;
		peer->round_asked = 0;
		cc_heartbeat_send(node, peer);
	} else if (node->env->forget) {
		node->env->forget(node->config.net_context, id);
	}
	cc_event_end(node);
}

void cc_node_unreachable(struct cc_node *node, uint64_t id, uint64_t now)
{
	struct cc_peer *peer = cc_peer_by_id(node, id);

	if (!peer || peer->number == CC_SELF || !peer->hears_us)
		return;
	cc_event_begin(node, now);
	if (now - peer->struck > STRIKES_LAST)
		peer->strikes = 0;
	if (peer->strikes)
		peer->shunned_until = now + (FIRST_SHUN << peer->strikes);
	if (peer->strikes < MAX_STRIKES)
		peer->strikes++;
	peer->struck = now;
	peer->hears_us = false;
	cc_members_review(node, peer);
	cc_event_end(node);
}

void cc_node_round_trip(struct cc_node *node, uint64_t id, uint64_t span,
			uint64_t now)
{
	uint64_t limit = MAX(node->config.slow_floor,
			     cc_backings_quickest(node));
	struct cc_peer *peer = cc_peer_by_id(node, id);

	if (!peer || peer->number == CC_SELF)
		return;
	cc_event_begin(node, now);
	peer->info.round_trip = span;
	if (span <= (peer->slow ? limit - limit / 4 : limit)) {
		peer->slow_since = 0;
		peer->slow = false;
	} else if (!peer->slow_since) {
		peer->slow_since = now;
	} else if (now - peer->slow_since >= SLOW_AFTER) {
		peer->slow = true;
	}
	cc_members_review(node, peer);
	cc_event_end(node);
}

void cc_node_leave(struct cc_node *node, uint64_t now)
{
	struct cc_msg msg = { .type = CC_MSG_LEAVE };

	cc_event_begin(node, now);
	cc_publishing_end(node);
	cc_broadcast(node, &msg);
	cc_event_end(node);
}

bool cc_node_peer(const struct cc_node *node, uint32_t *cursor,
		  struct cc_peer_info *info)
{
	while (++*cursor < node->members.end) {
		*info = node->members.peers[*cursor].info;
		if (info->id)
			return true;
	}
	return false;
}
