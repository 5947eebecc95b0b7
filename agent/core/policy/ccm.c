// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * ccm (Cuenca-Acuna and Nguyen, 5). As hint, but a node never evicts a master
 * while it holds a replica: more reads cross the network, fewer reach storage.
 */
#include "core/scheme/ccm.h"

const struct cc_policy cc_policy_ccm = {
	.info = {
		.name = "ccm",
		.help = "as hint, but replicas go before any master",
		.params = { CC_PARAM_HINTS },
	},
	CC_CCM_HOOKS,
	.rules = &(const struct cc_ccm_rules){ .spares_masters = true },
};
