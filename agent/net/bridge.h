/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A node bound to a transport, and as pure as both. One turn of an event loop:
 *
 *	cc_udp_receive(udp, cc_bridge_transport(bridge), now);
 *	cc_node_read(cc_bridge_node(bridge), ...), and any other events;
 *	cc_bridge_run(bridge, now);
 *	cc_udp_flush(udp);
 *	sleep until there is input, or until cc_bridge_next_run(bridge);
 */
#ifndef CC_NET_BRIDGE_H
#define CC_NET_BRIDGE_H

#include "core/core.h"
#include "net/transport.h"

/* For cc_bridge_poll_until(). */
#define CC_DEFAULT_POLL (200 * CC_USEC)

struct cc_bridge;

/*
 * Creates the node and its transport, which then needs keys and seeds. The
 * bridge supplies send, dial, forget and expect; the other actions of
 * @config->env are called as usual, with @config->context. Returns NULL if
 * memory is short.
 */
struct cc_bridge *cc_bridge_create(const struct cc_config *config,
				   const struct cc_net_io *io, uint64_t now);
void cc_bridge_destroy(struct cc_bridge *bridge);

struct cc_node *cc_bridge_node(const struct cc_bridge *bridge);
struct cc_transport *cc_bridge_transport(const struct cc_bridge *bridge);

/*
 * Stands for cc_node_unplug(), cc_node_tick() and cc_transport_run(). It costs
 * next to nothing if nothing is due. Like cc_transport_input(), it can lead to
 * any action.
 */
void cc_bridge_run(struct cc_bridge *bridge, uint64_t now);
/* May lie in the past. */
uint64_t cc_bridge_next_run(const struct cc_bridge *bridge);
/*
 * To wake a sleeping process can take as long as a fast network does. If this
 * node's latest GET went to a peer that should answer within @limit, and has no
 * answer yet, returns until when it pays to poll rather than sleep. Otherwise
 * 0.
 */
uint64_t cc_bridge_poll_until(const struct cc_bridge *bridge, uint64_t limit);

#endif
