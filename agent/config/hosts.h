/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Lists of peers as the config gives them: names, addresses and ranges. */
#ifndef CC_CONFIG_HOSTS_H
#define CC_CONFIG_HOSTS_H

#include <stddef.h>

#include "core/base/types.h"
#include "util/error.h"

enum {
	CC_DEFAULT_PORT = 7411,
	CC_MAX_HOSTS = CC_MAX_NODES,
	CC_MAX_HOST_BYTES = 253,
};

struct cc_host {
	char name[CC_MAX_HOST_BYTES + 1]; /* or the address, as text */
	/*
	 * @addr.ip is set. An address with an interface, as in "fe80::7%eth0",
	 * is resolved like a name, since interfaces come and go.
	 */
	bool literal;
	struct cc_addr addr; /* the port is 0 if none was given */
};

struct cc_hosts {
	struct cc_host *all;
	size_t count, capacity;
};

/* Adds those in @text, such as "node[01-40], 192.0.2.7:7411 [2001:db8::7]". */
int cc_hosts_add(struct cc_hosts *hosts, const char *text,
		 struct cc_error *error);
void cc_hosts_free(struct cc_hosts *hosts);

/* The interface that @host names after its address, or NULL. */
const char *cc_host_interface(const struct cc_host *host);

/*
 * An address, a port or both; false if it is none of those. What @text leaves
 * out stays as it is in @addr.
 */
bool cc_parse_listen(const char *text, struct cc_addr *addr);

#endif
