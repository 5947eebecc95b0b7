// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * An origin takes long to answer and charges by the request, so it is read in
 * ranges of many chunks, each by one node for the whole cluster.
 *
 * Chunks are looked for as on any volume. But a fetch that would fill asks the
 * range's filler instead, which is chosen by rendezvous hashing among the nodes
 * that share the volume. The filler fills all of the range that it lacks, at
 * once, and tells the homes of these masters as it does of any others. If it
 * cannot, the asker does so itself.
 *
 * A filler waits for no other node: it takes back its own GETs for the range.
 * So GETs may wait for it, and may go on waiting for one that has asked it.
 * Nor does it wait for slots that its own askers hold: they get only half.
 * Nodes that disagree about the filler only read a range twice.
 */
#include "core/ranges.h"

#include "core/audit.h"
#include "core/fetch.h"
#include "core/store.h"
#include "core/volume.h"

#define COLD_LASTS (10 * CC_SEC)
#define SHUNNED_FOR (60 * CC_SEC)

enum {
	/* What is filled at once is at most this part of pool and fetches. */
	SPAN_DIVISOR = 4,
	/* Ranges leave this part of the fetches to reads. */
	RESERVE_DIVISOR = 3,
	MAX_AHEAD = 4,
	/* A reader earns so many ranges ahead for each that it has read. */
	AHEAD_GROWTH = 2,
	/* All that is ahead of one reader is at most this part of the pool. */
	AHEAD_DIVISOR = 3,
	/* How many ranges a reader's stragglers may be behind. */
	MAX_LAG = 2,
};

/* Other policies have their own say in who reads storage. */
uint32_t cc_range_chunks(const struct cc_node *node,
			 const struct cc_volume *volume)
{
	if (!node->policy->reads_ahead || volume->info.spec.writable)
		return 0;
	return volume->info.spec.range_bytes / node->config.chunk_bytes;
}

static bool can_fill(const struct cc_node *node, const struct cc_volume *volume,
		     const struct cc_peer *peer)
{
	const struct cc_standing *standing = &volume->standings[peer->number];

	return cc_peer_up(peer) && standing->relation == CC_RELATION_SHARED &&
	       standing->generation == (uint32_t)volume->claim.generation &&
	       (peer->info.id != volume->ranges.shunned ||
		node->now >= volume->ranges.shunned_until);
}

static struct cc_peer *filler_of(const struct cc_node *node,
				 const struct cc_volume *volume, uint64_t chunk)
{
	uint64_t range =
		cc_hash_pair(volume->claim.generation,
			     chunk / MAX(cc_range_chunks(node, volume), 1));
	uint64_t best = cc_hash_pair(node->config.id, range);
	struct cc_peer *filler = cc_self(node);

	cc_for_each_peer(peer, node) {
		uint64_t bid = cc_hash_pair(peer->info.id, range);

		if (bid > best && can_fill(node, volume, peer)) {
			best = bid;
			filler = peer;
		}
	}
	return filler;
}

static void enlist(struct cc_node *node, struct cc_fetch *fetch, bool leads)
{
	fetch->in_range = true;
	fetch->leads_range = leads;
	fetch->lane = 0;
	cc_fetch_requeue(node, fetch);
}

void cc_range_request(struct cc_node *node, struct cc_fetch *fetch)
{
	struct cc_volume *volume = cc_fetch_volume(node, fetch);
	struct cc_peer *filler;

	if (!volume) {
		cc_fetch_fail(node, fetch, CC_PASS_NOT_CACHING);
		return;
	}
	volume->ranges.cold_until = node->now + COLD_LASTS;
	filler = filler_of(node, volume, fetch->entry.key.chunk);
	if (filler == cc_self(node) || fetch->asked_filler)
		enlist(node, fetch, true);
	else
		cc_fetch_ask_filler(node, fetch, filler);
}

void cc_range_timed_out(struct cc_node *node, const struct cc_fetch *fetch)
{
	struct cc_volume *volume = cc_fetch_volume(node, fetch);

	/* One that is only silent will soon be down, or else speak again. */
	if (!volume || !fetch->asked_filler || node->now < fetch->bound)
		return;
	volume->ranges.shunned = node->members.peers[fetch->asked].info.id;
	volume->ranges.shunned_until = node->now + SHUNNED_FOR;
}

bool cc_range_may_ask(const struct cc_node *node,
		      const struct cc_backing *backing)
{
	uint32_t askers = cc_backing_count(backing, CC_FETCH_PACED) +
			  cc_backing_count(backing, CC_FETCH_ASKING);

	return 2 * askers < cc_backing_most_slots(node, backing);
}

struct cc_fetch *cc_range_take_order(struct cc_node *node,
				     const struct cc_key *key)
{
	const struct cc_volume *volume =
		cc_volume_by_generation(node, key->generation);
	struct cc_fetch *fetch;

	if (!volume || !cc_range_chunks(node, volume) || key->version ||
	    !cc_volume_chunk_bytes(node, volume, key->chunk) ||
	    node->store.draining)
		return NULL;
	fetch = cc_fetch_get(node, volume, key);
	if (fetch && !fetch->in_range && fetch->entry.list < CC_FETCH_FILLING)
		enlist(node, fetch, true);
	return fetch;
}

/* The chunks that are filled together: the range, or a part on a small node. */
struct span {
	struct cc_key first;
	uint32_t chunks;
};

static struct span span_of(const struct cc_node *node,
			   const struct cc_volume *volume,
			   const struct cc_key *key)
{
	uint32_t most = MIN(node->store.capacity, node->config.max_reads) /
			SPAN_DIVISOR;
	struct span span = { *key, MAX(cc_range_chunks(node, volume), 1) };

	while (span.chunks > MAX(most, 1))
		span.chunks /= 2;
	span.first.chunk -= key->chunk % span.chunks;
	return span;
}

static uint32_t spare_fetches(const struct cc_node *node,
			      const struct cc_backing *backing)
{
	uint32_t most = cc_backing_most_fetches(node, backing);
	uint32_t limit = most - most / RESERVE_DIVISOR;

	return limit - MIN(backing->fetches, limit);
}

/* They go to the head of the queue, so that no other range comes between. */
static void enlist_span(struct cc_node *node, const struct cc_volume *volume,
			struct span span)
{
	struct cc_key key = span.first;

	for (; key.chunk < span.first.chunk + span.chunks &&
	       cc_volume_chunk_bytes(node, volume, key.chunk);
	     key.chunk++) {
		struct cc_fetch *fetch = cc_fetch_find(node, &key);

		if (!fetch && !cc_store_has(node, &key) &&
		    (fetch = cc_fetch_get(node, volume, &key))) {
			fetch->ahead = true;
			node->stats.fetched_ahead++;
		}
		if (!fetch || fetch->backing != volume->backing ||
		    fetch->entry.list >= CC_FETCH_FILLING)
			continue;
		enlist(node, fetch, false);
		cc_backing_put_first(fetch);
	}
}

/* Counts the span's fetches that wait for a slot; @fills starts so many. */
static uint32_t visit_queued(struct cc_node *node,
			     const struct cc_volume *volume, struct span span,
			     uint32_t fills)
{
	struct cc_key key = span.first;
	uint32_t count = 0;

	for (; key.chunk < span.first.chunk + span.chunks; key.chunk++) {
		struct cc_fetch *fetch = cc_fetch_find(node, &key);

		if (!fetch || !fetch->in_range ||
		    fetch->backing != volume->backing ||
		    fetch->entry.list != CC_FETCH_QUEUED)
			continue;
		if (count++ < fills) {
			fetch->slot = cc_store_take(node, &key, fetch->bytes);
			cc_fetch_fill(node, fetch);
		}
	}
	return count;
}

/*
 * The fills must start together to become one request. So they wait for enough
 * slots, but only while some are sure to come whatever other nodes do.
 */
bool cc_range_fill(struct cc_node *node, struct cc_fetch *fetch)
{
	const struct cc_volume *volume = cc_fetch_volume(node, fetch);
	const struct span span = span_of(node, volume, &fetch->entry.key);
	const struct cc_backing *backing = fetch->backing;
	const struct cc_backing **gathering =
		&node->fetches->backings.gathering;
	bool fills_will_end = cc_backing_count(backing, CC_FETCH_FILLING);
	uint32_t reserve = cc_audit_reserve(node), free, wanted, fills;

	if (*gathering && *gathering != backing)
		return false;
	*gathering = NULL;
	if (fetch->leads_range) {
		if (spare_fetches(node, backing) < span.chunks &&
		    fills_will_end)
			return false;
		enlist_span(node, volume, span);
	}
	wanted = visit_queued(node, volume, span, 0);
	fills = MIN(wanted, cc_backing_slots_left(node, backing));
	if (!fills || (fills < wanted && fills_will_end))
		return false;
	while (cc_store_count(node, CC_LIST_FREE) < fills + reserve &&
	       cc_backing_borrow_slot(node, backing))
		continue;
	free = cc_store_count(node, CC_LIST_FREE);
	if (free < fills + reserve && !fills_will_end &&
	    cc_fetches_soon_free(node) > free)
		*gathering = backing;
	if (*gathering || free <= reserve ||
	    (free < fills + reserve && fills_will_end))
		return false;
	visit_queued(node, volume, span, MIN(fills, free - reserve));
	return true;
}

static struct cc_range_reader *reader_at(struct cc_volume *volume,
					 uint64_t range)
{
	struct cc_range_reader *all = volume->ranges.readers, *oldest = all;

	for (struct cc_range_reader *r = all; r < all + CC_RANGE_READERS; r++) {
		if (r->bytes && range <= r->range + 1 &&
		    range + MAX_LAG >= r->range)
			return r;
		if (r->used < oldest->used)
			oldest = r;
	}
	*oldest = (struct cc_range_reader){ 0 };
	return oldest;
}

/* To fetch one chunk of a range has all of it filled, unless a peer has it. */
static void scout(struct cc_node *node, const struct cc_volume *volume,
		  uint64_t chunk)
{
	const struct cc_key key = { volume->claim.generation, chunk, 0 };
	struct cc_fetch *fetch;

	if (!cc_volume_chunk_bytes(node, volume, chunk) ||
	    !spare_fetches(node, volume->backing) || cc_store_has(node, &key) ||
	    cc_table_find(&node->fetches->table, &key))
		return;
	fetch = cc_fetch_get(node, volume, &key);
	fetch->ahead = true;
	fetch->scouts = true;
	fetch->whole = true;
	node->stats.fetched_ahead++;
}

void cc_ranges_follow(struct cc_node *node, struct cc_volume *volume,
		      const struct cc_read *read)
{
	const uint32_t chunks = cc_range_chunks(node, volume);
	struct cc_range_reader *reader;
	uint64_t ahead;

	if (!chunks || !node->config.read_ahead || node->store.draining)
		return;
	reader = reader_at(volume, read->chunk / chunks);
	reader->range = MAX(reader->range, read->chunk / chunks);
	reader->bytes += read->length;
	reader->used = node->now;
	/* Or each reader of a warm file would have the origin read past it. */
	if (node->now >= volume->ranges.cold_until)
		return;
	ahead = MIN(
		reader->bytes * AHEAD_GROWTH / volume->info.spec.range_bytes,
		MIN(MAX_AHEAD, node->store.capacity / AHEAD_DIVISOR / chunks));
	reader->frontier = MAX(reader->frontier, reader->range + 1);
	for (; reader->frontier <= reader->range + ahead; reader->frontier++)
		scout(node, volume, reader->frontier * chunks);
}
