/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_DAEMON_METRICS_METRICS_H
#define CC_DAEMON_METRICS_METRICS_H

#include "daemon/base/agent.h"

struct evbuffer;

/* Returns -1, and writes nothing, if memory is short. */
int cc_metrics_write(const struct cc_agent *agent, struct evbuffer *out);

#endif
