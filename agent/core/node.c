// SPDX-License-Identifier: GPL-2.0-or-later
/* Making a node, and dealing its events to the parts that handle them. */
#include "core/node.h"

#include <stdlib.h>

#include "core/claims.h"
#include "core/departures.h"
#include "core/dispatch.h"
#include "core/extents.h"
#include "core/heartbeat.h"
#include "core/hints.h"
#include "core/homes.h"
#include "core/listing.h"
#include "core/members.h"
#include "core/resize.h"
#include "core/serve.h"
#include "core/store.h"
#include "core/streams.h"
#include "core/sweep.h"
#include "core/timers.h"
#include "core/verify.h"
#include "core/volume.h"

/* A tick this late means that the process was stopped or starved. */
#define OVERSLEEP (500 * CC_MSEC)

enum {
	/* With fewer, a storm would crowd on the home of one. */
	EXTENTS_IN_POOL = 8
};

void cc_config_defaults(struct cc_config *config, uint32_t slots)
{
	char unused[1];

	*config = (struct cc_config){
		.chunk_bytes = CC_DEFAULT_CHUNK_BYTES,
		.extent_chunks = slots / EXTENTS_IN_POOL,
		.slots = slots,
		.spare_slots = cc_spare_slots_for(slots),
		.max_reads = 1024,
		.hints = cc_hints_for(slots),
		.max_nodes = CC_MAX_NODES,
		.audit_ppm = 10000,
		.first_window = 1 << 20,
		.least_progress = 128 << 10,
		.heartbeat = 500 * CC_MSEC,
		.slow_floor = 200 * CC_MSEC,
	};
	cc_policy_choose(&config->policy, cc_policy_at(0)->name, unused,
			 sizeof(unused));
}

static int init_policy(struct cc_node *node)
{
	const struct cc_policy *policy =
		(const struct cc_policy *)node->config.policy.info;

	node->policy_state = calloc(1, MAX(policy->state_bytes, 1));
	if (!node->policy_state)
		return -1;
	node->policy = policy;
	node->members.extent_chunks = cc_extent_of_own(node);
	return policy->init ? policy->init(node) : 0;
}

/* A node and its parts are one allocation. */
struct whole_node {
	struct cc_node node;
	struct cc_fetches fetches;
	struct cc_streams streams;
	struct cc_volumes volumes;
	struct cc_listing listing;
	struct cc_records records;
	struct cc_departures departures;
	struct cc_heartbeats heartbeats;
	struct cc_homes homes;
	struct cc_hint_outbox outbox;
	struct cc_open_runs open_runs;
	struct cc_sweep sweep;
	struct cc_verify verify;
	uint8_t scratch[CC_SCRATCH_BYTES];
};

struct cc_node *cc_node_create(const struct cc_config *config, uint64_t now)
{
	struct whole_node *whole = calloc(1, sizeof(*whole));
	struct cc_node *node = (struct cc_node *)whole;

	if (!node)
		return NULL;
	*node = (struct cc_node){
		.config = *config,
		.now = now,
		.started = now,
		.store.wanted = config->slots,
		.store.capacity = config->slots - config->spare_slots,
		.next_tick = now,
		.scratch = whole->scratch,
		.env = config->env,
		.fetches = &whole->fetches,
		.streams = &whole->streams,
		.volumes = &whole->volumes,
		.listing = &whole->listing,
		.records = &whole->records,
		.departures = &whole->departures,
		.heartbeats = &whole->heartbeats,
		.homes = &whole->homes,
		.outbox = &whole->outbox,
		.open_runs = &whole->open_runs,
		.sweep = &whole->sweep,
		.verify = &whole->verify,
	};
	node->config.net_context = config->net_context ?: config->context;
	if (cc_homes_init(node) || cc_sweep_fit(node, config->slots) ||
	    cc_table_init(&node->store.table, config->slots,
			  sizeof(struct cc_slot)) ||
	    cc_table_init(&node->hints, config->hints,
			  sizeof(struct cc_hint)) ||
	    cc_fetches_init(node) || cc_members_init(node) ||
	    init_policy(node)) {
		cc_node_destroy(node);
		return NULL;
	}
	return node;
}

void cc_node_set_wall_offset(struct cc_node *node, uint64_t offset)
{
	node->config.wall_offset = offset;
}

void cc_node_destroy(struct cc_node *node)
{
	if (!node)
		return;
	if (node->policy && node->policy->exit)
		node->policy->exit(node);
	free(node->policy_state);
	cc_volumes_exit(node);
	cc_members_exit(node);
	cc_fetches_exit(node);
	cc_sweep_exit(node);
	cc_homes_exit(node);
	cc_table_exit(&node->hints);
	cc_table_exit(&node->store.table);
	free(node);
}

static bool transmit(struct cc_node *node, struct cc_peer *to,
		     struct cc_msg *msg)
{
	cc_assert(to->info.id && to != cc_self(node));
	msg->pool = (struct cc_pool_report){ 0 };
	if (node->policy->advertise && !node->store.draining)
		node->policy->advertise(node, &msg->pool);
	return node->env->send(node->config.net_context, to->info.id, msg);
}

bool cc_send(struct cc_node *node, struct cc_peer *to, struct cc_msg *msg)
{
	msg->slot = CC_NO_SLOT;
	return transmit(node, to, msg);
}

bool cc_send_slot(struct cc_node *node, struct cc_peer *to, struct cc_msg *msg,
		  struct cc_slot *slot, uint32_t offset, uint32_t length)
{
	const uint8_t *data = cc_slot_data(node, slot);

	msg->slot = cc_slot_number(node, slot);
	msg->payload = data ? data + offset : NULL;
	msg->payload_bytes = length;
	if (!transmit(node, to, msg))
		return false;
	slot->pins++;
	return true;
}

void cc_broadcast(struct cc_node *node, struct cc_msg *msg)
{
	const struct cc_members *members = &node->members;

	for (uint32_t i = 0; i < members->up_count; i++)
		cc_send(node, &members->peers[members->up[i]], msg);
}

void cc_event_end(struct cc_node *node)
{
	cc_store_trim(node);
	if (node->plugged)
		return;
	if (node->store.draining)
		cc_resize_run(node);
	cc_dispatch(node);
	/* A GET that the transport refuses ends in a MISS, and frees the
	 * window. */
	while (node->open_runs->count) {
		cc_runs_flush(node);
		cc_dispatch(node);
	}
	if (node->outbox->queued)
		cc_hints_flush(node);
	if (node->heartbeats->announce)
		cc_heartbeat_announce(node);
	cc_assert(node->store.cached <= node->store.capacity);
}

void cc_node_plug(struct cc_node *node)
{
	node->plugged = true;
}

void cc_node_unplug(struct cc_node *node, uint64_t now)
{
	if (!node->plugged)
		return;
	node->plugged = false;
	cc_event_begin(node, now);
	/* No GET may overtake word that this node has evicted its chunk. */
	cc_hints_flush(node);
	cc_event_end(node);
}

void cc_node_tick(struct cc_node *node, uint64_t now)
{
	uint64_t late = now > node->next_tick ? now - node->next_tick : 0;
	uint64_t overslept = late > OVERSLEEP ? late : 0;

	cc_event_begin(node, now);
	node->next_tick = UINT64_MAX;
	cc_heartbeat_tick(node, overslept);
	cc_timers_tick(node, overslept);
	cc_streams_tick(node);
	cc_claims_tick(node);
	cc_volumes_settle(node);
	cc_listing_run(node);
	cc_verify_tick(node);
	cc_sweep_tick(node);
	if (node->policy->tick)
		node->policy->tick(node);
	cc_event_end(node);
}

uint64_t cc_node_next_tick(const struct cc_node *node)
{
	return node->next_tick;
}

void cc_node_unpin(struct cc_node *node, uint32_t number, uint64_t now)
{
	struct cc_slot *slot = cc_slot_if_pinned(node, number);

	if (!slot)
		return;
	cc_event_begin(node, now);
	cc_store_unpin(node, slot);
	cc_event_end(node);
}

/* A MISS for another node comes from one that could not reach it. */
static bool receive_reply(struct cc_node *node, struct cc_peer *from,
			  const struct cc_msg *msg)
{
	struct cc_peer *asker = cc_peer_by_id(node, msg->reply.asker);

	if (asker == cc_self(node))
		return cc_fetch_reply(node, from, msg);
	if (msg->type != CC_MSG_MISS)
		return false;
	if (asker)
		cc_run_send(node, asker, msg);
	return true;
}

static bool receive_run(struct cc_node *node, struct cc_peer *from,
			const struct cc_msg *run)
{
	bool good = run->more_chunks < CC_MAX_EXTENT_CHUNKS &&
		    !(run->more_chunks && run->payload_bytes);

	for (uint32_t i = 0; good && i <= run->more_chunks; i++) {
		const struct cc_msg msg = cc_run_at(run, i);

		good = msg.type == CC_MSG_GET ?
			       cc_get_receive(node, from, &msg) :
			       receive_reply(node, from, &msg);
	}
	return good;
}

static bool receive_caching(struct cc_node *node, struct cc_peer *from,
			    const struct cc_msg *msg)
{
	switch (msg->type) {
	case CC_MSG_GET:
	case CC_MSG_MISS:
	case CC_MSG_WAIT:
		return receive_run(node, from, msg);
	case CC_MSG_DATA:
		return receive_reply(node, from, msg);
	case CC_MSG_HINTS:
		return cc_hints_receive(node, from, msg);
	case CC_MSG_OUTDATED:
		cc_store_find(node, &msg->outdated.newest);
		return true;
	case CC_MSG_MERGE:
		cc_departure_cancel(node, msg->merge.from);
		cc_sweep_merge(node, msg->merge.from, msg->merge.to);
		return true;
	case CC_MSG_MEMBERS:
		return cc_members_receive(node, from, msg);
	case CC_MSG_DIGESTS_ASK:
		return cc_verify_answer(node, from, msg);
	case CC_MSG_DIGESTS:
		return cc_verify_receive(node, from, msg);
	default:
		if (msg->type != CC_MSG_PUT &&
		    msg->type < CC_MSG_FIRST_OF_POLICIES)
			return false;
		return node->policy->receive &&
		       node->policy->receive(node, from, msg);
	}
}

/* Volumes are exchanged even with a refused peer: it may write our disk. */
static bool receive(struct cc_node *node, struct cc_peer *from,
		    const struct cc_msg *msg)
{
	switch (msg->type) {
	case CC_MSG_HEARTBEAT:
		return cc_heartbeat_receive(node, from, msg);
	case CC_MSG_LEAVE:
		cc_members_forget(node, from);
		return true;
	case CC_MSG_VOLUMES_ASK:
		cc_listing_asked(node, from, msg);
		return true;
	case CC_MSG_VOLUMES:
		return cc_claims_receive(node, from, msg);
	default:
		return !from->known || receive_caching(node, from, msg);
	}
}

void cc_node_receive(struct cc_node *node, uint64_t from,
		     const struct cc_msg *msg, uint64_t now)
{
	struct cc_peer *peer = cc_peer_by_id(node, from);

	if (!peer || peer->number == CC_SELF)
		return;
	cc_event_begin(node, now);
	peer->heard = node->now;
	peer->pool = msg->pool;
	peer->reported_at = node->now;
	cc_members_note_room(node, peer);
	if (!receive(node, peer, msg))
		node->stats.bad_messages++;
	cc_event_end(node);
}
