/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a node can tell of itself and of its peers. */
#ifndef CC_CORE_BASE_INFO_H
#define CC_CORE_BASE_INFO_H

#include "core/base/types.h"

enum cc_peer_state {
	CC_PEER_UP,
	CC_PEER_NEW, /* met, but not yet heard both ways */
	CC_PEER_DOWN,
	CC_PEER_SLOW, /* slower than storage, so skipped */
	CC_PEER_REFUSED,
};

struct cc_peer_info {
	uint64_t id;
	char name[CC_MAX_NAME_BYTES + 1];
	struct cc_addr addr;
	enum cc_peer_state state;
	char refusal[128]; /* why, with CC_PEER_REFUSED */
	bool server;
	bool has_unlisted_writer; /* see cc_node_set_unlisted_writer() */
	uint32_t slots, cached;
	uint64_t round_trip;
};

struct cc_stats {
	uint32_t peers_up;
	uint32_t slots, capacity, cached, masters;
	uint32_t busy_slots; /* neither free nor cached: 0 when all is quiet */
	uint32_t stranded; /* beyond @slots, and still under a fill */
	uint32_t hints, fetches, waiting;
	uint64_t reads, local_hits, peer_hits, fills, passes;
	uint64_t declined; /* small reads whose chunk was not worth a fill */
	uint64_t peer_hedges; /* fills in place of a peer's slow ones */
	uint64_t fetched_ahead, used_ahead; /* in chunks */
	uint64_t served, served_bytes;
	uint64_t forwarded, received, evicted;
	uint64_t first_asks, first_ask_hits; /* how often a hint was right */
	uint64_t timeouts, hop_limits, bad_messages;
};

#endif
