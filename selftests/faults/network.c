// SPDX-License-Identifier: GPL-2.0-or-later
/* Datagrams, on paths that each have their own troubles. */
#include "world.h"

enum {
	IPV6_UDP_BYTES = 48,
	HOST_BYTE = 15,
};

struct cc_addr address_of(const struct host *host)
{
	return (struct cc_addr){
		.ip = { 0xfd, [HOST_BYTE] = (uint8_t)host->number },
		.port = 7411,
	};
}

static const struct path *path_of(const struct host *from,
				  const struct host *to)
{
	return &world.paths[from->number][to->number];
}

static void arrive(struct event *event);

static struct event *launch(struct host *from, struct host *to, size_t bytes,
			    uint64_t span)
{
	struct event *event = after(span, to, arrive, bytes);

	event->from = from;
	return event;
}

static void resend(const struct event *event, uint64_t span)
{
	memcpy(launch(event->from, event->host, event->bytes, span)->data,
	       event->data, event->bytes);
}

/* It reaches whichever agent is there by now, and waits for a stopped one. */
static void arrive(struct event *event)
{
	struct host *host = event->host;
	const struct path *path = path_of(event->from, host);
	struct cc_path ends = { .remote = address_of(event->from) };

	if (!host->node)
		return;
	if (!agent_awake(host)) {
		resend(event, host->stopped_until - now());
		return;
	}
	if (chance(amount_of(&path->copies)))
		resend(event, span_between(CC_USEC, 2 * CC_SEC));
	if (chance(amount_of(&path->damage)))
		event->data[below(event->bytes)] ^= 1U << below(8);

	memcpy(ends.local, address_of(host).ip, sizeof(ends.local));
	cc_transport_input(cc_bridge_transport(host->bridge), &ends,
			   event->data, event->bytes, host_now(host));
	agent_run(host);
}

static uint8_t *on_datagram(void *context, const struct cc_path *ends,
			    size_t bytes)
{
	static uint8_t lost[CC_MAX_MTU_BYTES];
	struct host *from = context;
	struct host *to = &world.hosts[ends->remote.ip[HOST_BYTE]];
	const struct path *path = path_of(from, to);
	uint64_t narrow = amount_of(&path->narrow);
	uint64_t jitter = amount_of(&path->jitter);
	uint64_t span = world.latency + amount_of(&path->delay);

	if (bytes + IPV6_UDP_BYTES > world.mtu)
		fail(from, "a datagram of %zu bytes exceeds the MTU", bytes);
	if (amount_of(&path->cut) || chance(amount_of(&path->loss)) ||
	    (narrow && bytes + IPV6_UDP_BYTES > narrow))
		return lost;
	if (jitter)
		span += below(jitter);
	if (amount_of(&path->clog))
		span += path->clog.until - now();
	return launch(from, to, bytes, span)->data;
}

static uint32_t on_route_mtu(void *context, const struct cc_addr *to)
{
	return world.mtu;
}

static void on_random(void *context, void *buffer, size_t bytes)
{
	for (size_t i = 0; i < bytes; i++)
		((uint8_t *)buffer)[i] = (uint8_t)draw();
}

struct cc_net_io network_io(struct host *host)
{
	return (struct cc_net_io){ .datagram = on_datagram,
				   .route_mtu = on_route_mtu,
				   .random = on_random,
				   .context = host };
}
