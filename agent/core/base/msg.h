/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What one node says to another. net/layout.c puts these fields on the wire,
 * and docs/protocol.md describes the payloads.
 */
#ifndef CC_CORE_BASE_MSG_H
#define CC_CORE_BASE_MSG_H

#include <stddef.h>

#include "core/base/types.h"

enum cc_msg_type {
	CC_MSG_UNKNOWN, /* from a later release, or from another policy */
	CC_MSG_HEARTBEAT, /* the only type that is not retransmitted */
	CC_MSG_MEMBERS,
	CC_MSG_LEAVE,
	CC_MSG_VOLUMES_ASK,
	CC_MSG_VOLUMES,
	CC_MSG_DIGESTS_ASK,
	CC_MSG_DIGESTS,
	CC_MSG_GET,
	CC_MSG_DATA, /* answers a GET with the bytes */
	CC_MSG_MISS, /* answers a GET: look elsewhere */
	CC_MSG_WAIT, /* a GET is waiting for a fill that is under way */
	CC_MSG_PUT, /* an evicted chunk, for the receiver to keep */
	CC_MSG_HINTS, /* tells a home where masters are, or no longer are */
	CC_MSG_OUTDATED,
	CC_MSG_MERGE,

	/* Only some policies send the rest. */
	CC_MSG_AGE, /* answers a PUT, just to carry its sender's pool report */
	CC_MSG_REPORTS, /* tells the server what a client holds */
	CC_MSG_NOTICE, /* tells a client whether its copy is a singlet now */
	CC_MSG_RECRUIT, /* asks an idle node to lend its pool */
	CC_MSG_OFFER,
	CC_MSG_GOSSIP, /* a piece of a digest of the sender's pool */
	CC_MSG_MARK, /* asks the receiver to make its replica the master */
	CC_MSG_MARKED, /* says whether it has */
	CC_MSG_SAMPLES, /* tells the leader of reads */
	CC_MSG_RULE, /* the leader's word on what to keep */
	CC_MSG_TYPES,

	CC_MSG_FIRST_OF_POLICIES = CC_MSG_AGE,
};

/* Released policies number their own messages in different ways. */
enum cc_dialect {
	CC_DIALECT_COMMON,
	CC_DIALECT_HINT_NCHANCE,
	CC_DIALECT_DIRECT,
	CC_DIALECT_SPACE,
	CC_DIALECTS,
};

enum cc_msg_flags {
	CC_MSG_MASTER = 1 << 0, /* the receiver's copy is the master */
	/* A GET for a grant alone, or a MISS that denies it. */
	CC_MSG_GRANT_ONLY = CC_MSG_MASTER,
	CC_MSG_PART = 1 << 1, /* only @offset and @length, and no copy kept */
	CC_MSG_FILLED = 1 << 2, /* the sender read storage for this answer */
	CC_MSG_DETOUR = 1 << 3, /* a hint was wrong on the way; only counted */
	CC_MSG_PEEK = 1 << 4, /* after a MISS, the asker will not fill */
	CC_MSG_IN_TRANSIT = 1
			    << 5, /* a WAIT for the network, not for storage */
	CC_MSG_EARLY = 1 << 6, /* a WAIT for a fill that may well end soon */
	/* An earlier release's GET, which is served here or misses. */
	CC_MSG_FOR_RANGE = 1 << 7,
};

/* What is asked for, or what the list has. */
enum cc_volumes_flags {
	CC_VOLUMES_PLACEMENTS = 1 << 0,
	CC_VOLUMES_IDENTITIES = 1 << 1,
	CC_VOLUMES_ALL = CC_VOLUMES_PLACEMENTS | CC_VOLUMES_IDENTITIES,
};

enum {
	/* With @probation_percent in use, @oldest_age is a multiple of this. */
	CC_AGE_GRAIN_NS = 128
};

/* What every message says of its sender's pool, if the policy cares to. */
struct cc_pool_report {
	uint64_t oldest_age; /* of its next victim, as the policy weighs it */
	uint32_t room; /* slots that it would give to others' chunks */
	uint8_t probation_percent; /* of its masters, under hint-nchance */
};

struct cc_get {
	struct cc_key key;
	uint64_t asker; /* the node that wants the chunk */
	uint32_t request; /* the asker's number for this GET */
	uint32_t offset, length; /* within the chunk */
	uint8_t hops; /* messages so far on behalf of this GET */
	uint8_t flags;

	/* The rest are for the policy that routes it. */
	uint8_t route; /* flags that say how far it has come */
	uint32_t ticket; /* the receiver's own GET, which this may wait for */
	uint64_t holder; /* the node that was thought to have the chunk */
	/* Bytes for the policy at the first hop. They travel as the payload. */
	const void *rider;
	uint32_t rider_bytes;
};

/* DATA, MISS and WAIT. The first three fields are the GET's. */
struct cc_reply {
	struct cc_key key;
	uint64_t asker;
	uint32_t request;
	uint32_t offset, length; /* of DATA's bytes, within the chunk */
	uint8_t hops;
	uint8_t flags;
	uint8_t verdict; /* the policy's flags on a MISS */
	/* Where a WAIT's GET is held, or 0: the fills, and what they take. */
	uint32_t fills, latency_ms;
	uint32_t gone_ms; /* since a MISS's chunk was evicted, if that is known
			   */
	uint64_t master_at; /* the node with the master, if DATA's sender knows
			     */
};

struct cc_put {
	struct cc_key key;
	uint32_t offset, length; /* a chunk is refused unless @offset is 0 */
	uint8_t flags;

	/* Each policy uses only some of the rest. */
	uint64_t age; /* of the chunk, as the policy weighs it */
	uint32_t chances; /* how often it may be forwarded again */
	uint8_t rank; /* under hint-nchance: 0 if it is on probation */
	uint32_t offered_slots; /* under direct: the receiver's last offer */
	/* From a server: if @replaces is set, drop that chunk for this one. */
	uint8_t replaces;
	uint64_t replaced_generation, replaced_chunk;
};

/* NOTICE, MARK and MARKED. */
struct cc_mark {
	struct cc_key key;
	uint8_t flags; /* CC_MSG_MASTER, for yes */
};

struct cc_msg {
	uint8_t type;
	struct cc_pool_report pool;
	uint64_t more_chunks; /* of a GET, a MISS or a WAIT: see extents.c */
	union {
		struct cc_get get;
		struct cc_reply reply;
		struct cc_put put;
		struct cc_mark mark;
		struct {
			struct cc_key newest;
		} outdated;
		struct {
			uint64_t from, to; /* generations; @to is 0 for none */
		} merge;
		struct {
			uint32_t round; /* the asker's, which VOLUMES echoes */
			uint32_t serial; /* of the list in VOLUMES */
			uint8_t flags;
		} volumes;
		struct {
			uint32_t request;
			uint64_t generation;
			uint32_t first_slot;
		} digests_ask;
		struct {
			uint32_t request;
			uint32_t next_slot, slots;
		} digests;
		struct {
			uint32_t slots; /* 0 declines, or takes an offer back */
		} offer;
		struct {
			uint32_t round, piece;
			uint64_t age; /* of the round */
		} gossip;
		struct {
			uint32_t number;
			uint64_t stale_after;
		} rule;
	};

	/*
	 * If @slot is not CC_NO_SLOT the payload lies in that slot and stays
	 * valid until cc_node_unpin(); otherwise it is valid during the call
	 * alone. Without a pool, chunk payloads have a size but are NULL.
	 */
	const void *payload;
	uint32_t payload_bytes;
	uint32_t slot;
};

/* The chunk that the message is about, or NULL. */
static inline const struct cc_key *cc_msg_key(const struct cc_msg *msg)
{
	switch (msg->type) {
	case CC_MSG_GET:
		return &msg->get.key;
	case CC_MSG_DATA:
	case CC_MSG_MISS:
	case CC_MSG_WAIT:
		return &msg->reply.key;
	case CC_MSG_PUT:
		return &msg->put.key;
	case CC_MSG_OUTDATED:
		return &msg->outdated.newest;
	case CC_MSG_NOTICE:
	case CC_MSG_MARK:
	case CC_MSG_MARKED:
		return &msg->mark.key;
	default:
		return NULL;
	}
}

#endif
