// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * hybrid: N-Chance Forwarding with Centrally Coordinated Cache (Kapadia and
 * Nagpal, IV.5). Half of each client's pool is run as central, half as nchance.
 * A chunk that is also in the coordinated half of some pool is no singlet.
 */
#include "core/scheme/chances.h"

static void evict(struct cc_node *node)
{
	if (node->config.server)
		cc_directory_evict(node);
	else if (!cc_share_evict(node))
		cc_chances_evict(node);
}

const struct cc_policy cc_policy_hybrid = {
	.info = {
		.name = "hybrid",
		.help = "half of each pool as central, half as nchance",
		.needs_server = true,
		.params = { CC_PARAM_SHARE(50), CC_PARAM_CHANCES, CC_PARAM_DIRECTORY },
	},
	CC_DIRECTORY_HOOKS,
	.rules = &(const struct cc_dahlin_rules){ .lists_private = true, .tells_singlets = true },
	.evict = evict,
	.receive = cc_chances_receive,
	.advertise = cc_share_advertise,
};
