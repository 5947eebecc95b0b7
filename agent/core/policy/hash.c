// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * hash: Hash-Distributed Caching (Dahlin et al., 2.5). As central, but the
 * server's victim goes to its home and clients ask there first, so there is no
 * directory. Each home keeps its share in LRU order.
 */
#include "core/scheme/share.h"

static int init(struct cc_node *node)
{
	cc_dahlin(node)->share = cc_param_named(node, "share");
	return 0;
}

static void locate(struct cc_node *node, struct cc_fetch *fetch)
{
	cc_fetch_ask(node, fetch, cc_home_of(node, cc_fetch_key(fetch)),
		     CC_PLAIN_GET);
}

static void fetched(struct cc_node *node, struct cc_slot *slot,
		    const struct cc_arrival *arrival)
{
	cc_lru_fetched(node, slot, arrival);
	if (!node->config.server)
		cc_private_trim(node);
}

static void spill(struct cc_node *node, struct cc_slot *slot)
{
	struct cc_peer *home = cc_home_of(node, &slot->entry.key);
	struct cc_put put = { 0 };

	if (home == cc_self(node))
		cc_store_drop(node, slot);
	else
		cc_store_forward(node, slot, home, put);
}

static void evict(struct cc_node *node)
{
	if (node->config.server)
		spill(node, cc_store_oldest(node, CC_PRIVATE));
	else if (!cc_share_evict(node))
		cc_lru_evict(node);
}

static void serve(struct cc_node *node, struct cc_slot *slot,
		  const struct cc_get *get, struct cc_reply *data)
{
	if (slot->entry.list == CC_COORDINATED)
		cc_lru_touch(node, slot);
	else
		cc_lru_serve(node, slot, get, data);
}

static bool receive(struct cc_node *node, struct cc_peer *from,
		    const struct cc_msg *msg)
{
	if (msg->type != CC_MSG_PUT)
		return false;
	cc_share_accept(node, msg);
	return true;
}

const struct cc_policy cc_policy_hash = {
	.info = {
		.name = "hash",
		.help = "the server's victims go to the client that a hash names",
		.needs_server = true,
		.params = { CC_PARAM_SHARE(80) },
	},
	.state_bytes = sizeof(struct cc_dahlin),
	.init = init,
	.hit = cc_lru_touch,
	.locate = locate,
	.fetched = fetched,
	.route = cc_lru_route,
	.evict = evict,
	.serve = serve,
	.receive = receive,
};
