// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * central: Centrally Coordinated Caching (Dahlin et al., 2.3). Most of each
 * client's pool extends the server's cache, in one global LRU list.
 */
#include "core/scheme/client.h"

static void evict(struct cc_node *node)
{
	if (node->config.server)
		cc_directory_evict(node);
	else if (!cc_share_evict(node))
		cc_lru_evict(node);
}

const struct cc_policy cc_policy_central = {
	.info = {
		.name = "central",
		.help = "the server's victims go to the clients, in one global LRU",
		.needs_server = true,
		.params = { CC_PARAM_SHARE(80), CC_PARAM_DIRECTORY },
	},
	CC_DIRECTORY_HOOKS,
	.rules = &(const struct cc_dahlin_rules){ 0 },
	.evict = evict,
	.receive = cc_client_receive,
	.advertise = cc_share_advertise,
};
