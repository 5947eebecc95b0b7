// SPDX-License-Identifier: GPL-2.0-or-later
#include "core/scheme/lru.h"

void cc_lru_hit(struct cc_node *node, struct cc_slot *slot)
{
	cc_store_touch(node, slot, CC_PRIVATE);
}

void cc_lru_touch(struct cc_node *node, struct cc_slot *slot)
{
	cc_store_touch(node, slot, slot->entry.list);
}

void cc_lru_locate(struct cc_node *node, struct cc_fetch *fetch)
{
	struct cc_peer *server = cc_server(node);

	if (server)
		cc_fetch_ask(node, fetch, server, CC_PLAIN_GET);
	else
		cc_fetch_fill(node, fetch);
}

void cc_lru_fetched(struct cc_node *node, struct cc_slot *slot,
		    const struct cc_arrival *arrival)
{
	cc_store_keep(node, slot, CC_PRIVATE, !arrival->from);
}

void cc_lru_route(struct cc_node *node, struct cc_peer *from,
		  struct cc_get *get)
{
	struct cc_peer *server = cc_server(node);

	if (node->config.server)
		cc_get_fill(node, get);
	else if (server)
		cc_get_pass_on(node, server, get);
	else
		cc_get_miss(node, get, 0);
}

void cc_lru_evict(struct cc_node *node)
{
	cc_store_discard(node, cc_store_oldest(node, CC_PRIVATE));
}

void cc_lru_serve(struct cc_node *node, struct cc_slot *slot,
		  const struct cc_get *get, struct cc_reply *data)
{
	if (node->config.server && cc_slot_cached(slot))
		cc_lru_hit(node, slot);
}
