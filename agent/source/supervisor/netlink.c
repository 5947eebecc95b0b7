// SPDX-License-Identifier: GPL-2.0-or-later
#include "source/supervisor/netlink.h"

#include <linux/nbd.h>
#include <netlink/genl/ctrl.h>
#include <netlink/genl/genl.h>
#include <stdlib.h>
#include <string.h>

#include "host/block.h"

enum {
	/* Reads wait so long for a new fetcher before they fail. */
	RECONNECT_SECONDS = 100
};

static int put_socket(struct nl_msg *message, int socket)
{
	struct nlattr *list = nla_nest_start(message, NBD_ATTR_SOCKETS);
	struct nlattr *item = nla_nest_start(message, NBD_SOCK_ITEM);

	return !list || !item ||
	       nla_put_u32(message, NBD_SOCK_FD, (uint32_t)socket) ||
	       nla_nest_end(message, item) || nla_nest_end(message, list);
}

static int put_order(struct nl_msg *message, int family,
		     const struct cc_source_record *record,
		     const struct cc_nbd_order *order)
{
	if (!genlmsg_put(message, NL_AUTO_PORT, NL_AUTO_SEQ, family, 0, 0,
			 order->command, NBD_GENL_VERSION) ||
	    nla_put_u32(message, NBD_ATTR_INDEX, order->index) ||
	    nla_put_string(message, NBD_ATTR_BACKEND_IDENTIFIER,
			   record->key.text) ||
	    nla_put_u64(message, NBD_ATTR_TIMEOUT,
			order->without_timeout ? 0 : CC_NBD_TIMEOUT_SECONDS) ||
	    (order->client_flags && nla_put_u64(message, NBD_ATTR_CLIENT_FLAGS,
						order->client_flags)) ||
	    (order->socket >= 0 && put_socket(message, order->socket)))
		return -1;
	if (order->command != NBD_CMD_CONNECT)
		return 0;
	return nla_put_u64(message, NBD_ATTR_SIZE_BYTES,
			   record->info.fingerprint.bytes) ||
	       nla_put_u64(message, NBD_ATTR_BLOCK_SIZE_BYTES,
			   CC_SECTOR_BYTES) ||
	       nla_put_u64(message, NBD_ATTR_SERVER_FLAGS,
			   NBD_FLAG_HAS_FLAGS | NBD_FLAG_READ_ONLY) ||
	       nla_put_u64(message, NBD_ATTR_DEAD_CONN_TIMEOUT,
			   RECONNECT_SECONDS);
}

int cc_nbd_tell(const struct cc_source_record *record,
		struct cc_nbd_order order, struct cc_error *error)
{
	struct nl_sock *netlink = nl_socket_alloc();
	struct nl_msg *message = nlmsg_alloc();
	int result = netlink && message ? genl_connect(netlink) : -NLE_NOMEM;
	int family = result ?: genl_ctrl_resolve(netlink, NBD_GENL_FAMILY_NAME);

	if (family < 0)
		result = family;
	else if (put_order(message, family, record, &order))
		result = -NLE_NOMEM;
	else if ((result = nl_send_auto(netlink, message)) > 0)
		result = nl_wait_for_ack(netlink);
	nlmsg_free(message);
	nl_socket_free(netlink);
	if (family == -NLE_OBJ_NOTFOUND)
		cc_error_set(
			error,
			"the kernel's NBD client is not loaded: run \"modprobe nbd\"");
	else if (result < 0)
		cc_error_set(error, "cannot set up an NBD device: %s",
			     nl_geterror(result));
	return result < 0 ? result : 0;
}

uint32_t cc_nbd_index(dev_t dev)
{
	return (uint32_t)strtoul(cc_block_path(dev).text + strlen("/dev/nbd"),
				 NULL, 10);
}
