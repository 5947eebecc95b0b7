/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Finding a chunk. A fetch brings one chunk to this node, for all the local
 * reads and the peers' GETs that want it meanwhile. It asks with GETs, which
 * the policy routes from node to node, or it fills from storage.
 */
#ifndef CC_CORE_API_GETS_H
#define CC_CORE_API_GETS_H

#include "core/base/msg.h"

struct cc_fetch;
struct cc_node;
struct cc_peer;

/* A GET that has taken this many messages is answered with a MISS. */
enum {
	CC_MAX_HOPS = 8
};

/* The asker's side */

#define CC_PLAIN_GET ((struct cc_get){ 0 })

/* Completes @get, of which the policy has set its own fields, and sends it. @to
 * may be this node. */
void cc_fetch_ask(struct cc_node *node, struct cc_fetch *fetch,
		  struct cc_peer *to, struct cc_get get);
void cc_fetch_fill(struct cc_node *node, struct cc_fetch *fetch);
/* No peer will help, and none has granted the fill. Only a guess is dropped. */
void cc_fetch_give_up(struct cc_node *node, struct cc_fetch *fetch);
/* Asks only for what the one waiting read needs; false if that won't do. */
bool cc_fetch_narrow(struct cc_fetch *fetch);
/* Ends a narrowed fetch, whose read goes to storage; false if others wait too.
 */
bool cc_fetch_decline(struct cc_node *node, struct cc_fetch *fetch);

const struct cc_key *cc_fetch_key(const struct cc_fetch *fetch);
/* Whether the fetch may ask only once more. */
bool cc_fetch_has_last_ask(const struct cc_fetch *fetch);
/* Whether it is to ask the home for a grant alone: see CC_MSG_GRANT_ONLY. */
bool cc_fetch_is_for_grant(const struct cc_fetch *fetch);
/* Below CC_FETCHES_FOR(), and constant while the fetch lasts. */
uint32_t cc_fetch_number(const struct cc_node *node,
			 const struct cc_fetch *fetch);
/* NULL unless this node is fetching that chunk. */
struct cc_fetch *cc_fetch_find(const struct cc_node *node,
			       const struct cc_key *key);
/* How many chunks are on their way from peers or from storage. */
uint32_t cc_fetches_expected(const struct cc_node *node);
/* How many chunks may be here ahead of sequential readers. */
uint32_t cc_read_ahead_slots(const struct cc_node *node);

/* On the way. Each of these ends the routing of a GET at this node. */

/* @to may be this node, which costs no hop: the policy must not loop. */
void cc_get_pass_on(struct cc_node *node, struct cc_peer *to,
		    struct cc_get *get);
/* Answers with a MISS. */
void cc_get_miss(struct cc_node *node, const struct cc_get *get,
		 uint8_t verdict);
/* The same, for a chunk that was evicted so long ago. */
void cc_get_miss_since(struct cc_node *node, const struct cc_get *get,
		       uint8_t verdict, uint32_t gone_ms);
/* Answers a grant request: the cluster has the chunk. */
void cc_get_deny_grant(struct cc_node *node, const struct cc_get *get);
/* Reads storage on the asker's behalf, or misses if the volume is not here. */
void cc_get_fill(struct cc_node *node, const struct cc_get *get);
/*
 * Lets @get wait for this node's own GET numbered @request; false if that is
 * not under way. The policy must be sure that it does not wait for @get in
 * turn.
 */
bool cc_get_wait_for(struct cc_node *node, const struct cc_get *get,
		     uint32_t request);

#endif
