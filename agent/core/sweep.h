/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_CORE_SWEEP_H
#define CC_CORE_SWEEP_H

#include "core/homes.h"

/* A slot's tag names the one thing whose change gives that slot work to do. */
enum cc_tag {
	/* A master has its bucket's number. */
	CC_TAG_FOLLOWER = CC_HOME_BUCKETS, /* plus the peer with its master */
	CC_TAG_ORPHAN = CC_TAG_FOLLOWER + CC_MAX_NODES, /* if that is unknown */
	CC_TAG_NONE,
	CC_TAGS,
};

enum cc_sweep_pace {
	CC_SWEEP_PROMPTLY,
	CC_SWEEP_AT_LEISURE, /* for what is seldom needed, and costs messages */
	CC_SWEEP_PACES,
};

enum {
	CC_MAX_MERGES = CC_MAX_VOLUMES
};

struct cc_sweep_work {
	bool any, every_slot;
	uint64_t tags[howmany(CC_TAGS, 64)];
};

/* One walk through the pool. What comes up meanwhile is left to the next. */
struct cc_walk {
	struct cc_sweep_work current, next;
	uint32_t cursor, visits;
	uint64_t due;
};

struct cc_sweep {
	uint16_t *tags; /* by slot; stale unless the slot is cached */
	struct cc_walk walks[CC_SWEEP_PACES];
	struct cc_merge {
		uint64_t from, to;
	} merges[CC_MAX_MERGES];
	uint32_t merge_count;
	uint32_t merges_walked; /* the first ones, which this walk ends */
};

/* Makes room for the tags of @slots. Returns 0 or -ENOMEM. */
int cc_sweep_fit(struct cc_node *node, uint32_t slots);
void cc_sweep_exit(struct cc_node *node);
/* Has the slots with @tag visited. */
void cc_sweep_tag(struct cc_node *node, enum cc_sweep_pace pace, uint16_t tag);
/* The transport has refused what a visit to @slot had to say. */
void cc_sweep_retry(struct cc_node *node, const struct cc_slot *slot);
/* Gives the chunks of one generation to another, or drops them if @to is 0. */
void cc_sweep_merge(struct cc_node *node, uint64_t from, uint64_t to);
/* For a slot that is about to move to where a walk may have passed. */
void cc_sweep_catch_up(struct cc_node *node, struct cc_slot *slot);
void cc_sweep_tick(struct cc_node *node);

static inline uint16_t *cc_tag_of(const struct cc_node *node,
				  const struct cc_slot *slot)
{
	return &node->sweep->tags[cc_slot_number(node, slot)];
}

#endif
