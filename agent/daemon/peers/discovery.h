/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_DAEMON_PEERS_DISCOVERY_H
#define CC_DAEMON_PEERS_DISCOVERY_H

#include "daemon/base/agent.h"
#include "control/json.h"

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
/* Adds to @peers those of the config that have not been met. */
void cc_discovery_describe(const struct cc_agent *agent, json_object *peers);
/* Whether @addr is of a peer in the config that is reached without it. */
bool cc_discovery_is_spare(const struct cc_agent *agent,
			   const struct cc_addr *addr);

#endif
