/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Attached volumes and their generations. */
#ifndef CC_CORE_VOLUME_H
#define CC_CORE_VOLUME_H

#include "core/backing.h"

/* A generation that a node uses or, while it joins, proposes. */
struct cc_claim {
	uint64_t generation;
	uint64_t born;
	bool established;
};

/* How long the nodes that an epoch has stopped may take to meet again. */
#define CC_REGROUPING (5 * CC_SEC)

struct cc_standing {
	uint8_t relation; /* enum cc_relation */
	bool behind; /* it has the volume, with an older epoch */
	bool released; /* it shares the volume, by the first release's rules */
	bool ally; /* it had our generation, when an epoch last ended that */
	/* The low half of the generation that it caches under, or 0. */
	uint32_t generation;
	uint32_t namesake; /* likewise, if its volume is one: see namesakes.c */
};

struct cc_volume {
	struct cc_backing *backing;
	uint32_t label; /* to publish its slots under, or 0 */
	struct cc_volume_info info; /* but see @claim for the generation */
	struct cc_claim claim;
	bool tentative; /* newly attached, so it can still be refused */
	bool warming;
	/* Each of these two stays set until the volume is detached. */
	bool has_namesake; /* see namesakes.c */
	bool has_unsampled_sharer; /* one whose identity has no samples */
	bool listed; /* the kernel had it at the last check; see listing.c */
	uint32_t round; /* answers to earlier rounds prove nothing */
	uint64_t join_deadline;
	uint64_t wary_until; /* see cc_generation_outdated() */
	uint32_t sharers; /* peers with CC_RELATION_SHARED */
	uint32_t audits_running;
	uint8_t zones_running; /* a bit for each that is having a first one */
	/* In this generation: see audit.c. */
	uint64_t audits_passed;
	uint8_t zones_passed; /* a bit for each */
	struct cc_standing standings[]; /* by peer number */
};

struct cc_volumes {
	struct cc_volume *all[CC_MAX_VOLUMES]; /* in the order of their ids */
	uint32_t count;
	uint32_t serial; /* rises whenever peers should look again */
	uint32_t round; /* rises whenever we must look again */
	uint32_t joining;
	uint32_t
		laggard; /* the peer that was last found not to have answered */
	uint64_t reminder_due;
};

#define cc_for_each_volume(volume, node)                               \
	for (struct cc_volume **at_ = (node)->volumes->all, *(volume); \
	     at_ < (node)->volumes->all + (node)->volumes->count &&    \
	     ((volume) = *at_);                                        \
	     at_++)

struct cc_volume *cc_volume_by_id(const struct cc_node *node, uint32_t id);
struct cc_volume *cc_volume_by_generation(const struct cc_node *node,
					  uint64_t generation);
/* 0 past the end of the volume. */
uint32_t cc_volume_chunk_bytes(const struct cc_node *node,
			       const struct cc_volume *volume, uint64_t chunk);
bool cc_volume_is_attached(const struct cc_node *node,
			   const struct cc_volume *volume);
void cc_volume_propose(struct cc_node *node, struct cc_volume *volume);
/*
 * With @merge, all nodes give the old generation's chunks to the new.
 * Otherwise this node drops its own, and leaves those of peers, who may still
 * use them.
 */
void cc_volume_adopt(struct cc_node *node, struct cc_volume *volume,
		     const struct cc_claim *claim, bool merge);
/* Ends the generation and enters @state, on account of the node @other. */
void cc_volume_stop(struct cc_node *node, struct cc_volume *volume,
		    enum cc_volume_state state, const char *other);
/* Ends the joinings and the departures that have heard enough. */
void cc_volumes_settle(struct cc_node *node);
void cc_volumes_exit(struct cc_node *node);

static inline enum cc_volume_state cc_volume_state(const struct cc_volume *v)
{
	return (enum cc_volume_state)v->info.spec.memo.state;
}

static inline bool cc_volume_caching(const struct cc_volume *volume)
{
	return cc_volume_state(volume) == CC_VOLUME_CACHING;
}

#endif
