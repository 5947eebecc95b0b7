/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Questions to the module, and settings for it. No call here waits for I/O. */
#ifndef CC_DAEMON_MODULE_NETLINK_H
#define CC_DAEMON_MODULE_NETLINK_H

#include <sys/types.h>

#include "core/core.h"
#include "host/mapper.h"

struct nl_sock;

/* Start with zeroes. The socket is opened when it is needed. */
struct cc_netlink {
	struct nl_sock *socket;
	int family;
};

/* One instance of the device-mapper target, as the module describes it. */
struct cc_target {
	uint32_t id;
	struct cc_mapping mapping;
	bool suspended;
	bool has_memo;
	struct cc_volume_memo memo;
};

typedef void (*cc_target_visitor)(void *context,
				  const struct cc_target *target);

/* These return 0 or a negative errno; -ENOENT if there is no such volume. */
int cc_netlink_open(struct cc_netlink *netlink);
int cc_netlink_list(struct cc_netlink *netlink, cc_target_visitor visit,
		    void *context);
int cc_netlink_probe(struct cc_netlink *netlink, uint32_t id);
/* Keeps the memo, and starts or stops caching as its state says. */
int cc_netlink_keep(struct cc_netlink *netlink, uint32_t id,
		    const struct cc_volume_memo *memo);
void cc_netlink_close(struct cc_netlink *netlink);

#endif
