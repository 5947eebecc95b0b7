/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_DAEMON_RELOAD_H
#define CC_DAEMON_RELOAD_H

#include "daemon/base/agent.h"

void cc_reload(struct cc_agent *agent);

#endif
