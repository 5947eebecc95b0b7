/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Attached volumes, their generations, and the checks on both. */
#ifndef CC_CORE_VOLUME_H
#define CC_CORE_VOLUME_H

#include "core/core.h"

struct cc_peer;
struct cc_slot;

/* A generation that a node uses or, while it joins, proposes. */
struct cc_claim {
	uint64_t generation;
	uint64_t born;
	bool established;
};

struct cc_standing {
	uint8_t relation; /* enum cc_relation */
	bool behind; /* it has the volume, with an older epoch */
};

struct cc_volume {
	uint32_t label; /* to publish its slots under, or 0 */
	struct cc_volume_info info; /* but see @claim for the generation */
	struct cc_claim claim;
	bool tentative; /* newly attached, so it can still be refused */
	bool warming;
	uint32_t round; /* answers to earlier rounds prove nothing */
	uint64_t join_deadline;
	uint32_t sharers; /* peers with CC_RELATION_SHARED */
	uint32_t audits_running;
	uint64_t audits_passed; /* in this generation */
	struct cc_standing standings[]; /* by peer number */
};

struct cc_volumes {
	struct cc_volume *all[CC_MAX_VOLUMES]; /* in the order of their ids */
	uint32_t count;
	uint32_t serial; /* rises whenever peers should look again */
	uint32_t round; /* rises whenever we must look again */
	uint32_t joining;
};

#define cc_for_each_volume(volume, i, node)                      \
	for ((i) = 0; (i) < (node)->volumes.count &&             \
		      ((volume) = (node)->volumes.all[i], true); \
	     (i)++)

enum {
	CC_VERIFY_BATCH = 64,
	CC_VERIFY_DEPTH = 8,
	CC_MAX_RELABELS = CC_MAX_VOLUMES,
};

struct cc_digest {
	uint64_t chunk, version, hash;
};

struct cc_verify {
	bool running, asking;
	struct cc_verify_report report;
	uint64_t generation;
	uint32_t number; /* of the peer whose turn it is */
	uint64_t id;
	uint32_t cursor, slots; /* how far through its pool, and of how many */
	uint32_t request;
	uint64_t deadline;
	struct cc_digest batch[CC_VERIFY_BATCH];
	uint32_t batch_size, batch_next;
	/* Fills outlive a run that is cancelled; @request tells them apart. */
	struct cc_verify_fill {
		struct cc_slot *slot;
		uint64_t hash;
		uint32_t request;
	} fills[CC_VERIFY_DEPTH];
};

struct cc_sweep {
	uint32_t cursor, remaining;
	uint64_t due;
	struct cc_relabel {
		uint64_t from, to;
	} relabels[CC_MAX_RELABELS];
	uint32_t relabel_count;
};

/* volume.c */
struct cc_volume *cc_volume_by_id(const struct cc_node *node, uint32_t id);
struct cc_volume *cc_volume_by_generation(const struct cc_node *node,
					  uint64_t generation);
/* 0 past the end of the volume. */
uint32_t cc_volume_chunk_bytes(const struct cc_node *node,
			       const struct cc_volume *volume, uint64_t chunk);
bool cc_volume_is_attached(const struct cc_node *node,
			   const struct cc_volume *volume);
void cc_volume_propose(struct cc_node *node, struct cc_volume *volume);
void cc_volume_adopt(struct cc_node *node, struct cc_volume *volume,
		     const struct cc_claim *claim);
/* Ends the generation and enters @state, on account of the node @other. */
void cc_volume_stop(struct cc_node *node, struct cc_volume *volume,
		    enum cc_volume_state state, const char *other);
/* Ends the joining of those volumes that have heard enough. */
void cc_volumes_settle(struct cc_node *node);
void cc_volumes_exit(struct cc_node *node);

/* claims.c */
/* Asks for the peer's volumes, unless what we have is current. */
void cc_claims_ask(struct cc_node *node, struct cc_peer *peer);
void cc_claims_peer_gone(struct cc_node *node, const struct cc_peer *peer);
bool cc_claims_tell(struct cc_node *node, struct cc_peer *from,
		    const struct cc_msg *ask);
bool cc_claims_receive(struct cc_node *node, struct cc_peer *from,
		       const struct cc_msg *msg);

/* sweep.c */
void cc_sweep_start(struct cc_node *node);
/* Gives the chunks of one generation to another, or drops them if @to is 0. */
void cc_sweep_relabel(struct cc_node *node, uint64_t from, uint64_t to);
void cc_sweep_tick(struct cc_node *node);

/* verify.c */
void cc_verify_tick(struct cc_node *node);
/* False if the slot is not under a fill of the verifier's. */
bool cc_verify_filled(struct cc_node *node, struct cc_slot *slot,
		      enum cc_fill_result result);
bool cc_verify_tell(struct cc_node *node, struct cc_peer *from,
		    const struct cc_msg *ask);
bool cc_verify_receive(struct cc_node *node, struct cc_peer *from,
		       const struct cc_msg *msg);

static inline enum cc_volume_state cc_volume_state(const struct cc_volume *v)
{
	return (enum cc_volume_state)v->info.spec.memo.state;
}

static inline bool cc_volume_caching(const struct cc_volume *volume)
{
	return cc_volume_state(volume) == CC_VOLUME_CACHING;
}

#endif
