// SPDX-License-Identifier: GPL-2.0-or-later
#include "daemon/module/netlink.h"

#include <errno.h>
#include <netlink/genl/ctrl.h>
#include <netlink/genl/genl.h>

#include "uapi/linux/coopcache.h"

/*
 * A later agent reads this from the module: fields may only be appended, and a
 * change of meaning needs a new format number.
 */
struct stored_memo {
	uint64_t format;
	struct cc_volume_memo memo;
};

enum {
	MEMO_FORMAT = 1,
	RECEIVE_BYTES = 32 << 10,
};

_Static_assert(sizeof(struct stored_memo) == 64, "the memo's format is fixed");

struct exchange {
	cc_target_visitor visit;
	void *context;
	int result; /* positive until the last reply */
};

static const struct nla_policy volume_policy[COOPCACHE_A_MAX + 1] = {
	[COOPCACHE_A_VOLUME_ID] = { .type = NLA_U32 },
	[COOPCACHE_A_VOLUME_NAME] = { .type = NLA_STRING },
	[COOPCACHE_A_VOLUME_DEV] = { .type = NLA_U64 },
	[COOPCACHE_A_VOLUME_BACKING_DEV] = { .type = NLA_U64 },
	[COOPCACHE_A_VOLUME_BYTES] = { .type = NLA_U64 },
	[COOPCACHE_A_VOLUME_CHUNK_BYTES] = { .type = NLA_U32 },
	[COOPCACHE_A_VOLUME_WRITABLE] = { .type = NLA_U8 },
	[COOPCACHE_A_VOLUME_SUSPENDED] = { .type = NLA_U8 },
	[COOPCACHE_A_VOLUME_CACHING] = { .type = NLA_U8 },
};

void cc_netlink_close(struct cc_netlink *netlink)
{
	nl_socket_free(netlink->socket);
	netlink->socket = NULL;
}

int cc_netlink_open(struct cc_netlink *netlink)
{
	if (netlink->socket)
		return 0;
	netlink->socket = nl_socket_alloc();
	if (!netlink->socket)
		return -ENOMEM;
	/* The kernel has replied by the time a send returns, or never will. */
	if (!genl_connect(netlink->socket) &&
	    !nl_socket_set_nonblocking(netlink->socket) &&
	    !nl_socket_set_msg_buf_size(netlink->socket, RECEIVE_BYTES)) {
		netlink->family = genl_ctrl_resolve(netlink->socket,
						    COOPCACHE_GENL_NAME);
		if (netlink->family >= 0)
			return 0;
	}
	cc_netlink_close(netlink);
	return -ENODEV;
}

static void take_memo(struct cc_target *target, const struct nlattr *attr)
{
	struct stored_memo stored = { 0 };

	target->has_memo = nla_memcpy(&stored, attr, sizeof(stored)) ==
				   sizeof(stored) &&
			   stored.format == MEMO_FORMAT;
	if (target->has_memo)
		target->memo = stored.memo;
}

static int on_volume(struct nl_msg *msg, void *context)
{
	const struct exchange *exchange = context;
	struct nlattr *attrs[COOPCACHE_A_MAX + 1];
	struct cc_target target = { 0 };
	struct cc_mapping *mapping = &target.mapping;

	if (!exchange->visit || genlmsg_parse(nlmsg_hdr(msg), 0, attrs,
					      COOPCACHE_A_MAX, volume_policy))
		return NL_SKIP;
	for (int i = COOPCACHE_A_VOLUME_ID; i <= COOPCACHE_A_VOLUME_MEMO; i++) {
		if (!attrs[i])
			return NL_SKIP;
	}
	target.id = nla_get_u32(attrs[COOPCACHE_A_VOLUME_ID]);
	target.suspended = nla_get_u8(attrs[COOPCACHE_A_VOLUME_SUSPENDED]);
	nla_strlcpy(mapping->name, attrs[COOPCACHE_A_VOLUME_NAME],
		    sizeof(mapping->name));
	mapping->dev = nla_get_u64(attrs[COOPCACHE_A_VOLUME_DEV]);
	mapping->backing = nla_get_u64(attrs[COOPCACHE_A_VOLUME_BACKING_DEV]);
	mapping->bytes = nla_get_u64(attrs[COOPCACHE_A_VOLUME_BYTES]);
	mapping->chunk_bytes =
		nla_get_u32(attrs[COOPCACHE_A_VOLUME_CHUNK_BYTES]);
	mapping->writable = nla_get_u8(attrs[COOPCACHE_A_VOLUME_WRITABLE]);
	take_memo(&target, attrs[COOPCACHE_A_VOLUME_MEMO]);
	exchange->visit(exchange->context, &target);
	return NL_OK;
}

static int on_ack(struct nl_msg *msg, void *context)
{
	((struct exchange *)context)->result = 0;
	return NL_STOP;
}

/* A dump that was cut short says so in its last message. */
static int on_done(struct nl_msg *msg, void *context)
{
	struct exchange *exchange = context;
	struct nlmsghdr *header = nlmsg_hdr(msg);

	exchange->result = 0;
	if (nlmsg_datalen(header) >= (int)sizeof(int) &&
	    *(int *)nlmsg_data(header) < 0)
		exchange->result = *(int *)nlmsg_data(header);
	return NL_STOP;
}

static int on_error(struct sockaddr_nl *from, struct nlmsgerr *error,
		    void *context)
{
	((struct exchange *)context)->result = error->error;
	return NL_STOP;
}

static struct nl_msg *new_request(struct cc_netlink *netlink, uint8_t command,
				  int flags)
{
	struct nl_msg *msg = cc_netlink_open(netlink) ? NULL : nlmsg_alloc();

	if (msg)
		genlmsg_put(msg, NL_AUTO_PORT, NL_AUTO_SEQ, netlink->family, 0,
			    flags, command, COOPCACHE_UAPI_VERSION);
	return msg;
}

/* Frees @msg. */
static int ask(struct cc_netlink *netlink, struct nl_msg *msg,
	       cc_target_visitor visit, void *context)
{
	struct exchange exchange = { visit, context, 1 };
	struct nl_sock *socket = netlink->socket;
	int status;

	nl_socket_modify_cb(socket, NL_CB_VALID, NL_CB_CUSTOM, on_volume,
			    &exchange);
	nl_socket_modify_cb(socket, NL_CB_ACK, NL_CB_CUSTOM, on_ack, &exchange);
	nl_socket_modify_cb(socket, NL_CB_FINISH, NL_CB_CUSTOM, on_done,
			    &exchange);
	nl_socket_modify_err_cb(socket, NL_CB_CUSTOM, on_error, &exchange);
	status = nl_send_auto(socket, msg);
	nlmsg_free(msg);
	while (status >= 0 && exchange.result > 0)
		status = nl_recvmsgs_default(socket);

	/* Replies may be left over, or the module may have been replaced. */
	if (exchange.result)
		cc_netlink_close(netlink);
	return exchange.result > 0 ? -EIO : exchange.result;
}

int cc_netlink_list(struct cc_netlink *netlink, cc_target_visitor visit,
		    void *context)
{
	struct nl_msg *msg = new_request(netlink, COOPCACHE_CMD_GET_VOLUME,
					 NLM_F_DUMP);

	return msg ? ask(netlink, msg, visit, context) : -ENODEV;
}

/* A new message is a page, so there is room for whatever is put in it here. */
int cc_netlink_probe(struct cc_netlink *netlink, uint32_t id)
{
	struct nl_msg *msg = new_request(netlink, COOPCACHE_CMD_GET_VOLUME, 0);

	if (!msg)
		return -ENODEV;
	nla_put_u32(msg, COOPCACHE_A_VOLUME_ID, id);
	return ask(netlink, msg, NULL, NULL);
}

int cc_netlink_keep(struct cc_netlink *netlink, uint32_t id,
		    const struct cc_volume_memo *memo)
{
	struct nl_msg *msg = new_request(netlink, COOPCACHE_CMD_SET_VOLUME, 0);
	struct stored_memo stored = { MEMO_FORMAT, *memo };

	if (!msg)
		return -ENODEV;
	nla_put_u32(msg, COOPCACHE_A_VOLUME_ID, id);
	nla_put_u8(msg, COOPCACHE_A_VOLUME_CACHING,
		   memo->state == CC_VOLUME_CACHING);
	nla_put(msg, COOPCACHE_A_VOLUME_MEMO, sizeof(stored), &stored);
	return ask(netlink, msg, NULL, NULL);
}
