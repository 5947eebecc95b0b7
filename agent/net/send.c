// SPDX-License-Identifier: GPL-2.0-or-later
/* Choosing the next fragments, and putting them on the wire. */
#include "net/send.h"
#include "net/congestion.h"
#include "net/flight.h"
#include "net/flows.h"
#include "net/mtu.h"
#include "net/receive.h"
#include "net/session.h"

enum {
	/* After so many short messages, bulk gets a burst. */
	MAX_OVERTAKES = 4,
	/* With so much in flight, short messages are spread over flows too. */
	DEEP_QUEUE_BYTES = 64 << 10,
	/* Padding adds at most this part to a flight. */
	PADDING_DIVISOR = 64,
};

static uint64_t send_burst(struct cc_transport *net, struct cc_link *link,
			   struct cc_burst *burst)
{
	cc_inbox_write_ack(&link->in, &burst->frame, net->now);
	/* Another flow may be slower, so its copy is only a spare. */
	if (!burst->path.flow)
		cc_inbox_acked(&link->in);
	if (!link->session)
		return 0;
	burst->frame.flags |= CC_FRAME_TAKES_FLOWS | CC_FRAME_TAKES_PADDING;
	link->bytes_out += cc_burst_bytes(burst);
	return cc_session_send_burst(net, link->session, burst);
}

void cc_link_send(struct cc_transport *net, struct cc_link *link,
		  struct cc_wire_frame *frame, struct cc_bytes head,
		  struct cc_bytes tail)
{
	struct cc_burst burst = cc_burst_of_one(frame, head, tail);

	send_burst(net, link, &burst);
}

void cc_link_signal(struct cc_transport *net, struct cc_link *link,
		    struct cc_wire_frame frame, size_t padding)
{
	cc_link_send(net, link, &frame, (struct cc_bytes){ 0 },
		     (struct cc_bytes){ NULL, padding });
}

void cc_link_try_flow(struct cc_transport *net, struct cc_link *link,
		      uint8_t flow)
{
	uint32_t padding = link->mtu.bytes - CC_WIRE_OVERHEAD_BYTES;
	const struct cc_wire_frame ping = { .kind = CC_FRAME_PING,
					    .number = htole32(flow) };
	struct cc_burst burst =
		cc_burst_of_one(&ping, (struct cc_bytes){ 0 },
				(struct cc_bytes){ NULL, padding });

	burst.path.flow = flow;
	send_burst(net, link, &burst);
}

/* The kernel takes datagrams as one train for as long as they have one size. */
static bool joins_next(const struct cc_link *link,
		       const struct cc_outgoing *message)
{
	return link->takes_padding && message->size_class == CC_CLASS_BULK &&
	       !TAILQ_EMPTY(&link->out.queues[CC_CLASS_BULK]);
}

static uint32_t padding_for(const struct cc_link *link,
			    const struct cc_flight *flight)
{
	uint32_t padding = cc_flight_count(flight) * flight->step -
			   flight->bytes;

	if (!joins_next(link, flight->message) ||
	    flight->offset + flight->bytes < flight->message->total ||
	    padding > flight->bytes / PADDING_DIVISOR)
		return 0;
	return padding;
}

void cc_flight_send(struct cc_transport *net, struct cc_link *link,
		    struct cc_flight *flight, uint8_t flags)
{
	struct cc_outgoing *message = flight->message;
	const size_t header_bytes = sizeof(message->header);
	struct cc_burst burst = {
		.path.flow = flight->flow,
		.count = cc_flight_count(flight),
		.step = flight->step,
		.frame = {
			.kind = CC_FRAME_FRAGMENT,
			.flags = flags,
			.number = htole32(flight->number),
			.message = htole32(message->id),
			.offset = htole32(flight->offset),
			.total = htole32(message->total),
		},
	};
	struct cc_bytes *head = &burst.head, *tail = &burst.tail;

	cc_assert(!flight->flow || flight->flow == message->flow);
	if (flight->offset < header_bytes) {
		head->at = (const uint8_t *)&message->header + flight->offset;
		head->size = MIN(header_bytes - flight->offset, flight->bytes);
	}
	tail->size = flight->bytes - head->size;
	if (tail->size && message->payload)
		tail->at = message->payload +
			   (flight->offset + head->size - header_bytes);
	burst.padding = padding_for(link, flight);
	message->ticket = send_burst(net, link, &burst) ?: message->ticket;
	flight->flow = burst.path.flow;
}

/* Gives @flight as many of @bytes as one burst and the window take. */
static void cut(const struct cc_link *link, struct cc_flight *flight,
		uint32_t bytes)
{
	uint32_t most = link->mtu.bytes - CC_WIRE_OVERHEAD_BYTES, count = 1;

	flight->step = bytes <= most ? bytes : most - most % CC_WIRE_UNIT_BYTES;
	/* Fragments of even sizes need the least padding. */
	if (bytes > most && flight->message->size_class == CC_CLASS_BULK &&
	    link->takes_padding)
		flight->step =
			roundup(howmany(bytes, howmany(bytes, flight->step)),
				CC_WIRE_UNIT_BYTES);
	if (flight->message->size_class != CC_CLASS_TINY)
		count = MIN(howmany(link->out.room, flight->step),
			    CC_MAX_BURST_DATAGRAMS);
	flight->bytes = MIN(bytes, count * flight->step);
}

static void launch(struct cc_transport *net, struct cc_link *link,
		   struct cc_flight *flight, uint8_t flags)
{
	uint32_t *flow_acked = &link->recovery.flow_acked[flight->flow];
	struct cc_outbox *out = &link->out;
	bool urgent;

	/* The numbers may have wrapped around since this flow was last used. */
	if (cc_after(*flow_acked, out->last_number))
		*flow_acked = out->last_number;
	flight->number = out->last_number + 1;
	flight->sent_at = net->now;
	flight->repeated = false;
	out->last_number = cc_flight_last(flight);
	TAILQ_INSERT_TAIL(&out->flights, flight, entry);
	if (flight->message->size_class == CC_CLASS_TINY) {
		urgent = ++out->flying_tiny > link->congestion.tiny_window / 2;
	} else {
		out->flying_bytes += flight->bytes;
		urgent = out->flying_bytes > link->congestion.window / 2;
		cc_congestion_sent(link, flight->bytes, net->now);
	}
	flags |= urgent ? CC_FRAME_ACK_NOW : 0;
	out->awaits_ack = flags & CC_FRAME_ACK_NOW;
	cc_flight_send(net, link, flight, flags);
}

static bool send_unfinished(struct cc_transport *net, struct cc_link *link,
			    enum cc_size_class size_class)
{
	struct cc_outgoing *message = link->out.unfinished[size_class];
	struct cc_flight *flight = message ? cc_stock_take(&net->flights) :
					     NULL;
	bool last;

	if (!flight)
		return false;
	flight->message = message;
	flight->offset = message->sent;
	flight->flow = link->flows.working >> message->flow & 1 ?
			       message->flow :
			       0;
	cut(link, flight, message->total - message->sent);
	message->sent += flight->bytes;
	last = message->sent == message->total;
	if (last)
		link->out.unfinished[size_class] = NULL;
	/* An evicted chunk holds a spare slot until it is acknowledged. */
	launch(net, link, flight,
	       last && size_class == CC_CLASS_BULK &&
			       !joins_next(link, message) ?
		       CC_FRAME_ACK_NOW :
		       0);
	return true;
}

static bool send_lost(struct cc_transport *net, struct cc_link *link,
		      struct cc_flights *lost)
{
	struct cc_flight *first = TAILQ_FIRST(lost), *flight = first, part;

	if (!first)
		return false;
	part = *first;
	cut(link, &part, first->bytes);
	if (part.bytes == first->bytes) {
		TAILQ_REMOVE(lost, first, entry);
	} else {
		flight = cc_stock_take(&net->flights);
		if (!flight)
			return false;
		first->offset += part.bytes;
		first->bytes -= part.bytes;
	}
	*flight = part;
	flight->flow = 0;
	net->stats.retransmits += cc_flight_count(flight);
	launch(net, link, flight, CC_FRAME_ACK_NOW | CC_FRAME_RESENT);
	return true;
}

static bool send_new(struct cc_transport *net, struct cc_link *link,
		     enum cc_size_class size_class)
{
	struct cc_outbox *out = &link->out;
	struct cc_outgoing *message = TAILQ_FIRST(&out->queues[size_class]);
	const struct cc_outgoing *oldest = TAILQ_FIRST(&out->started);

	if (!message || out->unfinished[size_class])
		return false;
	/* The receiver would take the oldest for one that it has had. */
	if (oldest && out->last_message + 1 - oldest->id >= CC_WINDOW_SPAN)
		return false;

	TAILQ_REMOVE(&out->queues[size_class], message, entry);
	TAILQ_INSERT_TAIL(&out->started, message, entry);
	message->id = ++out->last_message;
	if (size_class == CC_CLASS_BULK ||
	    (size_class == CC_CLASS_SHORT &&
	     out->flying_bytes >= DEEP_QUEUE_BYTES))
		message->flow = cc_flows_choose(net, link, message->total);
	out->unfinished[size_class] = message;
	return send_unfinished(net, link, size_class);
}

static bool send_tiny(struct cc_transport *net, struct cc_link *link)
{
	return send_unfinished(net, link, CC_CLASS_TINY) ||
	       send_lost(net, link, &link->out.lost_tiny) ||
	       send_new(net, link, CC_CLASS_TINY);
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

	if (send_unfinished(net, link, CC_CLASS_SHORT))
		return true;
	if (TAILQ_EMPTY(&out->lost) && out->overtakes < MAX_OVERTAKES &&
	    send_new(net, link, CC_CLASS_SHORT)) {
		out->overtakes++;
		return true;
	}
	out->overtakes = 0;
	return send_unfinished(net, link, CC_CLASS_BULK) ||
	       send_lost(net, link, &out->lost) ||
	       send_new(net, link, CC_CLASS_BULK) ||
	       send_new(net, link, CC_CLASS_SHORT);
}

void cc_outbox_transmit(struct cc_transport *net, struct cc_link *link)
{
	struct cc_outbox *out = &link->out;
	uint32_t before;

	link->congestion.send_due = CC_NET_NEVER;
	if (!link->session || !out->queued)
		return;
	while (out->flying_tiny < link->congestion.tiny_window &&
	       send_tiny(net, link))
		;
	if (link->recovery.resume_due != CC_NET_NEVER)
		return;

	before = out->last_number;
	do
		out->room = cc_congestion_room(link, net->now);
	while (out->room && send_large(net, link));
	if (out->last_number != before)
		cc_mtu_probe(net, link);
}
