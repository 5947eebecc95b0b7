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
	struct cc_env env; /* the caller's, and the four below */
	uint32_t request; /* of the latest GET that has left */
	uint64_t left_at;
};

/* From the node to the transport */

static bool on_send(void *net, uint64_t to, const struct cc_msg *msg)
{
	return cc_transport_send(net, to, msg);
}

static void on_dial(void *net, uint64_t id, const struct cc_addr *addr)
{
	cc_transport_dial(net, id, addr);
}

static void on_forget(void *net, uint64_t id)
{
	cc_transport_forget(net, id);
}

static void on_expect(void *net, const struct cc_reply *data, void *to)
{
	cc_transport_expect(net, data, to);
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
	cc_node_plug(cc_bridge_node(context));
	cc_node_receive(cc_bridge_node(context), from, msg, now);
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

static void on_congested(void *context, const struct cc_reply *data,
			 uint64_t now)
{
	cc_node_congested(cc_bridge_node(context), data, now);
}

static void *on_rx_buffer(void *context, const struct cc_reply *data)
{
	return cc_node_rx_buffer(cc_bridge_node(context), data);
}

static struct cc_transport *make_transport(struct cc_bridge *bridge,
					   const struct cc_config *config,
					   const struct cc_net_io *io,
					   uint64_t now)
{
	const struct cc_transport_config net = {
		.id = config->id,
		.dialect = config->policy.info->dialect,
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
			.congested = on_congested,
			.rx_buffer = on_rx_buffer,
		},
	};

	return cc_transport_create(&net, now);
}

struct cc_bridge *cc_bridge_create(const struct cc_config *config,
				   const struct cc_net_io *io, uint64_t now)
{
	struct cc_bridge *bridge = calloc(1, sizeof(*bridge));
	struct cc_config inner = *config;

	if (!bridge)
		return NULL;
	bridge->net = make_transport(bridge, config, io, now);
	bridge->env = *config->env;
	bridge->env.send = on_send;
	bridge->env.dial = on_dial;
	bridge->env.forget = on_forget;
	bridge->env.expect = io->expect ? on_expect : NULL;
	inner.env = &bridge->env;
	inner.net_context = bridge->net;
	if (bridge->net)
		bridge->node = cc_node_create(&inner, now);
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
	cc_node_unplug(bridge->node, now);
	if (now >= cc_node_next_tick(bridge->node))
		cc_node_tick(bridge->node, now);
	cc_transport_run(bridge->net, now);
	if (bridge->request != cc_node_awaited(bridge->node).request)
		bridge->left_at = now;
	bridge->request = cc_node_awaited(bridge->node).request;
}

uint64_t cc_bridge_next_run(const struct cc_bridge *bridge)
{
	uint64_t node = cc_node_next_tick(bridge->node);
	uint64_t net = cc_transport_next_run(bridge->net);

	return MIN(node, net);
}

uint64_t cc_bridge_poll_until(const struct cc_bridge *bridge, uint64_t limit)
{
	struct cc_awaited awaited = cc_node_awaited(bridge->node);
	struct cc_link_info link;

	if (!awaited.peer || awaited.request != bridge->request ||
	    !cc_transport_link(bridge->net, awaited.peer, &link) ||
	    !link.round_trip || link.round_trip > limit)
		return 0;
	return bridge->left_at + MIN(2 * link.round_trip, limit);
}
