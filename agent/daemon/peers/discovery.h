/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_DAEMON_PEERS_DISCOVERY_H
#define CC_DAEMON_PEERS_DISCOVERY_H

#include "daemon/base/agent.h"

/* A peer of the config, and the addresses that it stands for. */
struct cc_name {
	const struct cc_host *host;
	struct cc_addr *addrs;
	size_t count;
	uint64_t due, retry;
	int failure; /* getaddrinfo()'s */
	bool tried, silence_logged;
};

struct cc_discovery {
	struct cc_name *names; /* one for each of settings->peers */
	size_t count;
	size_t cursor, watched; /* whose turn it is for a lookup, and a check */
	unsigned int lookups;
	uint32_t serial; /* of the list that they were started for */
	bool changed;
	uint64_t done_at; /* when the first round counts as over */
};

/* Keeps using @hosts until the next call. Returns -1 if memory is short. */
int cc_discovery_configure(struct cc_agent *agent,
			   const struct cc_hosts *hosts);
void cc_discovery_tick(struct cc_agent *agent);
/* Whether the config's peers have had their chance to be found. */
bool cc_discovery_is_done(const struct cc_agent *agent);
void cc_name_describe_failure(const struct cc_name *name,
			      struct cc_error *error);

#endif
