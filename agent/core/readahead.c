// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Chunks ahead of a stream are fetched like any other, so through their homes
 * and past the audit, but with no read waiting. Where storage charges by the
 * request, a miss also asks to fill the aligned block around it.
 *
 * While peers serve a volume, its streams only peek: what the peers lack is
 * left until it is read. Otherwise every reader of a warm file would read
 * storage past its end.
 *
 * Only the module knows the version of a chunk that has been written. So these
 * fetches are all for version 0, which can outdate no copy and no hint. For a
 * written chunk the module refuses the fill, without reading storage.
 */
#include "core/readahead.h"

#include "core/credit.h"
#include "core/streams.h"

/* Streams read storage ahead for so long after a fill. */
#define COLD_LASTS CC_SEC
/* What a window's queue may add to the storage's own time. */
#define LATE (300 * CC_MSEC)
#define LATE_REQUEST (600 * CC_MSEC)

enum {
	/* The rest of a read has a window of so many times its evidence. */
	REST_FACTOR = 4,
	/* So much in sequence is evidence for larger blocks. */
	SEQUENTIAL_BYTES = 256 << 10,
	/* Read-ahead leaves this part of the fetches to reads. */
	FETCHES_DIVISOR = 3,
};

static bool is_on_credit(const struct cc_fetch *fetch)
{
	return fetch->purpose == CC_FOR_STREAM ||
	       fetch->purpose == CC_FOR_BLOCK;
}

void cc_read_ahead_cancel(struct cc_node *node, struct cc_fetch *fetch)
{
	if (is_on_credit(fetch))
		cc_credit_repay(node, fetch->backing->volume);
	if (cc_fetch_is_ahead(fetch))
		fetch->purpose = CC_FOR_CHUNK;
}

/* Returns the first of the chunks that it has had no room to fetch. */
static uint64_t fetch_ahead(struct cc_node *node,
			    const struct cc_volume *volume, uint64_t first,
			    uint64_t end, uint16_t lane,
			    enum cc_purpose purpose)
{
	struct cc_key key = { volume->claim.generation, first, 0 };
	struct cc_backing *backing = volume->backing;
	uint32_t most = cc_backing_most_fetches(node, backing);

	most -= most / FETCHES_DIVISOR;
	/* A block goes whole or not at all, unless it never could. */
	if (backing->fetches + MIN(end - first, most / 2) > most)
		return first;
	for (; key.chunk < end && backing->fetches < most &&
	       cc_volume_chunk_bytes(node, volume, key.chunk);
	     key.chunk++) {
		struct cc_fetch *fetch;

		if (cc_store_has(node, &key) ||
		    cc_table_find(&node->fetches->table, &key))
			continue;
		fetch = cc_fetch_get(node, volume, &key);
		fetch->purpose = purpose;
		fetch->lane = lane;
		if (is_on_credit(fetch))
			backing->credit -= node->config.chunk_bytes;
		node->stats.fetched_ahead++;
	}
	return key.chunk;
}

static bool may_guess(const struct cc_node *node,
		      const struct cc_volume *volume,
		      const struct cc_read *read)
{
	return node->policy->reads_ahead && !read->version &&
	       !volume->warming && !node->store.draining;
}

void cc_read_around(struct cc_node *node, const struct cc_volume *volume,
		    const struct cc_read *read)
{
	uint32_t block = cc_credit_block(node, volume->backing);
	uint64_t first = read->chunk - read->chunk % block;

	if (block > 1 && volume->backing->last_was_fill &&
	    may_guess(node, volume, read))
		fetch_ahead(node, volume, first, first + block, read->lane,
			    CC_FOR_BLOCK);
}

static bool is_cold(const struct cc_node *node,
		    const struct cc_backing *backing)
{
	return backing->last_was_fill ||
	       cc_backing_count(backing, CC_FETCH_FILLING) ||
	       (backing->filled_at &&
		node->now - backing->filled_at < COLD_LASTS);
}

/* The chunks from @next on that a stream is to have on their way. */
struct window {
	uint64_t next, chunks;
	uint64_t limit; /* no block reaches beyond this chunk */
	uint32_t least_block; /* a power of two */
	enum cc_purpose purpose;
};

/* It moves by blocks of half its size, so that requests stay large. */
static void advance(struct cc_node *node, const struct cc_volume *volume,
		    struct cc_stream *stream, struct window window)
{
	uint32_t half = cc_as_block(node, window.chunks / 2);
	uint32_t block = MAX(half, window.least_block);

	while (window.chunks && stream->frontier < window.limit) {
		uint64_t first = stream->frontier;
		uint64_t end = MIN((first | (block - 1)) + 1, window.limit);

		if (MIN(end, first + half) > window.next + window.chunks)
			return;
		stream->frontier = fetch_ahead(node, volume, first, end,
					       stream->lane, window.purpose);
		if (stream->frontier < end)
			return;
	}
}

static struct window guess_for(const struct cc_node *node,
			       const struct cc_volume *volume,
			       const struct cc_stream *stream, uint64_t next)
{
	struct window window = { next, 0, UINT64_MAX, 1, CC_FOR_PEEK };
	const struct cc_backing *backing = volume->backing;
	uint64_t bytes = cc_stream_evidence(stream);

	if (!cc_stream_is_proven(node, stream))
		return window;
	if (is_cold(node, backing)) {
		window.purpose = CC_FOR_STREAM;
		window.least_block = cc_credit_block(node, backing);
		bytes = MIN(bytes, (stream->frontier - next +
				    cc_credit_chunks(node, backing)) *
					   node->config.chunk_bytes);
	} else {
		bytes /= CC_PEEK_DIVISOR;
	}
	window.chunks = MIN(bytes, cc_largest_window(node, volume)) /
			node->config.chunk_bytes;
	return window;
}

static void run_ahead(struct cc_node *node, const struct cc_volume *volume,
		      struct cc_stream *stream, const struct cc_read *read)
{
	const uint64_t bytes = node->config.chunk_bytes;
	uint64_t next = howmany(stream->end, bytes), ahead;
	struct window window = {
		.next = next,
		.limit = howmany(stream->end + read->rest, bytes),
		.purpose = CC_FOR_STREAM,
	};

	stream->frontier = MAX(stream->frontier, next);
	if (read->rest && node->config.read_ahead) {
		uint64_t trusted = MAX(cc_stream_evidence(stream),
				       MAX(volume->backing->largest_block,
					   node->config.read_ahead));

		window.chunks = cc_stream_room(node, stream,
					       REST_FACTOR * trusted / bytes);
		advance(node, volume, stream, window);
	}
	window = guess_for(node, volume, stream, next);
	window.chunks = cc_stream_room(node, stream, window.chunks);
	advance(node, volume, stream, window);

	/* The block around a miss is ahead of the stream too. */
	ahead = stream->frontier - next;
	if (stream->fetching && volume->backing->last_was_fill)
		ahead = MAX(ahead, cc_credit_block(node, volume->backing) - 1);
	cc_stream_reserve(node, stream,
			  (uint32_t)MIN(ahead, cc_streams_share(node)));
}

void cc_read_ahead(struct cc_node *node, const struct cc_volume *volume,
		   const struct cc_read *read, enum cc_finding finding)
{
	struct cc_stream *stream;

	if (!node->policy->reads_ahead ||
	    (!node->config.read_ahead && !cc_largest_request(volume)))
		return;
	stream = cc_stream_follow(node, volume, read);
	if (!read->offset || finding != CC_FOUND_CACHED)
		stream->fetching = finding != CC_FOUND_CACHED;

	/* What was fetched ahead of it has not come, or has not stayed. */
	if (finding == CC_FOUND_NOTHING && !read->offset &&
	    read->chunk < stream->frontier &&
	    read->chunk * node->config.chunk_bytes + read->length ==
		    stream->end) {
		stream->frontier = 0;
		stream->earned /= 2;
	}
	if (may_guess(node, volume, read)) {
		run_ahead(node, volume, stream, read);
	} else {
		stream->earned = 0;
		cc_stream_reserve(node, stream, 0);
	}
	cc_stream_earn(node, volume, stream, read->length);
	if (cc_stream_evidence(stream) >= SEQUENTIAL_BYTES)
		cc_credit_reward(volume, cc_stream_evidence(stream));
}

void cc_read_ahead_fetched(struct cc_node *node, const struct cc_fetch *fetch)
{
	bool filled = cc_fetch_tier(fetch) == CC_FROM_BACKING, late;
	struct cc_backing *backing = fetch->backing;

	if (!backing->volume)
		return;
	late = node->now - fetch->began >
	       backing->latency.least + (cc_largest_request(backing->volume) ?
						 LATE_REQUEST :
						 LATE);
	backing->last_was_fill = filled;
	if (filled) {
		backing->filled_at = node->now;
		cc_credit_adapt_block(node, backing, late);
	}
	if (late)
		cc_streams_slow_down(node, fetch);
	if (!cc_fetch_is_ahead(fetch))
		return;
	fetch->slot->tier = cc_fetch_tier(fetch);
	fetch->slot->on_credit = filled && is_on_credit(fetch);
	if (!filled && is_on_credit(fetch))
		cc_credit_repay(node, backing->volume);
}
