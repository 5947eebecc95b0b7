// SPDX-License-Identifier: GPL-2.0-or-later
/* A local read, from its arrival to the store or to a fetch. */
#include "core/read.h"
#include "core/publish.h"
#include "core/credit.h"
#include "core/readahead.h"
#include "core/volume.h"
#include "core/waiters.h"

void cc_read_answer(struct cc_node *node, const struct cc_read *read,
		    struct cc_answer *answer, struct cc_slot *slot,
		    const struct cc_volume *volume)
{
	cc_assert(slot->pins || cc_slot_cached(slot));
	node->stats.local_hits += answer->tier == CC_FROM_LOCAL;
	node->stats.peer_hits += answer->tier == CC_FROM_PEER;
	answer->read = read->id;
	answer->slot = cc_slot_number(node, slot);
	answer->key = slot->entry.key;
	if (cc_slot_cached(slot))
		answer->label = cc_slot_publish(node, slot, volume);
	slot->pins++;
	read->frontend->answer(node->config.context, answer);
}

void cc_read_pass(struct cc_node *node, const struct cc_read *read,
		  enum cc_pass_reason reason)
{
	node->stats.passes++;
	read->frontend->pass(node->config.context, read->id, reason);
}

static enum cc_finding read_from_store(struct cc_node *node,
				       const struct cc_volume *volume,
				       const struct cc_read *read,
				       const struct cc_key *key, uint32_t bytes)
{
	struct cc_answer answer = { 0 };
	struct cc_slot *slot = cc_store_find(node, key);

	if (!slot)
		return CC_FOUND_NOTHING;
	/* A chunk that a peer put here was taken at that peer's word. */
	if (slot->bytes != bytes) {
		cc_store_discard(node, slot);
		return CC_FOUND_NOTHING;
	}
	/* The first read of a chunk that was fetched ahead is still a miss. */
	answer.tier = slot->tier;
	slot->tier = CC_FROM_LOCAL;
	cc_credit_used(node, slot);
	cc_read_answer(node, read, &answer, slot, volume);
	if (answer.tier == CC_FROM_LOCAL) {
		if (cc_slot_cached(slot))
			node->policy->hit(node, slot);
		return CC_FOUND_CACHED;
	}
	node->stats.used_ahead++;
	if (cc_slot_cached(slot))
		node->policy->awaited(node, slot);
	return CC_FOUND_AHEAD;
}

static enum cc_finding join_fetch(struct cc_node *node,
				  const struct cc_volume *volume,
				  const struct cc_read *read,
				  const struct cc_key *key)
{
	struct cc_fetch *fetch = cc_fetch_find(node, key);
	bool is_new = !fetch;

	/* A guess that is still queued may have been made for this very read.
	 */
	if (is_new)
		cc_read_around(node, volume, read);
	else if (cc_fetch_is_ahead(fetch) &&
		 cc_fetch_state(fetch) != CC_FETCH_QUEUED)
		cc_credit_reward(volume, node->config.chunk_bytes);
	fetch = cc_fetch_get(node, volume, key);
	if (!fetch || !cc_waiters_add(node, fetch, read, NULL))
		cc_read_pass(node, read, CC_PASS_BUSY);
	return is_new ? CC_FOUND_NOTHING : CC_FOUND_AHEAD;
}

static void start_read(struct cc_node *node, const struct cc_read *read)
{
	struct cc_volume *volume = cc_volume_by_id(node, read->volume);
	uint32_t bytes =
		volume ? cc_volume_chunk_bytes(node, volume, read->chunk) : 0;
	enum cc_finding finding;
	struct cc_key key;

	if (!cc_range_fits(read->offset, read->length, bytes) ||
	    !cc_volume_caching(volume)) {
		cc_read_pass(node, read, CC_PASS_NOT_CACHING);
		return;
	}
	key = (struct cc_key){ volume->claim.generation, read->chunk,
			       read->version };
	finding = read_from_store(node, volume, read, &key, bytes);
	if (finding == CC_FOUND_NOTHING)
		finding = join_fetch(node, volume, read, &key);
	cc_read_ahead(node, volume, read, finding);
}

void cc_node_read(struct cc_node *node, const struct cc_read *read,
		  uint64_t now)
{
	cc_event_begin(node, now);
	node->stats.reads++;
	start_read(node, read);
	cc_event_end(node);
}
