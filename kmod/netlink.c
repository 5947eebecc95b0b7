// SPDX-License-Identifier: GPL-2.0-or-later
/* The generic netlink family. */
#include "coopcache.h"

#include <linux/dm-ioctl.h>
#include <linux/module.h>
#include <net/genetlink.h>

static struct genl_family family;

enum {
	CC_MAX_ANSWER_BYTES = COOPCACHE_MAX_ANSWERS *
			      sizeof(struct coopcache_answer),
};

static const struct nla_policy answer_policy[] = {
	[COOPCACHE_A_BATCH] = { .type = NLA_BINARY, .len = CC_MAX_ANSWER_BYTES },
};

static const struct nla_policy get_volume_policy[] = {
	[COOPCACHE_A_VOLUME_ID] = { .type = NLA_U32 },
};

static const struct nla_policy set_volume_policy[] = {
	[COOPCACHE_A_VOLUME_ID] = { .type = NLA_U32 },
	[COOPCACHE_A_VOLUME_CACHING] = NLA_POLICY_MAX(NLA_U8, 1),
	[COOPCACHE_A_VOLUME_MEMO] = { .type = NLA_BINARY,
				      .len = COOPCACHE_MAX_MEMO_BYTES },
};

/* Returns a message whose batch the caller fills in. Does not sleep. */
struct sk_buff *cc_netlink_event(u8 cmd, size_t bytes, void **batch)
{
	/* A socket drops whatever was allocated from the emergency reserve. */
	gfp_t gfp = GFP_ATOMIC | __GFP_NOMEMALLOC | __GFP_NOWARN;
	struct sk_buff *skb = genlmsg_new(nla_total_size(bytes), gfp);
	struct nlattr *attr;
	void *header;

	if (!skb)
		return NULL;
	header = genlmsg_put(skb, 0, 0, &family, 0, cmd);
	attr = header ? nla_reserve(skb, COOPCACHE_A_BATCH, bytes) : NULL;
	if (!attr) {
		nlmsg_free(skb);
		return NULL;
	}
	genlmsg_end(skb, header);
	*batch = nla_data(attr);
	return skb;
}

/* GENL_ADMIN_PERM asks only for CAP_NET_ADMIN, but this is about disks. */
static bool permitted(const struct sk_buff *request)
{
	return netlink_capable(request, CAP_SYS_ADMIN);
}

static int run_batch(struct cc_pool *pool, const struct nlattr *batch,
		     struct netlink_ext_ack *extack)
{
	const size_t each = sizeof(struct coopcache_answer);
	const char *fault;

	if (!batch)
		return 0;
	if (nla_len(batch) % each) {
		NL_SET_ERR_MSG_ATTR(extack, batch, "batch ends within an answer");
		return -EINVAL;
	}
	fault = cc_answers_run(pool, nla_data(batch), nla_len(batch) / each);
	if (!fault)
		return 0;
	extack->_msg = fault;
	return -EINVAL;
}

/*
 * This command parses its own attributes. Generic netlink would allocate memory
 * for that, and on failure drop the batch though sendmsg() had succeeded.
 */
static int answer(struct sk_buff *request, struct genl_info *info)
{
	struct nlattr *attrs[ARRAY_SIZE(answer_policy)];
	struct cc_pool *pool;
	int err;

	if (!permitted(request))
		return -EPERM;
	pool = cc_agent_heard(genl_info_net(info), info->snd_portid);
	if (!pool) {
		GENL_SET_ERR_MSG(info, "this socket is not the agent's");
		return -ENOTCONN;
	}

	err = genlmsg_parse(info->nlhdr, &family, attrs, ARRAY_SIZE(attrs) - 1,
			    answer_policy, info->extack) ?:
	      run_batch(pool, attrs[COOPCACHE_A_BATCH], info->extack);
	cc_pool_put(pool);
	/* There is room for queued reads now, in flight and in the socket. */
	cc_agent_send();
	return err;
}

static bool put_u64(struct sk_buff *skb, int type, u64 value)
{
	return nla_put_u64_64bit(skb, type, value, COOPCACHE_A_PAD);
}

static int put_volume(struct sk_buff *skb, u32 port, u32 seq, int flags,
		      const struct cc_volume *volume)
{
	char name[DM_NAME_LEN];
	void *header;

	/* A device loses its name as its removal begins. */
	if (dm_copy_name_and_uuid(volume->md, name, NULL))
		return -ENOENT;

	header = genlmsg_put(skb, port, seq, &family, flags,
			     COOPCACHE_CMD_GET_VOLUME);
	if (!header)
		return -EMSGSIZE;
	if (nla_put_u32(skb, COOPCACHE_A_VOLUME_ID, volume->id) ||
	    nla_put_string(skb, COOPCACHE_A_VOLUME_NAME, name) ||
	    put_u64(skb, COOPCACHE_A_VOLUME_DEV, huge_encode_dev(volume->dev)) ||
	    put_u64(skb, COOPCACHE_A_VOLUME_BACKING_DEV,
		    huge_encode_dev(volume->backing->bdev->bd_dev)) ||
	    put_u64(skb, COOPCACHE_A_VOLUME_BYTES,
		    volume->sectors << SECTOR_SHIFT) ||
	    nla_put_u32(skb, COOPCACHE_A_VOLUME_CHUNK_BYTES,
			BIT(volume->chunk_shift)) ||
	    nla_put_u8(skb, COOPCACHE_A_VOLUME_WRITABLE, volume->writable) ||
	    nla_put_u8(skb, COOPCACHE_A_VOLUME_SUSPENDED,
		       READ_ONCE(volume->suspended)) ||
	    nla_put_u8(skb, COOPCACHE_A_VOLUME_CACHING, volume->caching) ||
	    nla_put(skb, COOPCACHE_A_VOLUME_MEMO, volume->memo_bytes,
		    volume->memo)) {
		genlmsg_cancel(skb, header);
		return -EMSGSIZE;
	}
	genlmsg_end(skb, header);
	return 0;
}

/* On success the registry is locked. */
static struct cc_volume *lock_volume(struct sk_buff *request,
				     struct genl_info *info)
{
	struct cc_volume *volume;

	if (!permitted(request))
		return ERR_PTR(-EPERM);
	if (GENL_REQ_ATTR_CHECK(info, COOPCACHE_A_VOLUME_ID))
		return ERR_PTR(-EINVAL);

	cc_volumes_lock();
	volume = cc_volume_find(nla_get_u32(info->attrs[COOPCACHE_A_VOLUME_ID]));
	if (volume)
		return volume;
	cc_volumes_unlock();
	GENL_SET_ERR_MSG(info, "no such volume");
	return ERR_PTR(-ENOENT);
}

static int get_volume(struct sk_buff *request, struct genl_info *info)
{
	struct cc_volume *volume = lock_volume(request, info);
	struct sk_buff *reply;
	int err = -ENOMEM;

	if (IS_ERR(volume))
		return PTR_ERR(volume);
	reply = genlmsg_new(GENLMSG_DEFAULT_SIZE, GFP_KERNEL);
	if (reply)
		err = put_volume(reply, info->snd_portid, info->snd_seq, 0,
				 volume);
	cc_volumes_unlock();

	if (!err)
		return genlmsg_reply(reply, info);
	nlmsg_free(reply);
	return err;
}

static int start_dump(struct netlink_callback *cb)
{
	return permitted(cb->skb) ? 0 : -EPERM;
}

/* The cursor is an id, so a volume that stays throughout is never missed. */
static int dump_volumes(struct sk_buff *skb, struct netlink_callback *cb)
{
	struct cc_volume *volume;

	cc_volumes_lock();
	while ((volume = cc_volume_next(cb->args[0]))) {
		if (put_volume(skb, NETLINK_CB(cb->skb).portid,
			       cb->nlh->nlmsg_seq, NLM_F_MULTI,
			       volume) == -EMSGSIZE)
			break;
		cb->args[0] = volume->id + 1;
	}
	cc_volumes_unlock();
	return skb->len;
}

static int set_volume(struct sk_buff *request, struct genl_info *info)
{
	struct nlattr *caching = info->attrs[COOPCACHE_A_VOLUME_CACHING];
	struct nlattr *memo = info->attrs[COOPCACHE_A_VOLUME_MEMO];
	struct cc_volume *volume = lock_volume(request, info);

	if (IS_ERR(volume))
		return PTR_ERR(volume);
	if (memo)
		volume->memo_bytes = nla_memcpy(volume->memo, memo,
						sizeof(volume->memo));
	if (caching)
		cc_volume_set_caching(volume, nla_get_u8(caching));
	cc_volumes_unlock();
	return 0;
}

static int get_agent(struct sk_buff *request, struct genl_info *info)
{
	struct coopcache_agent agent;
	struct sk_buff *reply;
	void *header;

	if (!permitted(request))
		return -EPERM;
	reply = genlmsg_new(nla_total_size(sizeof(agent)), GFP_KERNEL);
	if (!reply)
		return -ENOMEM;

	cc_agent_describe(&agent);
	header = genlmsg_put_reply(reply, info, &family, 0,
				   COOPCACHE_CMD_GET_AGENT);
	if (!header || nla_put(reply, COOPCACHE_A_AGENT, sizeof(agent), &agent)) {
		nlmsg_free(reply);
		return -EMSGSIZE;
	}
	genlmsg_end(reply, header);
	return genlmsg_reply(reply, info);
}

static const struct genl_ops ops[] = {
	{
		.cmd = COOPCACHE_CMD_ANSWER,
		.doit = answer,
		.flags = GENL_ADMIN_PERM,
	}, {
		.cmd = COOPCACHE_CMD_GET_VOLUME,
		.doit = get_volume,
		.start = start_dump,
		.dumpit = dump_volumes,
		.policy = get_volume_policy,
		.maxattr = ARRAY_SIZE(get_volume_policy) - 1,
		.flags = GENL_ADMIN_PERM,
	}, {
		.cmd = COOPCACHE_CMD_SET_VOLUME,
		.doit = set_volume,
		.policy = set_volume_policy,
		.maxattr = ARRAY_SIZE(set_volume_policy) - 1,
		.flags = GENL_ADMIN_PERM,
	}, {
		.cmd = COOPCACHE_CMD_GET_AGENT,
		.doit = get_agent,
		.flags = GENL_ADMIN_PERM,
	},
};

static struct genl_family family __ro_after_init = {
	.name = COOPCACHE_GENL_NAME,
	.version = COOPCACHE_UAPI_VERSION,
	.module = THIS_MODULE,
	.ops = ops,
	.n_ops = ARRAY_SIZE(ops),
	/* Below this, a command without a policy is left to parse for itself. */
	.resv_start_op = COOPCACHE_CMD_ANSWER + 1,
	.netnsok = true,
	.parallel_ops = true,
};

static int socket_event(struct notifier_block *block, unsigned long event,
			void *data)
{
	const struct netlink_notify *socket = data;

	if (event == NETLINK_URELEASE && socket->protocol == NETLINK_GENERIC)
		cc_agent_socket_closed(socket->net, socket->portid);
	return NOTIFY_DONE;
}

static struct notifier_block socket_notifier = {
	.notifier_call = socket_event,
};

int __init cc_netlink_init(void)
{
	int err = netlink_register_notifier(&socket_notifier);

	if (err)
		return err;
	err = genl_register_family(&family);
	if (err)
		netlink_unregister_notifier(&socket_notifier);
	return err;
}

void cc_netlink_exit(void)
{
	genl_unregister_family(&family);
	netlink_unregister_notifier(&socket_notifier);
}
