// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The size of datagrams, found without trusting ICMP (as in RFC 8899). A link
 * starts with a size that nearly any path takes, and moves up when a padded
 * PING is answered. It probes while it has large messages to send, and with its
 * heartbeats until the route's size is confirmed. If even the first size does
 * not pass, it searches again from the least.
 *
 * Each round of probes begins with a small PING, the witness. If witnesses are
 * answered and probes are not, the path is at fault, and the peer is not.
 */
#include "net/mtu.h"
#include "net/flight.h"
#include "net/recovery.h"
#include "net/send.h"

#define PROBE_GAP (100 * CC_MSEC)
#define SEARCH_GAP (30 * CC_SEC)

enum {
	MIN_MTU_BYTES = 576,
	SAFE_MTU_BYTES = 1280,
	USUAL_MTU_BYTES = 1500,
	IPV4_UDP_BYTES = 20 + 8,
	IPV6_UDP_BYTES = 40 + 8,
	PROBES = 4,
	STRIKES = 4,
	/* This tells a witness's answer from that to a PING for liveness. */
	WITNESS_PADDING_BYTES = 1,
};

/* Tried besides the route's own: jumbo frames, Ethernet, tunnels. */
static const uint32_t common_mtus[] = { 8900, 4000, 1500, 1450,
					1400, 1280, 1200, 1000 };

uint32_t cc_mtu_header_bytes(const struct cc_link *link)
{
	return cc_addr_is_ipv4(&link->addr) ? IPV4_UDP_BYTES : IPV6_UDP_BYTES;
}

static uint32_t route_mtu(struct cc_transport *net, const struct cc_link *link)
{
	const struct cc_net_io *io = &net->config.io;
	uint32_t mtu = io->route_mtu(io->context, &link->addr);

	if (!mtu)
		return USUAL_MTU_BYTES;
	return MIN(MAX(mtu, MIN_MTU_BYTES), CC_MAX_MTU_BYTES);
}

static void shrink(struct cc_transport *net, struct cc_link *link,
		   uint32_t bytes)
{
	bool shrinks = bytes < link->mtu.bytes;

	link->mtu.bytes = bytes;
	link->mtu.safe_bytes = MIN(link->mtu.safe_bytes, bytes);
	if (shrinks)
		cc_recovery_resend_all(net, link);
}

static void search_from(struct cc_transport *net, struct cc_link *link,
			uint32_t mtu)
{
	uint32_t route = route_mtu(net, link);
	uint32_t bytes = MIN(route, mtu) - cc_mtu_header_bytes(link);

	link->mtu = (struct cc_mtu){ .bytes = link->mtu.bytes,
				     .safe_bytes = bytes };
	shrink(net, link, bytes);
}

void cc_mtu_reset(struct cc_transport *net, struct cc_link *link)
{
	search_from(net, link, SAFE_MTU_BYTES);
}

static bool is_below_route(const struct cc_link *link)
{
	return link->mtu.confirmed_bytes + cc_mtu_header_bytes(link) <
	       link->mtu.route;
}

bool cc_mtu_is_limited(const struct cc_link *link)
{
	return is_below_route(link) && link->mtu.witnesses >= PROBES;
}

static void try_mtu(struct cc_transport *net, struct cc_link *link,
		    uint32_t mtu)
{
	uint32_t bytes = mtu - cc_mtu_header_bytes(link);

	if (bytes > link->mtu.confirmed_bytes)
		cc_link_signal(net, link,
			       (struct cc_wire_frame){ .kind = CC_FRAME_PING },
			       bytes - CC_WIRE_OVERHEAD_BYTES);
}

/* Returns false if no round is due, or none is needed. */
static bool try_route(struct cc_transport *net, struct cc_link *link)
{
	struct cc_mtu *mtu = &link->mtu;
	uint32_t route;

	if (net->now < mtu->probe_due)
		return false;
	mtu->probes = (mtu->probes + 1) % PROBES;
	mtu->probe_due = net->now + (mtu->probes ? PROBE_GAP : SEARCH_GAP);

	route = route_mtu(net, link);
	if (route != mtu->route)
		mtu->witnesses = 0;
	mtu->route = route;
	if (!is_below_route(link))
		return false;
	/* Rounds that fell in an outage have shown nothing. */
	if (!mtu->witnesses)
		mtu->probe_due = net->now + PROBE_GAP;
	cc_link_signal(net, link,
		       (struct cc_wire_frame){ .kind = CC_FRAME_PING },
		       WITNESS_PADDING_BYTES);
	try_mtu(net, link, route);
	return true;
}

/* Sizes below the present one are wanted only if the first round has failed. */
static void try_common(struct cc_transport *net, struct cc_link *link)
{
	const struct cc_mtu *mtu = &link->mtu;
	uint32_t above = mtu->witnesses ?
				 0 :
				 mtu->bytes + cc_mtu_header_bytes(link);

	for (size_t i = 0; i < sizeof(common_mtus) / sizeof(*common_mtus); i++)
		if (common_mtus[i] > above && common_mtus[i] < mtu->route)
			try_mtu(net, link, common_mtus[i]);
}

void cc_mtu_probe(struct cc_transport *net, struct cc_link *link)
{
	if (try_route(net, link))
		try_common(net, link);
}

/*
 * Most paths take the route's size, and an idle link is in no hurry. So it
 * tries the others only once a witness has come back without that probe.
 */
void cc_mtu_beat(struct cc_transport *net, struct cc_link *link)
{
	if (link->suspect || (link->mtu.route && !is_below_route(link)))
		return;
	if (try_route(net, link) && link->mtu.witnesses)
		try_common(net, link);
}

/* By the last witness, a size that no probe has confirmed does not pass. */
static void note_witness(struct cc_transport *net, struct cc_link *link)
{
	struct cc_mtu *mtu = &link->mtu;
	uint32_t least = MIN_MTU_BYTES - cc_mtu_header_bytes(link);

	if (mtu->witnesses == PROBES || ++mtu->witnesses < PROBES ||
	    mtu->bytes <= MAX(mtu->confirmed_bytes, least))
		return;
	shrink(net, link, MAX(mtu->confirmed_bytes, least));
	net->stats.mtu_fallbacks++;
}

void cc_mtu_confirm(struct cc_transport *net, struct cc_link *link,
		    uint32_t bytes)
{
	struct cc_mtu *mtu = &link->mtu;

	if (bytes == CC_WIRE_OVERHEAD_BYTES + WITNESS_PADDING_BYTES)
		note_witness(net, link);
	if (bytes > CC_MAX_MTU_BYTES - cc_mtu_header_bytes(link))
		return;
	mtu->confirmed_bytes = MAX(mtu->confirmed_bytes, bytes);
	if (bytes > mtu->bytes) {
		mtu->bytes = bytes;
		mtu->strikes = 0;
	}
}

/* Only a datagram as large as those that went missing clears the path. */
void cc_mtu_delivered(struct cc_link *link, const struct cc_flight *flight)
{
	if (cc_flight_width(flight) >= link->mtu.missing_bytes)
		link->mtu.strikes = 0;
}

void cc_mtu_missing(struct cc_transport *net, struct cc_link *link,
		    uint32_t fragment_bytes)
{
	struct cc_mtu *mtu = &link->mtu;
	uint32_t before = mtu->bytes;

	if (fragment_bytes + CC_WIRE_OVERHEAD_BYTES <=
	    MIN_MTU_BYTES - IPV4_UDP_BYTES)
		return;
	mtu->missing_bytes = fragment_bytes;
	if (++mtu->strikes < STRIKES)
		return;
	search_from(net, link,
		    before + cc_mtu_header_bytes(link) > SAFE_MTU_BYTES ?
			    SAFE_MTU_BYTES :
			    MIN_MTU_BYTES);
	net->stats.mtu_fallbacks += mtu->bytes < before;
}
