/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Sequential readers. */
#ifndef CC_CORE_STREAMS_H
#define CC_CORE_STREAMS_H

#include "core/credit.h"

enum {
	CC_STREAMS = 128,
	/* Together they reserve at most this part of the pool. */
	CC_STREAMS_DIVISOR = 4,
	/* A window of peeks is this part of its stream's evidence. */
	CC_PEEK_DIVISOR = 4,
	/* Where storage charges by the request, in its largest requests. */
	CC_LARGEST_WINDOW = 16,
};

struct cc_stream {
	uint64_t end; /* the byte of the volume that it has read up to */
	uint32_t volume;
	uint16_t lane; /* of its latest read */
	bool fetching; /* the chunk of that read had to be fetched */
	uint32_t reserved; /* chunks of the pool, for what is ahead of it */
	/* In bytes: what it has had fetched, and has leapt over as yet. */
	uint64_t earned, skipped;
	uint64_t first_gap; /* where the latter begins */
	uint64_t frontier; /* the first chunk that is yet to be asked for */
	uint64_t used;
	uint32_t begun; /* that count of the node's, as it was then */
};

struct cc_streams {
	struct cc_stream all[CC_STREAMS];
	uint32_t count; /* the rest have never been used */
	uint32_t begun; /* how many ever have; it wraps */
	uint32_t latest; /* the one that was read last */
	uint32_t reserved; /* by all */
	uint64_t reclaimed_at;
};

/* The stream that @read continues, or a new one. */
struct cc_stream *cc_stream_follow(struct cc_node *node,
				   const struct cc_volume *volume,
				   const struct cc_read *read);
/* It has read so many more bytes. */
void cc_stream_earn(const struct cc_node *node, const struct cc_volume *volume,
		    struct cc_stream *stream, uint64_t bytes);
/* Whether it has fetched enough to be read ahead of. */
bool cc_stream_is_proven(const struct cc_node *node,
			 const struct cc_stream *stream);
uint64_t cc_stream_room(struct cc_node *node, const struct cc_stream *stream,
			uint64_t wanted);
void cc_stream_reserve(struct cc_node *node, struct cc_stream *stream,
		       uint32_t chunks);
/* The fetch has been late. */
void cc_streams_slow_down(struct cc_node *node, const struct cc_fetch *fetch);
void cc_streams_tick(struct cc_node *node);

static inline uint64_t cc_streams_share(const struct cc_node *node)
{
	return node->store.capacity / CC_STREAMS_DIVISOR;
}

/* What shows it to be sequential, in bytes. */
static inline uint64_t cc_stream_evidence(const struct cc_stream *stream)
{
	return stream->earned - MIN(stream->skipped, stream->earned);
}

static inline uint64_t cc_largest_window(const struct cc_node *node,
					 const struct cc_volume *volume)
{
	return MAX(node->config.read_ahead,
		   CC_LARGEST_WINDOW * cc_largest_request(volume));
}

#endif
