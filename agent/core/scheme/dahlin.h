/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The mechanisms of Dahlin, Wang, Anderson and Patterson, "Cooperative Caching:
 * Using Remote Client Memory to Improve File System Performance" (1994). A
 * policy picks among them with its struct cc_dahlin_rules and its hooks.
 *
 * The server's directory is only ever a hint: a client that is sent a GET for a
 * chunk that it lacks sends it back, and the server tries again.
 */
#ifndef CC_CORE_SCHEME_DAHLIN_H
#define CC_CORE_SCHEME_DAHLIN_H

#include "core/scheme/lru.h"

/* A client's other lists. Singlets and coordinated chunks are masters. */
enum {
	CC_SINGLET = CC_PRIVATE + 1, /* no other client has it */
	CC_COORDINATED,
	CC_RECIRCULATING, /* plus its chances, as far as the lists go */
};

/* The route of a GET that its @holder has sent back to the server. */
enum cc_dahlin_route {
	CC_GET_GONE = 1 << 0,
	CC_GET_NOT_YET = 1 << 1,
};

/* What a client tells the server of a chunk. */
enum cc_report {
	CC_REPORT_DROPPED,
	CC_REPORT_DUPLICATE,
	CC_REPORT_SINGLET,
	CC_REPORT_RECIRCULATING,
	CC_REPORT_COORDINATED, /* and has used it just now */
	CC_REPORT_KINDS,
};

enum {
	CC_REPORT_BYTES = 33,
	CC_MAX_REPORTS = 128,
};

/* Besides these, a policy's parameters say how the mechanisms work. */
struct cc_dahlin_rules {
	bool lists_private; /* the directory has more than coordinated chunks */
	bool tells_singlets;
};

/* The policy's state. */
struct cc_dahlin {
	uint64_t share; /* percent of a client's pool that is coordinated */
	uint64_t chances;
	uint64_t max_entries; /* of the directory */
	struct cc_table directory; /* the server's */
	/* Rises when a server comes up. It knows the slots that have it as
	 * home. */
	uint32_t term;
	uint32_t report_count;
	uint8_t reports[CC_MAX_REPORTS * CC_REPORT_BYTES];
};

/* clang-format off */
#define CC_PARAM_SHARE(percent) \
	{ "share", "percent of a client's pool that is coordinated", 0, 100, percent, NULL }
#define CC_PARAM_CHANCES \
	{ "n", "forwards of a singlet that is not read", 0, 255, 2, NULL }
#define CC_PARAM_DIRECTORY \
	{ "directory", "entries that the server's directory may grow to", 1, CC_MAX_SLOTS, 1 << 20, NULL }
/* clang-format on */

/* Functions without a comment are as the members of struct cc_policy. */

/* server_directory.c: the server knows who has what. */
int cc_directory_init(struct cc_node *node);
void cc_directory_exit(struct cc_node *node);
/* Follows the clients' pools as they come and grow. */
void cc_directory_grow(struct cc_node *node);
void cc_directory_route(struct cc_node *node, struct cc_get *get);
void cc_directory_serve(struct cc_node *node, struct cc_slot *slot,
			const struct cc_get *get, struct cc_reply *data);
bool cc_directory_receive(struct cc_node *node, struct cc_peer *from,
			  const struct cc_msg *reports);
/* Evicts from the server's cache into the clients' coordinated shares. */
void cc_directory_evict(struct cc_node *node);

/* client.c: hooks that keep the directory informed, or hand over to it. */
void cc_client_hit(struct cc_node *node, struct cc_slot *slot);
void cc_client_locate(struct cc_node *node, struct cc_fetch *fetch);
void cc_client_fetched(struct cc_node *node, struct cc_slot *slot,
		       const struct cc_arrival *arrival);
void cc_client_route(struct cc_node *node, struct cc_peer *from,
		     struct cc_get *get);
void cc_client_serve(struct cc_node *node, struct cc_slot *slot,
		     const struct cc_get *get, struct cc_reply *data);
bool cc_client_receive(struct cc_node *node, struct cc_peer *from,
		       const struct cc_msg *msg);
void cc_client_discarded(struct cc_node *node, struct cc_slot *slot);
void cc_client_peer_changed(struct cc_node *node, struct cc_peer *peer);
void cc_client_sweep(struct cc_node *node, struct cc_slot *slot);
void cc_client_tick(struct cc_node *node);
/* Says that @holder has the chunk now. If that is a peer, this node has not. */
void cc_client_report(struct cc_node *node, const struct cc_key *key,
		      enum cc_report report, const struct cc_peer *holder);

#define CC_DIRECTORY_HOOKS                                                    \
	.state_bytes = sizeof(struct cc_dahlin), .init = cc_directory_init,   \
	.exit = cc_directory_exit, .hit = cc_client_hit,                      \
	.locate = cc_client_locate, .fetched = cc_client_fetched,             \
	.route = cc_client_route, .serve = cc_client_serve,                   \
	.take_rider = cc_directory_receive, .discarded = cc_client_discarded, \
	.sweep = cc_client_sweep, .peer_changed = cc_client_peer_changed,     \
	.tick = cc_client_tick

/* share.c: a client's pool is split for good, as private and coordinated. */
uint32_t cc_private_limit(const struct cc_node *node);
uint32_t cc_private_count(const struct cc_node *node);
void cc_private_trim(struct cc_node *node);
/* Evicts a coordinated chunk, unless it is a private one that must go. */
bool cc_share_evict(struct cc_node *node);
/* Takes a PUT from the server; false if the chunk was not kept. */
bool cc_share_accept(struct cc_node *node, const struct cc_msg *msg);
void cc_share_advertise(struct cc_node *node, struct cc_pool_report *pool);

/* chances.c: N-Chance Forwarding within the private part. */
void cc_chances_evict(struct cc_node *node);
bool cc_chances_receive(struct cc_node *node, struct cc_peer *from,
			const struct cc_msg *msg);

static inline const struct cc_dahlin_rules *
cc_dahlin_rules(const struct cc_node *node)
{
	return node->policy->rules;
}

static inline struct cc_dahlin *cc_dahlin(const struct cc_node *node)
{
	return node->policy_state;
}

#endif
