/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The directory protocol: who has a chunk, and who reads it from storage. It
 * has no say in what is kept. A replacement policy tells it where the masters
 * are, and learns from it which chunks have been cached before.
 *
 * Each chunk has a home, which names one node at a time as its holder. Later
 * GETs go to a relay: the holder, or a node that has asked since. They carry a
 * ticket, the number of the relay's own GET, which may still be under way.
 *
 *   The home's hint  When a GET comes               When the holder drops it
 *   none             the asker fills, as holder     -
 *   history          the same, with REMEMBERED      -
 *   holder, relay   it is DIRECTED to the relay   it becomes history
 *
 * A relay that is down, has expired or is the asker gives way to the holder,
 * with no ticket, and a holder that is down gives way to the relay. A holder
 * counts as none if it is the asker, or has sent the GET back. Word from a
 * master's node makes that node the holder. A peek is never told to fill. A
 * home that has the chunk serves two GETs itself, like any relay, and then
 * routes the rest.
 *
 * A grant request goes straight to the home. With a holder, it is denied and
 * changes nothing.
 *
 * A FILTERED GET is for a small read whose node would rather not fill. If the
 * home has no hint it DECLINES, and the asker reads only its own bytes. The
 * home keeps that as history, so the next to ask fills, with RETURNED.
 *
 * A GET's route is a set of flags. At a node that does not serve it, the first
 * row that fits decides:
 *
 *   TO_HOME    The node acts as the home, whatever members it knows.
 *   DIRECTED   It waits if its ticket is under way. Else it goes on to the
 *              holder, and from there once after the master, as FOLLOWED.
 *              With nowhere left to go, it returns TO_HOME as NOT_THERE.
 *   neither    The asker's own hint was wrong, and it goes TO_HOME.
 *
 * No deadlock. A GET waits at a node in three cases only:
 *
 *  1. The node is reading storage, and so depends on no one.
 *  2. The ticket is that of a holder, which has been told to read storage.
 *  3. The ticket proves that the node's own GET passed a home before this one
 *     passed any. Such waits lead only to earlier GETs, so form no cycle.
 *
 * A GET that returns to a home may have others waiting for it, so it gets no
 * ticket of the third kind. A fetch that asks anew first sends away the GETs
 * that waited for its last.
 */
#ifndef CC_CORE_SCHEME_HOME_DIRECTORY_H
#define CC_CORE_SCHEME_HOME_DIRECTORY_H

#include "core/api/policy.h"
#include "core/scheme/admission.h"

enum {
	CC_RECENT_PARTS = 256
};

/* The policy's state must begin with this. */
struct cc_home_directory {
	/* Evicted masters that a home remembers, in percent of its pool. */
	uint32_t history_percent;
	struct cc_admission admission;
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

/* How long ago the chunk was evicted, if its home remembers; else UINT64_MAX.
 */
uint64_t cc_home_gone_for(const struct cc_arrival *arrival);

/* For the policy's hooks */

void cc_home_locate(struct cc_node *node, struct cc_fetch *fetch);
void cc_home_route(struct cc_node *node, struct cc_peer *from,
		   struct cc_get *get);
bool cc_home_divert(struct cc_node *node, struct cc_slot *slot,
		    const struct cc_get *get);
void cc_home_missed(struct cc_node *node, struct cc_fetch *fetch,
		    struct cc_peer *from, const struct cc_reply *miss);
/* The chunk in @slot has been read, here or by a peer. */
void cc_home_used(struct cc_node *node, struct cc_slot *slot);
/* A peer has sent a chunk or a part of one. */
void cc_home_received(struct cc_node *node, const struct cc_arrival *arrival);
/* This node has read the master in @slot from storage, and kept it. */
void cc_home_filled(struct cc_node *node, struct cc_slot *slot,
		    const struct cc_arrival *arrival);

#endif
