// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Large messages take turns on several flows, which differ in their source
 * port. Network cards, bonds, routers and threads can then each spread a link.
 *
 * Flow 0 is the session's own pair of ports. It carries all else, and all that
 * is sent again. Any other may meet a firewall, address translation or a broken
 * path, so it is used only once a full-sized PING on it has been answered.
 */
#include "net/flows.h"
#include "net/send.h"

#define PROBE_GAP (100 * CC_MSEC)

enum {
	/* A flow's turn. Shorter ones would need more acknowledgements. */
	TURN_BYTES = 216 << 10,
	MAX_PROBE_BACKOFF = 8,
};

/* The next after @flow, among 1 to @count, that is in @set; or 0. */
static uint8_t next_in(uint32_t set, uint8_t flow, uint32_t count)
{
	for (uint32_t i = 0; i < count; i++) {
		flow = (uint8_t)(flow % count + 1);
		if (set >> flow & 1)
			return flow;
	}
	return 0;
}

static void probe(struct cc_transport *net, struct cc_link *link,
		  uint32_t count)
{
	struct cc_flows *flows = &link->flows;
	/* Links start apart, so that a reader's peers spread over its threads.
	 */
	uint8_t last = flows->probed ?: (uint8_t)(link->id ^ net->config.id);
	uint8_t flow = next_in(~flows->working, last, count);

	if (!flow || net->now < flows->probe_due)
		return;
	flows->probed = flow;
	flows->probe_due = net->now + (PROBE_GAP << flows->backoff);
	flows->backoff = MIN(flows->backoff + 1, MAX_PROBE_BACKOFF);
	cc_link_try_flow(net, link, flow);
}

uint8_t cc_flows_choose(struct cc_transport *net, struct cc_link *link,
			uint32_t bytes)
{
	const struct cc_net_io *io = &net->config.io;
	struct cc_flows *flows = &link->flows;

	if (!io->flows || !flows->welcome)
		return 0;
	if (!flows->current || flows->turn_bytes >= TURN_BYTES) {
		uint32_t count = io->flows(io->context);

		probe(net, link, count);
		flows->current = next_in(flows->working, flows->current, count);
		flows->turn_bytes = 0;
	}
	flows->turn_bytes += bytes;
	return flows->current;
}

void cc_flows_confirm(struct cc_flows *flows, uint32_t flow)
{
	if (!flow || flow > CC_MAX_FLOWS)
		return;
	flows->working |= 1U << flow;
	flows->probe_due = 0;
	flows->backoff = 0;
}

void cc_flows_doubt(struct cc_flows *flows, uint8_t flow)
{
	flows->working &= ~(1U << flow);
	if (flows->current == flow)
		flows->current = 0;
}
