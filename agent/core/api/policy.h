/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A policy decides where to look for a chunk, what to keep and what to do with
 * what it evicts. The rest of the core moves the bytes, keeps the time-outs and
 * answers for their being right, whatever the policy does.
 *
 * This header and those that it includes are all that a policy sees of the
 * core. To add one, write a file in core/policy/ and name it in
 * core/policies.c.
 */
#ifndef CC_CORE_API_POLICY_H
#define CC_CORE_API_POLICY_H

#include "core/api/gets.h"
#include "core/api/hints.h"
#include "core/api/node.h"

/* How a fetch has come by its chunk. */
struct cc_arrival {
	/* The peer that sent the chunk, or NULL if it was read from storage. */
	struct cc_peer *from;
	/* That peer's DATA, or the MISS that led to the fill; else zeroes. */
	const struct cc_reply *reply;
	uint64_t replier; /* the id of the reply's sender */
	bool for_peer; /* it was read for a peer's GET, with cc_get_fill() */
	bool for_small_read; /* it was read for one that wanted only a part */
	bool ahead; /* no read has come for it as yet */
};

struct cc_policy {
	struct cc_policy_info info; /* first, so that it leads to the rest */
	const void *rules; /* for a scheme that several policies share */
	size_t state_bytes; /* zeroed, at cc_node.policy_state */
	/*
	 * Set if it keeps cc_read_ahead_slots() chunks until they are @awaited,
	 * and leaves no fill to a GET with CC_MSG_PEEK.
	 */
	bool reads_ahead;
	/* Set if it answers grant requests. Else an extent is one chunk. */
	bool has_extents;
	/* Set if a change of members concerns only masters whose home moves. */
	bool sweeps_by_home;

	/* A local read found a cached slot. */
	void (*hit)(struct cc_node *node, struct cc_slot *slot);
	/* A local read did not: call cc_fetch_ask() or cc_fetch_fill(). */
	void (*locate)(struct cc_node *node, struct cc_fetch *fetch);
	/*
	 * The whole chunk has arrived in @slot. Call cc_store_keep() to cache
	 * it. This comes before the GETs that were waiting for it are served.
	 */
	void (*fetched)(struct cc_node *node, struct cc_slot *slot,
			const struct cc_arrival *arrival);
	/*
	 * A GET has come for a chunk that is neither here nor being filled. End
	 * in one of the cc_get_*() functions. @from is this node if it sent the
	 * GET to itself.
	 */
	void (*route)(struct cc_node *node, struct cc_peer *from,
		      struct cc_get *get);
	/* Drop or forward one cached chunk. There is at least one. */
	void (*evict)(struct cc_node *node);

	/* The rest may be NULL. */

	/* Returns 0 or -ENOMEM; exit is called after either. */
	int (*init)(struct cc_node *node);
	void (*exit)(struct cc_node *node);
	/* The first read has come for a chunk that was fetched ahead. */
	void (*awaited)(struct cc_node *node, struct cc_slot *slot);
	/* A MISS came: ask again, or fill, which is the default. */
	void (*missed)(struct cc_node *node, struct cc_fetch *fetch,
		       struct cc_peer *from, const struct cc_reply *miss);
	/* Part of a chunk came, so there is nothing to keep. */
	void (*fetched_part)(struct cc_node *node,
			     const struct cc_arrival *arrival);
	/* Whether to route on a GET that @slot (if NULL, a fill) can serve. */
	bool (*divert)(struct cc_node *node, struct cc_slot *slot,
		       const struct cc_get *get);
	/*
	 * @slot is about to answer @get with @data, whose flags and
	 * @master_at may be set. It may be dropped, and need not be cached.
	 */
	void (*serve)(struct cc_node *node, struct cc_slot *slot,
		      const struct cc_get *get, struct cc_reply *data);
	/* Takes a PUT, or a policy's own type. False if it is malformed. */
	bool (*receive)(struct cc_node *node, struct cc_peer *from,
			const struct cc_msg *msg);
	/* A GET has a rider, which is its payload here. Likewise. */
	bool (*take_rider)(struct cc_node *node, struct cc_peer *from,
			   const struct cc_msg *msg);
	/* Fills in the zeroed report of a message that is about to go. */
	void (*advertise)(struct cc_node *node, struct cc_pool_report *pool);
	/* The core is about to drop a cached slot, or to change its key. */
	void (*discarded)(struct cc_node *node, struct cc_slot *slot);
	/* A new master was read to warm the cluster: it may live anywhere. */
	void (*spread)(struct cc_node *node, struct cc_slot *slot);
	/* A replica is to be the master from now on. */
	void (*promote)(struct cc_node *node, struct cc_slot *replica);
	/* A peer has come up, or is up no longer. */
	void (*peer_changed)(struct cc_node *node, struct cc_peer *peer);
	/*
	 * Visits the cached slots some time after the members, or their
	 * generation, have changed.
	 */
	void (*sweep)(struct cc_node *node, struct cc_slot *slot);
	/* Says in one line what the policy is doing, if that changes. */
	void (*describe)(const struct cc_node *node, char *text, size_t size);
	/* Called at each tick; ask for the next with cc_tick_by(). */
	void (*tick)(struct cc_node *node);
};

#endif
