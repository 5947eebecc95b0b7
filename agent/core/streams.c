// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A stream is a series of reads, each beginning where the last ended, or nearly
 * so, as with several threads. Each reserves a part of the pool for what is
 * fetched ahead of it.
 */
#include "core/streams.h"

#include "core/fetch.h"

/* A stream keeps its part of the pool so long, or less if another needs it. */
#define IDLE (10 * CC_SEC)
#define IDLE_IN_NEED (300 * CC_MSEC)
#define RECLAIM_GAP (10 * CC_MSEC)

enum {
	/* A late chunk takes this part off a stream's evidence. */
	LATE_DIVISOR = 16,
	/* How far a stream is followed out of order, in chunks. */
	MAX_SKIPPED = 512,
	/*
	 * Shuffled reads of a small volume would sooner or later make a stream.
	 * So once this many have begun since its last read, one is no longer
	 * followed out of order; and after the second, it loses its evidence.
	 */
	BEGUN_TO_STRAY = 8,
	BEGUN_TO_LAPSE = 32,
};

void cc_stream_reserve(struct cc_node *node, struct cc_stream *stream,
		       uint32_t chunks)
{
	node->streams->reserved += chunks - stream->reserved;
	stream->reserved = chunks;
	if (chunks)
		cc_tick_by(node, node->now + IDLE);
}

uint32_t cc_read_ahead_slots(const struct cc_node *node)
{
	return node->streams->reserved;
}

void cc_stream_earn(const struct cc_node *node, const struct cc_volume *volume,
		    struct cc_stream *stream, uint64_t bytes)
{
	if (!stream->fetching)
		return;
	cc_credit_earn(node, volume, bytes);
	if (cc_stream_evidence(stream) <
	    CC_PEEK_DIVISOR * cc_largest_window(node, volume))
		stream->earned += bytes;
}

bool cc_stream_is_proven(const struct cc_node *node,
			 const struct cc_stream *stream)
{
	return node->config.read_ahead &&
	       cc_stream_evidence(stream) >= node->config.read_ahead;
}

/* Scattered reads push out each other before a stream that has a window. */
static uint64_t worth_of(const struct cc_node *node,
			 const struct cc_stream *stream)
{
	return (uint64_t)cc_stream_is_proven(node, stream) << 63 | stream->used;
}

/* Reads of published chunks do not come here, so those make no gap. */
static uint64_t gap_to(const struct cc_node *node,
		       const struct cc_volume *volume,
		       const struct cc_stream *stream, uint64_t at)
{
	const uint64_t bytes = node->config.chunk_bytes;
	struct cc_key key = { volume->claim.generation, stream->end / bytes,
			      0 };

	for (; key.chunk < at / bytes; key.chunk++) {
		const struct cc_slot *slot = cc_table_find(&node->store.table,
							   &key);

		if (!slot || !slot->published)
			break;
	}
	return at - MAX(key.chunk * bytes, stream->end);
}

/* Counts a read that is out of order, unless it is too far off. */
static bool absorbs(const struct cc_node *node, const struct cc_volume *volume,
		    struct cc_stream *stream, const struct cc_read *read,
		    uint64_t at)
{
	uint64_t reach = (uint64_t)MAX_SKIPPED * node->config.chunk_bytes, gap;
	bool is_recent = node->streams->begun - stream->begun < BEGUN_TO_STRAY;

	if (at < stream->end) {
		if (!is_recent || at < stream->first_gap ||
		    stream->end - at > 2 * reach ||
		    stream->skipped < read->length)
			return false;
		stream->skipped -= read->length;
		return true;
	}
	if (at - stream->end > reach)
		return false;
	gap = gap_to(node, volume, stream, at);
	if (gap &&
	    (!is_recent || stream->skipped + gap > MIN(stream->earned, reach)))
		return false;
	if (!stream->skipped)
		stream->first_gap = stream->end;
	stream->skipped += gap;
	if (gap < at - stream->end)
		cc_stream_earn(node, volume, stream,
			       roundup(stream->end, node->config.chunk_bytes) -
				       stream->end);
	return true;
}

static bool ends_at(const struct cc_stream *stream, const struct cc_read *read,
		    uint64_t at)
{
	return stream->end == at && stream->volume == read->volume;
}

static struct cc_stream *stream_of(struct cc_node *node,
				   const struct cc_volume *volume,
				   const struct cc_read *read, uint64_t at)
{
	struct cc_streams *streams = node->streams;
	struct cc_stream *all = streams->all, *end = all + streams->count;
	struct cc_stream *least = all;
	uint64_t least_worth = UINT64_MAX;

	if (ends_at(&all[streams->latest], read, at))
		return &all[streams->latest];
	for (struct cc_stream *s = all; s < end; s++) {
		if (ends_at(s, read, at))
			return s;
	}
	for (struct cc_stream *s = all; s < end; s++) {
		/* A read that announces its rest needs its own frontier. */
		if (s->volume == read->volume && !read->rest &&
		    absorbs(node, volume, s, read, at))
			return s;
		if (worth_of(node, s) < least_worth) {
			least_worth = worth_of(node, s);
			least = s;
		}
	}
	if (streams->count < CC_STREAMS)
		least = &all[streams->count++];
	streams->begun++;
	cc_stream_reserve(node, least, 0);
	*least = (struct cc_stream){ .volume = read->volume };
	return least;
}

struct cc_stream *cc_stream_follow(struct cc_node *node,
				   const struct cc_volume *volume,
				   const struct cc_read *read)
{
	uint64_t at = read->chunk * node->config.chunk_bytes + read->offset;
	struct cc_stream *stream = stream_of(node, volume, read, at);

	if (node->streams->begun - stream->begun >= BEGUN_TO_LAPSE &&
	    !cc_stream_is_proven(node, stream))
		stream->earned = stream->skipped = 0;
	node->streams->latest = (uint32_t)(stream - node->streams->all);
	stream->lane = read->lane;
	stream->end = MAX(stream->end, at + read->length);
	stream->used = node->now;
	stream->begun = node->streams->begun;
	return stream;
}

static void reclaim(struct cc_node *node, uint64_t idle)
{
	struct cc_stream *all = node->streams->all;

	for (struct cc_stream *s = all; s < all + node->streams->count; s++) {
		if (node->now - s->used >= idle)
			cc_stream_reserve(node, s, 0);
	}
}

/* As many of the @wanted chunks as the other streams leave it. */
uint64_t cc_stream_room(struct cc_node *node, const struct cc_stream *stream,
			uint64_t wanted)
{
	struct cc_streams *streams = node->streams;
	uint64_t share = cc_streams_share(node);

	if (streams->reserved - stream->reserved + wanted > share &&
	    node->now - streams->reclaimed_at >= RECLAIM_GAP) {
		streams->reclaimed_at = node->now;
		reclaim(node, IDLE_IN_NEED);
	}
	return MIN(wanted,
		   share - MIN(streams->reserved - stream->reserved, share));
}

void cc_streams_slow_down(struct cc_node *node, const struct cc_fetch *fetch)
{
	struct cc_stream *all = node->streams->all;
	uint64_t chunk = fetch->entry.key.chunk;

	for (struct cc_stream *s = all; s < all + node->streams->count; s++) {
		if (s->volume == fetch->backing->id && chunk < s->frontier &&
		    chunk + MAX_SKIPPED >= s->end / node->config.chunk_bytes)
			s->earned -= MIN(cc_stream_evidence(s) / LATE_DIVISOR +
						 node->config.chunk_bytes,
					 s->earned);
	}
}

void cc_streams_tick(struct cc_node *node)
{
	if (!node->streams->reserved)
		return;
	reclaim(node, IDLE);
	cc_tick_by(node, node->now + CC_SEC);
}
