/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A node, as its policy sees it. */
#ifndef CC_CORE_API_NODE_H
#define CC_CORE_API_NODE_H

#include <sys/param.h>

#include "core/api/peers.h"
#include "core/api/store.h"
#include "core/base/config.h"
#include "core/base/hash.h"
#include "core/base/pack.h"

/* Enough for the longest list of members, volumes or hints. */
enum {
	CC_SCRATCH_BYTES = 56 << 10
};

struct cc_node {
	/* A policy may read these. */
	struct cc_config config;
	const struct cc_policy *policy;
	uint64_t now, started;
	struct cc_stats stats; /* only the counters are kept up to date */
	struct cc_store store;
	struct cc_members members;

	/* It may change these. */
	void *policy_state;
	struct cc_table hints; /* of struct cc_hint */

	/* These are for the functions below. */
	uint64_t next_tick, draws;
	uint8_t *scratch;

	/* These are the core's, and no header that a policy may use defines
	 * them. */
	uint64_t woke_at; /* when it last ran after having been kept waiting */
	bool plugged;
	const struct cc_env *env;
	struct cc_fetches *fetches;
	struct cc_streams *streams;
	struct cc_volumes *volumes;
	struct cc_listing *listing;
	struct cc_records *records; /* the list that is being read */
	struct cc_departures *departures;
	struct cc_heartbeats *heartbeats;
	struct cc_homes *homes;
	struct cc_hint_outbox *outbox;
	struct cc_open_runs *open_runs;
	struct cc_sweep *sweep;
	struct cc_verify *verify;
};

/* Returns false if the message was not taken. @to is not this node. */
bool cc_send(struct cc_node *node, struct cc_peer *to, struct cc_msg *msg);

/* For a payload that is sent before anything else is done. */
static inline struct cc_packer cc_scratch(struct cc_node *node)
{
	return cc_pack_into(node->scratch, CC_SCRATCH_BYTES);
}

static inline bool cc_send_packed(struct cc_node *node, struct cc_peer *to,
				  struct cc_msg *msg,
				  const struct cc_packer *payload)
{
	cc_pack_finish(payload, msg);
	return cc_send(node, to, msg);
}

/* Never in the past, or the next tick would seem to have been slept through. */
static inline void cc_tick_by(struct cc_node *node, uint64_t when)
{
	node->next_tick = MIN(node->next_tick, MAX(when, node->now));
}

/* It wraps around, so compare only differences. */
static inline uint32_t cc_now_ms(const struct cc_node *node)
{
	return (uint32_t)(node->now / CC_MSEC);
}

/* So many percent of the slots that may be cached. */
static inline uint32_t cc_store_share(const struct cc_node *node,
				      uint64_t percent)
{
	return (uint32_t)(node->store.capacity * percent / 100);
}

static inline uint32_t cc_store_count(const struct cc_node *node,
				      unsigned int list)
{
	return cc_table_count(&node->store.table, list);
}

static inline uint64_t cc_random(struct cc_node *node)
{
	return cc_hash_pair(node->config.seed ^ node->config.id, node->draws++);
}

/* The value of the policy's parameter at @index in its cc_policy_info. */
static inline uint64_t cc_param(const struct cc_node *node, unsigned int index)
{
	return node->config.policy.values[index];
}

/* The same, but slowly; 0 if the policy has no such parameter. */
uint64_t cc_param_named(const struct cc_node *node, const char *name);

static inline struct cc_peer *cc_self(const struct cc_node *node)
{
	return &node->members.peers[CC_SELF];
}

/* The node with cc_config.server, which may be this one; NULL if none is up. */
static inline struct cc_peer *cc_server(const struct cc_node *node)
{
	return cc_peer_if_up(node, node->members.server);
}

static inline bool cc_extent_ends_at(const struct cc_node *node, uint64_t chunk)
{
	return !((chunk + 1) & (node->members.extent_chunks - 1));
}

/* Whether @next comes just after @last, in one extent and one version. */
static inline bool cc_extent_continues(const struct cc_node *node,
				       const struct cc_key *last,
				       const struct cc_key *next)
{
	return next->chunk == last->chunk + 1 &&
	       next->generation == last->generation &&
	       next->version == last->version &&
	       !cc_extent_ends_at(node, last->chunk);
}

/* Since the slot was last read; 0 if there is none. */
static inline uint64_t cc_age_of(const struct cc_node *node,
				 const struct cc_slot *slot)
{
	return slot ? node->now - slot->used : 0;
}

#endif
