/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Who has a chunk, and who reads it from storage. home_directory.c describes
 * the protocol. It has no say in what is kept: a replacement policy tells it
 * where the masters are, and learns from it which chunks have been cached
 * before.
 */
#ifndef CC_CORE_SCHEME_HOME_DIRECTORY_H
#define CC_CORE_SCHEME_HOME_DIRECTORY_H

#include "core/api/policy.h"

enum {
	CC_RECENT_PARTS = 256
};

/* The policy's state must begin with this. */
struct cc_home_directory {
	/* Evicted masters that a home remembers, in percent of its pool. */
	uint32_t history_percent;
	uint64_t parts[CC_RECENT_PARTS]; /* hashes of chunks read in part */
};

/* For the replacement policy */

/* This node has taken the master in @slot from a peer. */
void cc_home_master_came(struct cc_node *node, struct cc_slot *slot);
/* This node has sent the master to @to. */
static inline void cc_home_master_sent(struct cc_node *node,
				       const struct cc_key *key,
				       const struct cc_peer *to)
{
	cc_hint_note(node, key, to);
}

/* The master that the home believes @holder to have has been dropped. */
static inline void cc_home_master_dropped(struct cc_node *node,
					  const struct cc_key *key,
					  const struct cc_peer *holder)
{
	cc_hint_retract(node, key, holder);
}

/* Whether the chunk's home remembers that it has been evicted not long ago. */
bool cc_home_remembered(const struct cc_arrival *arrival);

/* For the policy's hooks */

void cc_home_locate(struct cc_node *node, struct cc_fetch *fetch);
void cc_home_route(struct cc_node *node, struct cc_peer *from,
		   struct cc_get *get);
bool cc_home_divert(struct cc_node *node, struct cc_slot *slot,
		    const struct cc_get *get);
/* A peer has sent a chunk or a part of one. */
void cc_home_received(struct cc_node *node, const struct cc_arrival *arrival);
/* This node has read the master in @slot from storage, and kept it. */
void cc_home_filled(struct cc_node *node, struct cc_slot *slot,
		    const struct cc_arrival *arrival);

#endif
