/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_DAEMON_VOLUMES_DESCRIBE_H
#define CC_DAEMON_VOLUMES_DESCRIBE_H

#include "control/json.h"
#include "daemon/volumes/inventory.h"

/* Each includes the one before, and costs far more in a large cluster. */
enum cc_detail {
	CC_DETAIL_FIGURES, /* the numbers and the state */
	CC_DETAIL_BRIEF, /* the device and the problem */
	CC_DETAIL_FULL, /* the relation with each peer */
};

/* The volume's member of the status. The caller owns it. */
json_object *cc_volume_describe(const struct cc_agent *agent,
				const struct cc_attached *volume,
				enum cc_detail detail);

#endif
