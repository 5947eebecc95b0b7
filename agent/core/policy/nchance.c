// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * nchance: N-Chance Forwarding (Dahlin et al., 2.4). As greedy, but a client
 * that evicts a singlet forwards it to a random peer.
 */
#include "core/scheme/chances.h"

const struct cc_policy cc_policy_nchance = {
	.info = {
		.name = "nchance",
		.help = "as greedy, and an evicted singlet goes to a random peer",
		.needs_server = true,
		.params = { CC_PARAM_CHANCES, CC_PARAM_DIRECTORY },
	},
	CC_DIRECTORY_HOOKS,
	.rules = &(const struct cc_dahlin_rules){ .lists_private = true, .tells_singlets = true },
	.evict = cc_chances_evict,
	.receive = cc_chances_receive,
};
