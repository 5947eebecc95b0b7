/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The inside of a node: for the core's own files and the policies. */
#ifndef CC_CORE_NODE_H
#define CC_CORE_NODE_H

#include <sys/param.h>

#include "core/core.h"
#include "core/fetch.h"
#include "core/hash.h"
#include "core/hints.h"
#include "core/members.h"
#include "core/pack.h"
#include "core/policy.h"
#include "core/store.h"
#include "core/streams.h"
#include "core/volume.h"

/* Enough for the longest list of members, volumes or hints. */
enum {
	CC_SCRATCH_BYTES = 56 << 10
};

struct cc_node {
	struct cc_config config;
	const struct cc_env *env;
	const struct cc_policy *policy;
	void *policy_state;

	uint64_t now, started, next_tick;
	uint64_t draws;
	struct cc_stats
		stats; /* the counters; gauges are worked out on demand */

	struct cc_store store;
	struct cc_fetches fetches;
	struct cc_streams streams;
	struct cc_volumes volumes;
	struct cc_members members;
	struct cc_hints hints;
	struct cc_sweep sweep;
	struct cc_verify verify;
	uint8_t scratch[CC_SCRATCH_BYTES];
};

/* Every event ends by evicting the excess and sending what has been queued. */
void cc_event_end(struct cc_node *node);

static inline void cc_event_begin(struct cc_node *node, uint64_t now)
{
	node->now = MAX(node->now, now);
}

/* These return false if the message was not taken. @to is not this node. */
bool cc_send(struct cc_node *node, struct cc_peer *to, struct cc_msg *msg);
/* The payload is the part of @slot that @msg's offset and length name. */
bool cc_send_slot(struct cc_node *node, struct cc_peer *to, struct cc_msg *msg,
		  struct cc_slot *slot);
/* To every peer that is up. */
void cc_broadcast(struct cc_node *node, struct cc_msg *msg);

/* Whether the payload is bytes that fit a slot at the message's offset. */
static inline bool cc_carries_chunk(const struct cc_node *node,
				    const struct cc_msg *msg)
{
	return (msg->payload || !node->config.pool) &&
	       cc_range_fits(msg->offset, msg->payload_bytes,
			     node->config.chunk_bytes);
}

/* For a payload that is sent before anything else is done. */
static inline struct cc_packer cc_scratch(struct cc_node *node)
{
	return cc_pack_into(node->scratch, sizeof(node->scratch));
}

static inline void cc_tick_by(struct cc_node *node, uint64_t when)
{
	node->next_tick = MIN(node->next_tick, when);
}

static inline uint64_t cc_random(struct cc_node *node)
{
	return cc_hash_pair(node->config.seed ^ node->config.id, node->draws++);
}

static inline uint64_t cc_wall_clock(const struct cc_node *node)
{
	return node->now + node->config.wall_offset;
}

/* The value of the policy's parameter at @index in its cc_policy_info. */
static inline uint64_t cc_param(const struct cc_node *node, unsigned int index)
{
	return node->config.policy.values[index];
}

static inline struct cc_peer *cc_self(const struct cc_node *node)
{
	return &node->members.peers[CC_SELF];
}

/* The node with cc_config.server, which may be this one; NULL if none is up. */
static inline struct cc_peer *cc_server(const struct cc_node *node)
{
	return cc_peer_if_up(node, node->members.server);
}

static inline bool cc_peer_up(const struct cc_peer *peer)
{
	return peer->info.state == CC_PEER_UP;
}

#endif
