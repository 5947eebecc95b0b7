/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What one node says to another. The transport carries every field of a
 * struct cc_msg but @slot, whatever the type, and gives none of them a meaning,
 * so a new policy needs no change outside its own file.
 */
#ifndef CC_CORE_BASE_MSG_H
#define CC_CORE_BASE_MSG_H

#include "core/base/types.h"

enum cc_msg_type {
	CC_MSG_HEARTBEAT = 1, /* the only type that is not retransmitted */
	CC_MSG_MEMBERS,
	CC_MSG_LEAVE,
	CC_MSG_VOLUMES_ASK,
	CC_MSG_VOLUMES,
	CC_MSG_DIGESTS_ASK,
	CC_MSG_DIGESTS,
	CC_MSG_GET, /* @origin wants a chunk */
	CC_MSG_DATA, /* answers a GET with the bytes */
	CC_MSG_MISS, /* answers a GET: look elsewhere */
	CC_MSG_WAIT, /* a GET is waiting for a fill that is under way */
	CC_MSG_PUT, /* an evicted chunk, for the receiver to keep */
	CC_MSG_HINTS, /* tells a home where masters are, or no longer are */
	CC_MSG_OUTDATED, /* the chunk has a newer version, @key */
	CC_MSG_RELABEL, /* a generation has merged into @node, or ended if 0 */
	CC_MSG_POLICY = 32, /* this type and above belong to the policy */
};

enum cc_msg_flags {
	CC_MSG_MASTER = 1 << 0, /* the receiver's copy is the master */
	CC_MSG_PART = 1 << 1, /* only @offset and @length, and no copy kept */
	CC_MSG_FILLED = 1 << 2, /* the sender read storage for this answer */
	CC_MSG_DETOUR = 1 << 3, /* a hint was wrong on the way; only counted */
	CC_MSG_PEEK = 1 << 4, /* after a MISS, the origin will not fill */
	CC_MSG_POLICY_FLAG = 1 << 8, /* this bit and above are the policy's */
};

struct cc_msg {
	uint8_t type;
	uint8_t hops; /* messages so far on behalf of one GET */
	uint16_t flags;
	uint32_t request; /* chosen by @origin, echoed in answers */
	uint64_t origin; /* the node that a GET is answered to */
	struct cc_key key;
	uint32_t offset; /* of the bytes wanted or sent, within the chunk */
	uint32_t length;

	/* The policy's: about this chunk. */
	uint64_t node;
	uint64_t age;
	uint32_t count;
	/* The policy's: about the sender's pool, on every message. */
	uint32_t room;
	uint64_t oldest;

	/*
	 * If @slot is not CC_NO_SLOT the payload lies in that slot and stays
	 * valid until cc_node_unpin(); otherwise it is valid during the call
	 * alone. Without a pool, chunk payloads have a size but are NULL.
	 */
	const void *payload;
	uint32_t payload_bytes;
	uint32_t slot;
};

#endif
