// SPDX-License-Identifier: GPL-2.0-or-later
/* Counters, and the check of every invariant. */
#include "core/fetch.h"

struct cc_stats cc_node_stats(const struct cc_node *node)
{
	struct cc_stats stats = node->stats;

	stats.peers_up = node->members.up_count;
	stats.slots = node->config.slots;
	stats.capacity = node->store.capacity;
	stats.cached = node->store.cached;
	stats.masters = node->store.masters;
	stats.busy_slots = cc_table_in_use(&node->store.table) -
			   node->store.cached;
	stats.stranded = node->store.stranded;
	stats.hints = cc_table_in_use(&node->hints);
	stats.fetches = cc_table_in_use(&node->fetches->table);
	stats.waiting = node->fetches->local_waiters +
			node->fetches->remote_waiters;
	return stats;
}

void cc_node_describe_policy(const struct cc_node *node, char *text,
			     size_t size)
{
	*text = '\0';
	if (node->policy->describe)
		node->policy->describe(node, text, size);
}

struct cc_awaited cc_node_awaited(const struct cc_node *node)
{
	return node->fetches->awaited;
}

static const char *check_store(const struct cc_store *store)
{
	uint32_t cached = 0, masters = 0, filling = 0, abandoned = 0;

	for (uint32_t i = 0; i < store->table.size; i++) {
		const struct cc_slot *slot = cc_table_at(&store->table, i);

		filling += slot->filling;
		abandoned += slot->abandoned;
		if (cc_slot_cached(slot)) {
			cached++;
			masters += slot->master;
		} else if (slot->entry.list == CC_LIST_FREE) {
			if (slot->pins)
				return "a free slot is pinned";
			if (slot->published || slot->revoking)
				return "a free slot is published";
		} else if (slot->entry.list != CC_LIST_NONE || !slot->pins) {
			return "a slot has leaked";
		}
	}
	if (cached != store->cached || masters != store->masters ||
	    filling != store->filling || abandoned != store->abandoned)
		return "the store's counts are wrong";
	if (cached > store->capacity)
		return "the store is over its capacity";
	return cc_table_check(&store->table);
}

static bool is_sole_owner(const struct cc_fetch *fetch,
			  const struct cc_slot *slot)
{
	return slot && slot->pins == 1 && !slot->entry.indexed &&
	       !memcmp(&slot->entry.key, &fetch->entry.key,
		       sizeof(struct cc_key));
}

static const char *check_fetches(const struct cc_fetches *fetches)
{
	uint32_t waiters = 0;
	uint64_t asked = 0;

	for (uint32_t i = 0; i < fetches->table.size; i++) {
		const struct cc_fetch *fetch = cc_table_at(&fetches->table, i);
		unsigned int state = fetch->entry.list;
		const struct cc_waiter *waiter;

		if (state == CC_LIST_FREE)
			continue;
		if (state == CC_FETCH_QUEUED ?
			    !!fetch->slot :
			    !is_sole_owner(fetch, fetch->slot))
			return "a fetch does not own its slot alone";
		if (state == CC_FETCH_AUDITING &&
		    !is_sole_owner(fetch, fetch->audit_slot))
			return "an audit does not own its slot alone";
		STAILQ_FOREACH(waiter, &fetch->waiters, list)
			waiters++;
		asked += fetch->in_window ? fetch->length : 0;
	}
	if (asked != fetches->pace.asked)
		return "the window's count is wrong";
	if (waiters != fetches->local_waiters + fetches->remote_waiters)
		return "a waiter has leaked";
	return cc_table_check(&fetches->table);
}

static const char *check_backings(const struct cc_fetches *fetches)
{
	const struct cc_backing_list *lists[] = { &fetches->backings.waiting,
						  &fetches->backings.others };
	uint32_t count = 0, waiters = 0, volumes = 0;
	const struct cc_backing *b;
	uint64_t asked = 0;

	for (size_t i = 0; i < sizeof(lists) / sizeof(lists[0]); i++) {
		TAILQ_FOREACH(b, lists[i], list) {
			count += b->fetches;
			waiters += b->local_waiters + b->remote_waiters;
			asked += b->asked;
			volumes += !!b->asked;
		}
	}
	if (count != cc_table_in_use(&fetches->table) ||
	    waiters != fetches->local_waiters + fetches->remote_waiters ||
	    asked != fetches->pace.asked || volumes != fetches->pace.volumes)
		return "the volumes' shares do not add up";
	return NULL;
}

static const char *check_members(const struct cc_node *node)
{
	uint32_t count = 0, up = 0;

	cc_for_each_peer(peer, node) {
		if (cc_peer_by_id(node, peer->info.id) != peer)
			return "a peer cannot be found by its id";
		count++;
		up += cc_peer_up(peer);
	}
	if (count != node->members.count || up != node->members.up_count)
		return "the members' counts are wrong";
	return NULL;
}

const char *cc_node_check(const struct cc_node *node)
{
	const char *fault = check_store(&node->store);

	if (!fault)
		fault = check_fetches(node->fetches);
	if (!fault)
		fault = check_backings(node->fetches);
	if (!fault)
		fault = cc_table_check(&node->hints);
	return fault ? fault : check_members(node);
}
