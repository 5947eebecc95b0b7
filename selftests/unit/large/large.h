/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * An agent in the largest cluster. Its peers, volumes and BPF counters are made
 * up, and it sends no datagram. Calls that cost the loop time are counted.
 */
#ifndef CC_SELFTESTS_LARGE_H
#define CC_SELFTESTS_LARGE_H

#include "daemon/base/agent.h"

enum {
	LARGE_PEERS = CC_MAX_NODES - 1,
	LARGE_DOWN = 100, /* of those; the rest are up */
	/* The addresses of the config's one name, none of which answers. */
	LARGE_UNMET = CC_MAX_NODES,
};

struct large_calls {
	unsigned int routes, relations;
	unsigned int addresses; /* compared, or asked for their family */
};

extern struct large_calls large_calls;

/* Once in a process. Volume N is "vN", and differs at one peer if N is 0. */
struct cc_agent *large_create(unsigned int volumes);
/* Sends @request to the control socket, and returns the connection. */
int large_ask(struct cc_agent *agent, const char *request);
/* Removes the control socket. */
void large_destroy(struct cc_agent *agent);

#endif
