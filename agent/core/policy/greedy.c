// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * greedy: Greedy Forwarding (Dahlin et al., 2.2). Each client keeps its own LRU
 * cache, and the server sends a GET on to a client that has the chunk.
 */
#include "core/scheme/client.h"

const struct cc_policy cc_policy_greedy = {
	.info = {
		.name = "greedy",
		.help = "the server forwards a read to a client that has the chunk",
		.needs_server = true,
		.params = { CC_PARAM_DIRECTORY },
	},
	CC_DIRECTORY_HOOKS,
	.rules = &(const struct cc_dahlin_rules){ .lists_private = true },
	.evict = cc_lru_evict,
	.receive = cc_client_receive,
};
