// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Read-ahead. A stream is a run of reads, each beginning where the last ended.
 * Chunks ahead of it are fetched like any other, so through their homes and
 * past the audit, but with no read waiting.
 *
 * A stream that peers serve only peeks: what they lack is left until it is
 * read. Otherwise every reader of a warm file would read storage past its end.
 *
 * Only the module knows the version of a chunk that has been written. So these
 * fetches are all for version 0, which can outdate no copy and no hint. For a
 * written chunk the module refuses the fill, without reading storage.
 */
#include "core/streams.h"

#include <stdlib.h>

#include "core/fetch.h"
#include "core/volume.h"

#define IDLE (10 * CC_SEC)
/* A window's queue must stay well short of the time-out of a GET. */
#define LATE (300 * CC_MSEC)

enum {
	/*
	 * A window is this part of what its stream has fetched. It is also what
	 * the stream's end wastes, which costs most when it is storage's.
	 */
	PEER_DIVISOR = 4,
	STORAGE_DIVISOR = 32,
	/* A late chunk takes this part off the window. */
	LATE_DIVISOR = 16,
	/* All windows together take at most this part of the pool. */
	POOL_DIVISOR = 8,
	/* And at most this part of the fetches. The rest are for reads. */
	FETCHES_DIVISOR = 3,
	/* The most that a stream is followed across, in chunks. */
	MAX_UNSEEN = 64,
};

static void set_window(struct cc_node *node, struct cc_stream *stream,
		       uint32_t window)
{
	node->streams->windows += window - stream->window;
	stream->window = window;
}

uint32_t cc_read_ahead_slots(const struct cc_node *node)
{
	return node->streams->windows;
}

static void restart(struct cc_node *node, struct cc_stream *stream, uint64_t at)
{
	set_window(node, stream, 0);
	stream->start = at;
	stream->balance = 0;
	stream->frontier = 0;
}

/* Scattered reads push out each other before a stream that has a window. */
static bool matters_less(const struct cc_stream *a, const struct cc_stream *b)
{
	return !a->window != !b->window ? !a->window : a->used < b->used;
}

/* Reads of published chunks do not come here, so they leave gaps. */
static bool leads_to(const struct cc_node *node, const struct cc_volume *volume,
		     const struct cc_stream *stream, uint64_t at)
{
	const uint64_t bytes = node->config.chunk_bytes;
	struct cc_key key = { volume->claim.generation, stream->end / bytes,
			      0 };

	if (stream->volume != volume->info.spec.id || stream->end > at)
		return false;
	if (stream->end == at)
		return true;
	if (at % bytes || at - stream->end > MAX_UNSEEN * bytes)
		return false;
	for (; key.chunk < at / bytes; key.chunk++) {
		const struct cc_slot *slot = cc_table_find(&node->store.table,
							   &key);

		if (!slot || !slot->published)
			return false;
	}
	return true;
}

static struct cc_stream *stream_at(struct cc_node *node,
				   const struct cc_volume *volume, uint64_t at)
{
	struct cc_stream *all = node->streams->all, *least = all;

	for (struct cc_stream *s = all; s < all + CC_STREAMS; s++) {
		if (leads_to(node, volume, s, at))
			return s;
		if (matters_less(s, least))
			least = s;
	}
	restart(node, least, at);
	least->volume = volume->info.spec.id;
	return least;
}

static uint32_t largest_window(const struct cc_node *node)
{
	if (!node->policy->reads_ahead)
		return 0;
	return node->config.read_ahead / node->config.chunk_bytes;
}

static uint32_t earned_by(int32_t balance)
{
	return (uint32_t)abs(balance) /
	       (balance < 0 ? PEER_DIVISOR : STORAGE_DIVISOR);
}

static uint32_t window_for(const struct cc_node *node,
			   const struct cc_stream *stream)
{
	uint32_t fetched = (uint32_t)abs(stream->balance);
	uint32_t others = node->streams->windows - stream->window;
	uint32_t share = node->store.capacity / POOL_DIVISOR;

	if (fetched < largest_window(node) || others >= share)
		return 0;
	return MIN(earned_by(stream->balance), share - others);
}

/* Returns false if the stream can go no further just now. */
static bool fetch_ahead(struct cc_node *node, const struct cc_volume *volume,
			const struct cc_stream *stream)
{
	const uint64_t chunk = stream->frontier;
	const struct cc_key key = { volume->claim.generation, chunk, 0 };
	const struct cc_table *fetches = &node->fetches->table;
	struct cc_fetch *fetch;

	if (!cc_volume_chunk_bytes(node, volume, chunk) ||
	    volume->backing->fetches >=
		    cc_backing_most_fetches(node, volume->backing) /
			    FETCHES_DIVISOR)
		return false;
	if (cc_store_has(node, &key) || cc_table_find(fetches, &key))
		return true;
	fetch = cc_fetch_get(node, volume, &key);
	fetch->ahead = true;
	fetch->lane = stream->lane;
	fetch->peek = stream->balance < 0;
	fetch->whole = true;
	node->stats.fetched_ahead++;
	return true;
}

/* Fetches only once half of the window is used, so that fills merge. */
static void advance(struct cc_node *node, const struct cc_volume *volume,
		    struct cc_stream *stream, uint64_t next)
{
	stream->frontier = MAX(stream->frontier, next);
	if (stream->frontier - next > stream->window / 2)
		return;
	while (stream->frontier - next < stream->window &&
	       fetch_ahead(node, volume, stream))
		stream->frontier++;
}

void cc_streams_follow(struct cc_node *node, const struct cc_volume *volume,
		       const struct cc_read *read, bool missed)
{
	uint64_t at = read->chunk * node->config.chunk_bytes + read->offset;
	struct cc_stream *stream;

	if (!largest_window(node))
		return;
	stream = stream_at(node, volume, at);
	stream->lane = read->lane;
	stream->end = at + read->length;
	stream->used = node->now;

	/* In each of these cases, chunks fetched ahead would go unused. */
	if ((missed && read->chunk < stream->frontier) || read->version ||
	    volume->warming || node->store.draining)
		restart(node, stream, stream->end);
	set_window(node, stream, window_for(node, stream));
	if (!stream->window)
		return;
	advance(node, volume, stream, read->chunk + 1);
	cc_tick_by(node, node->now + IDLE);
}

static bool covers(const struct cc_node *node, const struct cc_stream *stream,
		   uint64_t chunk)
{
	uint64_t bytes = node->config.chunk_bytes;

	return (chunk + 1) * bytes > stream->start &&
	       (chunk * bytes < stream->end || chunk < stream->frontier);
}

void cc_streams_fetched(struct cc_node *node, const struct cc_fetch *fetch)
{
	int32_t step = cc_fetch_source(fetch) == CC_FROM_BACKING ? 1 : -1;
	struct cc_stream *all = node->streams->all;

	if (!largest_window(node) || cc_fetch_is_part(fetch))
		return;
	for (struct cc_stream *s = all; s < all + CC_STREAMS; s++) {
		if (s->volume != fetch->backing->id ||
		    !covers(node, s, fetch->entry.key.chunk))
			continue;
		if (node->now - fetch->started > LATE)
			s->balance -= s->balance / LATE_DIVISOR;
		else if (earned_by(s->balance + step) <= largest_window(node))
			s->balance += step;
	}
}

void cc_streams_tick(struct cc_node *node)
{
	struct cc_stream *all = node->streams->all;

	for (struct cc_stream *s = all;
	     node->streams->windows && s < all + CC_STREAMS; s++) {
		if (s->window && node->now - s->used >= IDLE)
			restart(node, s, s->end);
		else if (s->window)
			cc_tick_by(node, s->used + IDLE);
	}
}
