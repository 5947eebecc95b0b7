// SPDX-License-Identifier: GPL-2.0-or-later
/* Choosing the next fragment, and putting it on the wire. */
#include "net/send.h"
#include "net/mtu.h"
#include "net/receive.h"
#include "net/session.h"

enum {
	/* Tiny messages have this window to themselves. */
	MAX_FLYING_TINY = 256,
	/* After so many short messages, bulk gets a fragment. */
	MAX_OVERTAKES = 4,
	CACHE_LINE_BYTES = 64,
};

void cc_link_send(struct cc_transport *net, struct cc_link *link,
		  struct cc_wire_frame *frame, struct cc_bytes head,
		  struct cc_bytes tail)
{
	cc_inbox_write_ack(&link->in, frame, net->now);
	if (!link->session)
		return;
	link->bytes_out += CC_WIRE_OVERHEAD_BYTES + head.size + tail.size;
	cc_session_send(net, link->session, frame, head, tail);
}

void cc_link_signal(struct cc_transport *net, struct cc_link *link,
		    struct cc_wire_frame frame, size_t padding)
{
	cc_link_send(net, link, &frame, (struct cc_bytes){ 0 },
		     (struct cc_bytes){ NULL, padding });
}

void cc_flight_send(struct cc_transport *net, struct cc_link *link,
		    const struct cc_flight *flight, uint8_t flags)
{
	const struct cc_outgoing *message = flight->message;
	const size_t header_bytes = sizeof(message->header);
	struct cc_wire_frame frame = {
		.kind = CC_FRAME_FRAGMENT,
		.flags = flags,
		.number = htole32(flight->number),
		.message = htole32(message->id),
		.offset = htole32(flight->offset),
		.total = htole32(message->total),
	};
	struct cc_bytes head = { 0 }, tail = { 0 };

	if (flight->offset < header_bytes) {
		head.at = (const uint8_t *)&message->header + flight->offset;
		head.size = MIN(header_bytes - flight->offset, flight->bytes);
	}
	tail.size = flight->bytes - head.size;
	if (tail.size && message->payload)
		tail.at = message->payload +
			  (flight->offset + head.size - header_bytes);
	cc_link_send(net, link, &frame, head, tail);
}

/* How many of @bytes go into the next fragment. */
static uint32_t cut(const struct cc_link *link, uint32_t bytes)
{
	uint32_t room = link->mtu.bytes - CC_WIRE_OVERHEAD_BYTES;

	return bytes <= room ? bytes : room - room % CC_WIRE_UNIT_BYTES;
}

static void launch(struct cc_transport *net, struct cc_link *link,
		   struct cc_flight *flight, bool urgent)
{
	struct cc_outbox *out = &link->out;

	flight->number = ++out->last_number;
	flight->sent_at = net->now;
	TAILQ_INSERT_TAIL(&out->flights, flight, entry);
	if (flight->message->lane == CC_LANE_TINY) {
		urgent |= ++out->flying_tiny > MAX_FLYING_TINY / 2;
	} else {
		out->flying_bytes += flight->bytes;
		urgent |= out->flying_bytes > link->recovery.window / 2;
	}
	cc_flight_send(net, link, flight, urgent ? CC_FRAME_ACK_NOW : 0);
}

/* A slot is seldom in the processor's cache, so its next part is prefetched. */
static void prefetch_next(const struct cc_outgoing *message, uint32_t bytes)
{
	const size_t header_bytes = sizeof(message->header);
	uint32_t end = MIN(message->sent + bytes, message->total);

	if (!message->payload || message->sent < header_bytes)
		return;
	for (uint32_t at = message->sent; at < end; at += CACHE_LINE_BYTES)
		__builtin_prefetch(message->payload + (at - header_bytes));
}

static bool send_unfinished(struct cc_transport *net, struct cc_link *link,
			    enum cc_lane lane)
{
	struct cc_outgoing *message = link->out.unfinished[lane];
	struct cc_flight *flight = message ? cc_stock_take(&net->flights) :
					     NULL;
	bool last;

	if (!flight)
		return false;
	flight->message = message;
	flight->offset = message->sent;
	flight->bytes = cut(link, message->total - message->sent);
	message->sent += flight->bytes;
	prefetch_next(message, flight->bytes);
	last = message->sent == message->total;
	if (last)
		link->out.unfinished[lane] = NULL;
	/* An evicted chunk holds a spare slot until it is acknowledged. */
	launch(net, link, flight, last && lane == CC_LANE_BULK);
	return true;
}

static bool send_lost(struct cc_transport *net, struct cc_link *link,
		      struct cc_flights *lost)
{
	struct cc_flight *first = TAILQ_FIRST(lost), *flight = first;

	if (!first)
		return false;
	if (cut(link, first->bytes) == first->bytes) {
		TAILQ_REMOVE(lost, first, entry);
	} else {
		flight = cc_stock_take(&net->flights);
		if (!flight)
			return false;
		*flight = *first;
		flight->bytes = cut(link, first->bytes);
		first->offset += flight->bytes;
		first->bytes -= flight->bytes;
	}
	net->stats.retransmits++;
	launch(net, link, flight, true);
	return true;
}

static bool send_new(struct cc_transport *net, struct cc_link *link,
		     enum cc_lane lane)
{
	struct cc_outbox *out = &link->out;
	struct cc_outgoing *message = TAILQ_FIRST(&out->lanes[lane]);
	const struct cc_outgoing *oldest = TAILQ_FIRST(&out->started);

	if (!message || out->unfinished[lane])
		return false;
	/* The receiver would take the oldest for one that it has had. */
	if (oldest && out->last_message + 1 - oldest->id >= CC_WINDOW_SPAN)
		return false;

	TAILQ_REMOVE(&out->lanes[lane], message, entry);
	TAILQ_INSERT_TAIL(&out->started, message, entry);
	message->id = ++out->last_message;
	out->unfinished[lane] = message;
	return send_unfinished(net, link, lane);
}

static bool send_tiny(struct cc_transport *net, struct cc_link *link)
{
	return send_unfinished(net, link, CC_LANE_TINY) ||
	       send_lost(net, link, &link->out.lost_tiny) ||
	       send_new(net, link, CC_LANE_TINY);
}

/*
 * Any started message may hold a buffer at the receiver, while another is being
 * refused for want of one. So first copies go before second ones, second ones
 * take turns, and nothing starts while any is waiting: then every buffer is
 * freed in the end.
 */
static bool send_large(struct cc_transport *net, struct cc_link *link)
{
	struct cc_outbox *out = &link->out;

	if (send_unfinished(net, link, CC_LANE_SHORT))
		return true;
	if (TAILQ_EMPTY(&out->lost) && out->overtakes < MAX_OVERTAKES &&
	    send_new(net, link, CC_LANE_SHORT)) {
		out->overtakes++;
		return true;
	}
	out->overtakes = 0;
	return send_unfinished(net, link, CC_LANE_BULK) ||
	       send_lost(net, link, &out->lost) ||
	       send_new(net, link, CC_LANE_BULK) ||
	       send_new(net, link, CC_LANE_SHORT);
}

void cc_outbox_transmit(struct cc_transport *net, struct cc_link *link)
{
	struct cc_outbox *out = &link->out;
	uint32_t before;

	if (!link->session || !out->queued)
		return;
	while (out->flying_tiny < MAX_FLYING_TINY && send_tiny(net, link))
		;
	if (link->recovery.resume_due != CC_NET_NEVER)
		return;

	before = out->last_number;
	while (out->flying_bytes < link->recovery.window &&
	       send_large(net, link))
		;
	if (out->last_number == before)
		return;
	link->recovery.window_used = out->flying_bytes >
				     link->recovery.window / 2;
	cc_mtu_probe(net, link);
}
