/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_DAEMON_COMMANDS_STATUS_H
#define CC_DAEMON_COMMANDS_STATUS_H

#include "daemon/base/agent.h"
#include "control/json.h"

json_object *cc_status(const struct cc_agent *agent);

#endif
