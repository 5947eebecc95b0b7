// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The core's actions only queue work in the transport, and the transport raises
 * events only from its own input and run. So neither is ever re-entered.
 */
#include "net/bridge.h"

#include <stdlib.h>
#include <sys/param.h>

struct cc_bridge {
	struct cc_node *node;
	struct cc_transport *net;
	struct cc_env env; /* what the node is given */
	struct cc_env outer;
	void *context; /* for @outer */
	uint64_t id;
	/* This node's latest GET. @asked is 0 once it has been answered. */
	uint64_t asked, asked_at;
	uint32_t request;
};

/* From the node to the transport */

static bool on_send(void *context, uint64_t to, const struct cc_msg *msg)
{
	struct cc_bridge *bridge = context;

	if (msg->type == CC_MSG_GET && msg->origin == bridge->id) {
		bridge->asked = to;
		bridge->asked_at = CC_NET_NEVER;
		bridge->request = msg->request;
	}
	return cc_transport_send(bridge->net, to, msg);
}

static void on_dial(void *context, uint64_t id, const struct cc_addr *addr)
{
	const struct cc_bridge *bridge = context;

	cc_transport_dial(bridge->net, id, addr);
}

static void on_forget(void *context, uint64_t id)
{
	const struct cc_bridge *bridge = context;

	cc_transport_forget(bridge->net, id);
}

/* From the node to the caller */

static void on_answer(void *context, const struct cc_answer *answer)
{
	const struct cc_bridge *bridge = context;

	bridge->outer.answer(bridge->context, answer);
}

static void on_pass(void *context, uint64_t read, enum cc_pass_reason reason)
{
	const struct cc_bridge *bridge = context;

	bridge->outer.pass(bridge->context, read, reason);
}

static void on_fill(void *context, const struct cc_fill *fill)
{
	const struct cc_bridge *bridge = context;

	bridge->outer.fill(bridge->context, fill);
}

static bool on_attached(void *context, uint32_t volume)
{
	const struct cc_bridge *bridge = context;

	return bridge->outer.attached(bridge->context, volume);
}

static void on_volume_changed(void *context, const struct cc_volume_info *info)
{
	const struct cc_bridge *bridge = context;

	bridge->outer.volume_changed(bridge->context, info);
}

static void on_verified(void *context, const struct cc_verify_report *report)
{
	const struct cc_bridge *bridge = context;

	bridge->outer.verified(bridge->context, report);
}

static uint32_t on_relabel(void *context, uint32_t volume)
{
	const struct cc_bridge *bridge = context;

	return bridge->outer.relabel(bridge->context, volume);
}

static bool on_revoke(void *context, uint32_t slot)
{
	const struct cc_bridge *bridge = context;

	return bridge->outer.revoke(bridge->context, slot);
}

/* From the transport to the node */

static void on_meet(void *context, uint64_t id, const struct cc_addr *addr,
		    uint64_t now)
{
	cc_node_meet(cc_bridge_node(context), id, addr, now);
}

static void on_receive(void *context, uint64_t from, const struct cc_msg *msg,
		       uint64_t now)
{
	struct cc_bridge *bridge = context;

	if (msg->origin == bridge->id && msg->request == bridge->request)
		bridge->asked = 0;
	cc_node_receive(bridge->node, from, msg, now);
}

static void on_unpin(void *context, uint32_t slot, uint64_t now)
{
	cc_node_unpin(cc_bridge_node(context), slot, now);
}

static void on_unreachable(void *context, uint64_t id, uint64_t now)
{
	cc_node_unreachable(cc_bridge_node(context), id, now);
}

static void on_round_trip(void *context, uint64_t id, uint64_t span,
			  uint64_t now)
{
	cc_node_round_trip(cc_bridge_node(context), id, span, now);
}

static struct cc_transport *make_transport(struct cc_bridge *bridge,
					   const struct cc_config *config,
					   const struct cc_net_io *io,
					   uint64_t now)
{
	const struct cc_transport_config net = {
		.id = config->id,
		.max_nodes = config->max_nodes,
		.chunk_bytes = config->chunk_bytes,
		.slots = config->slots,
		.io = *io,
		.events = {
			.meet = on_meet,
			.receive = on_receive,
			.unpin = on_unpin,
			.unreachable = on_unreachable,
			.round_trip = on_round_trip,
			.context = bridge,
		},
	};

	return cc_transport_create(&net, now);
}

static struct cc_node *make_node(struct cc_bridge *bridge,
				 const struct cc_config *config, uint64_t now)
{
	const struct cc_env *outer = config->env;
	struct cc_config inner = *config;

	bridge->outer = *outer;
	bridge->context = config->context;
	bridge->env = (struct cc_env){
		.answer = on_answer,
		.pass = on_pass,
		.fill = on_fill,
		.send = on_send,
		.dial = on_dial,
		.forget = on_forget,
		.attached = outer->attached ? on_attached : NULL,
		.volume_changed = outer->volume_changed ? on_volume_changed :
							  NULL,
		.verified = outer->verified ? on_verified : NULL,
		.relabel = outer->relabel ? on_relabel : NULL,
		.revoke = outer->revoke ? on_revoke : NULL,
	};
	inner.env = &bridge->env;
	inner.context = bridge;
	return cc_node_create(&inner, now);
}

struct cc_bridge *cc_bridge_create(const struct cc_config *config,
				   const struct cc_net_io *io, uint64_t now)
{
	struct cc_bridge *bridge = calloc(1, sizeof(*bridge));

	if (!bridge)
		return NULL;
	bridge->id = config->id;
	bridge->net = make_transport(bridge, config, io, now);
	if (bridge->net)
		bridge->node = make_node(bridge, config, now);
	if (bridge->node)
		return bridge;
	cc_bridge_destroy(bridge);
	return NULL;
}

void cc_bridge_destroy(struct cc_bridge *bridge)
{
	if (!bridge)
		return;
	cc_node_destroy(bridge->node);
	cc_transport_destroy(bridge->net);
	free(bridge);
}

struct cc_node *cc_bridge_node(const struct cc_bridge *bridge)
{
	return bridge->node;
}

struct cc_transport *cc_bridge_transport(const struct cc_bridge *bridge)
{
	return bridge->net;
}

void cc_bridge_run(struct cc_bridge *bridge, uint64_t now)
{
	if (now >= cc_node_next_tick(bridge->node))
		cc_node_tick(bridge->node, now);
	cc_transport_run(bridge->net, now);
	bridge->asked_at = MIN(bridge->asked_at, now);
}

uint64_t cc_bridge_next_run(const struct cc_bridge *bridge)
{
	uint64_t node = cc_node_next_tick(bridge->node);
	uint64_t net = cc_transport_next_run(bridge->net);

	return MIN(node, net);
}

uint64_t cc_bridge_poll_until(const struct cc_bridge *bridge, uint64_t limit)
{
	struct cc_link_info link;

	if (!bridge->asked || bridge->asked_at == CC_NET_NEVER ||
	    !cc_transport_link(bridge->net, bridge->asked, &link) ||
	    !link.round_trip || link.round_trip > limit)
		return 0;
	return bridge->asked_at + MIN(2 * link.round_trip, limit);
}
