/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_DAEMON_METRICS_ENDPOINT_H
#define CC_DAEMON_METRICS_ENDPOINT_H

#include "daemon/base/agent.h"

enum {
	CC_MAX_SCRAPERS = 12
};

struct cc_endpoint {
	struct evhttp *http; /* NULL if metrics are not served */
	struct evconnlistener *listener; /* belongs to it */
	struct bufferevent *streams[CC_MAX_SCRAPERS]; /* oldest first */
	unsigned int lines[CC_MAX_SCRAPERS]; /* that each has sent */
	unsigned int count;
	bool paused; /* it accepts no connection before the next turn */
};

void cc_endpoint_open(struct cc_agent *agent);
/* Has it accept connections again, if an error has stopped that. */
void cc_endpoint_tick(struct cc_agent *agent);
void cc_endpoint_run(struct cc_agent *agent);

#endif
