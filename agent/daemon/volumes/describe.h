/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_DAEMON_VOLUMES_DESCRIBE_H
#define CC_DAEMON_VOLUMES_DESCRIBE_H

#include "control/json.h"
#include "daemon/volumes/inventory.h"

/* The volume's member of the status. The caller owns it. */
json_object *cc_volume_describe(const struct cc_agent *agent,
				const struct cc_attached *volume);

#endif
