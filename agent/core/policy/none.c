// SPDX-License-Identifier: GPL-2.0-or-later
/* none, the baseline: the node's own cache, a server's if any, then storage. */
#include "core/scheme/lru.h"

const struct cc_policy cc_policy_none = {
	.info = {
		.name = "none",
		.help = "no cooperation: LRU at each node, and at a server if there is one",
	},
	.hit = cc_lru_hit,
	.locate = cc_lru_locate,
	.fetched = cc_lru_fetched,
	.route = cc_lru_route,
	.evict = cc_lru_evict,
	.serve = cc_lru_serve,
};
