/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_DAEMON_LOOP_H
#define CC_DAEMON_LOOP_H

#include "daemon/base/agent.h"

int cc_loop_run(struct cc_agent *agent, struct cc_error *error);

#endif
