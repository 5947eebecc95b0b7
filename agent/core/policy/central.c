// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * central: Centrally Coordinated Caching (Dahlin et al., 2.3). Most of each
 * client's pool extends the server's cache, in one global LRU list.
 */
#include "core/scheme/dahlin.h"

enum param {
	PARAM_SHARE,
	PARAM_DIRECTORY,
};

static int init(struct cc_node *node)
{
	const struct cc_dahlin_rules rules = {
		.share = cc_param(node, PARAM_SHARE),
		.max_entries = cc_param(node, PARAM_DIRECTORY),
	};

	return cc_directory_init(node, rules);
}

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
		.params = {
			[PARAM_SHARE] = CC_PARAM_SHARE(80),
			[PARAM_DIRECTORY] = CC_PARAM_DIRECTORY,
		},
	},
	CC_DIRECTORY_HOOKS,
	.init = init,
	.evict = evict,
	.receive = cc_client_receive,
	.advertise = cc_share_advertise,
};
