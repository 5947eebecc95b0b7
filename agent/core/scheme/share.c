// SPDX-License-Identifier: GPL-2.0-or-later
/* The part of a client's pool that holds the server's victims. */
#include "core/scheme/share.h"

static uint32_t share_limit(const struct cc_node *node)
{
	return node->config.server ?
		       0 :
		       cc_store_share(node, cc_dahlin(node)->share);
}

uint32_t cc_private_limit(const struct cc_node *node)
{
	return node->store.capacity - share_limit(node);
}

uint32_t cc_private_count(const struct cc_node *node)
{
	return node->store.cached - cc_store_count(node, CC_COORDINATED);
}

void cc_private_trim(struct cc_node *node)
{
	while (cc_private_count(node) > cc_private_limit(node))
		node->policy->evict(node);
}

bool cc_share_evict(struct cc_node *node)
{
	if (cc_store_count(node, CC_COORDINATED) <= share_limit(node) &&
	    cc_private_count(node))
		return false;
	cc_store_discard(node, cc_store_oldest(node, CC_COORDINATED));
	return true;
}

static void drop_replaced(struct cc_node *node, const struct cc_put *put)
{
	struct cc_key key = { put->replaced_generation, put->replaced_chunk,
			      0 };
	struct cc_slot *slot = cc_table_find(&node->store.table, &key);

	if (slot && slot->entry.list == CC_COORDINATED)
		cc_store_drop(node, slot);
}

bool cc_share_accept(struct cc_node *node, const struct cc_msg *msg)
{
	struct cc_slot *slot;

	if (msg->put.replaces)
		drop_replaced(node, &msg->put);
	if (node->store.draining || !share_limit(node))
		return false;
	/* A pool holds a chunk once, so a private copy changes sides. */
	slot = cc_store_find_cached(node, &msg->put.key);
	if (!slot)
		slot = cc_store_accept(node, msg, CC_COORDINATED, true);
	if (!slot)
		return false;
	cc_store_set_master(node, slot, true);
	cc_store_touch(node, slot, CC_COORDINATED);
	slot->home = cc_dahlin(node)->term;
	if (cc_store_count(node, CC_COORDINATED) > share_limit(node))
		cc_share_evict(node);
	return true;
}

void cc_share_advertise(struct cc_node *node, struct cc_pool_report *pool)
{
	uint32_t limit = share_limit(node);

	pool->room = limit - MIN(cc_store_count(node, CC_COORDINATED), limit);
}
