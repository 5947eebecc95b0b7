// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * hint: CCM-Basic (Cuenca-Acuna and Nguyen, 3). Hints find the master, and the
 * cluster approximates one LRU list in which masters and replicas are equal.
 */
#include "core/scheme/ccm.h"

const struct cc_policy cc_policy_hint = {
	.info = {
		.name = "hint",
		.help = "location hints, and a global LRU by age hints",
		.params = { CC_PARAM_HINTS },
	},
	CC_CCM_HOOKS,
	.rules = &(const struct cc_ccm_rules){ .spares_masters = false },
};
