/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Sequential readers, and the fetches that run ahead of them. */
#ifndef CC_CORE_STREAMS_H
#define CC_CORE_STREAMS_H

#include "core/node.h"

struct cc_volume;

enum {
	CC_STREAMS = 16
};

struct cc_stream {
	uint16_t lane; /* of its latest read */
	uint32_t volume;
	uint32_t window; /* in chunks; 0 until it has fetched enough */
	int32_t balance; /* chunks from storage, less those from peers */
	uint64_t start, end; /* the bytes of the volume that it has read */
	uint64_t frontier; /* the first chunk that is yet to be asked for */
	uint64_t used;
};

struct cc_streams {
	struct cc_stream all[CC_STREAMS];
	uint32_t windows; /* their sum */
};

/* @missed: the read found its chunk neither here nor on its way. */
void cc_streams_follow(struct cc_node *node, const struct cc_volume *volume,
		       const struct cc_read *read, bool missed);
void cc_streams_fetched(struct cc_node *node, const struct cc_fetch *fetch);
void cc_streams_tick(struct cc_node *node);

#endif
