// SPDX-License-Identifier: GPL-2.0-or-later
/* Acting on a peer's frames, and acknowledging its fragments. */
#include "net/receive.h"
#include "net/dial.h"
#include "net/link.h"
#include "net/mtu.h"
#include "net/recovery.h"
#include "net/send.h"

enum {
	/* Each fragment is then covered by two acknowledgements. */
	ACK_EVERY = CC_WIRE_ACK_SPAN / 2,
};

void cc_inbox_reset(struct cc_transport *net, struct cc_inbox *in)
{
	cc_reassembly_forget(&net->reassembly, &in->messages);
	net->stats.reassembling = net->reassembly.count;
	*in = (struct cc_inbox){ .ack_due = CC_NET_NEVER };
}

void cc_inbox_write_ack(struct cc_inbox *in, struct cc_wire_frame *frame,
			uint64_t now)
{
	uint64_t delay = (now - in->top_at) / CC_WIRE_DELAY_UNIT_NS;

	frame->ack_top = htole32(in->top);
	frame->ack_bits = htole64(in->bits);
	frame->ack_delay = htole16((uint16_t)MIN(delay, UINT16_MAX));
	if (in->top_was_repeat)
		frame->flags |= CC_FRAME_ACKS_REPEAT;
	in->unacked = 0;
	in->ack_due = CC_NET_NEVER;
}

static void send_ack(struct cc_transport *net, struct cc_link *link)
{
	cc_link_signal(net, link,
		       (struct cc_wire_frame){ .kind = CC_FRAME_ACK }, 0);
}

void cc_inbox_flush(struct cc_transport *net, struct cc_link *link)
{
	struct cc_inbox *in = &link->in;

	if (in->refused) {
		const struct cc_wire_frame busy = {
			.kind = CC_FRAME_BUSY,
			.number = htole32(in->refused_number),
		};

		in->refused = false;
		cc_link_signal(net, link, busy, 0);
	}
	if (net->now >= in->ack_due)
		send_ack(net, link);
}

static void note_fragment(struct cc_transport *net, struct cc_link *link,
			  const struct cc_wire_frame *frame)
{
	struct cc_inbox *in = &link->in;
	uint32_t number = le32toh(frame->number);
	bool urgent = frame->flags & CC_FRAME_ACK_NOW || number != in->top + 1;

	if (cc_after(number, in->top)) {
		/* Nothing may leave the bitmap unreported. */
		if (in->unacked &&
		    number - in->first_unacked >= CC_WIRE_ACK_SPAN)
			send_ack(net, link);
		in->bits = cc_ack_shift(in->bits, number - in->top);
		in->top = number;
		in->top_at = net->now;
		in->top_was_repeat = frame->flags & CC_FRAME_REPEAT;
	}
	in->bits |= cc_ack_shift(1, in->top - number);
	if (!in->unacked++ || cc_after(in->first_unacked, number))
		in->first_unacked = number;

	if (in->unacked == ACK_EVERY) {
		send_ack(net, link);
		return;
	}
	in->ack_due = MIN(in->ack_due, net->now + (urgent ? 0 : CC_ACK_DELAY));
	cc_link_wake(net, link);
}

static void deliver(struct cc_transport *net, const struct cc_link *link,
		    const uint8_t *message, size_t bytes)
{
	const struct cc_net_events *events = &net->config.events;
	struct cc_msg msg;

	cc_wire_decode(&msg, message, bytes, net->config.dialect);
	net->stats.messages_in++;
	if (!link->forgotten)
		events->receive(events->context, link->id, &msg, net->now);
}

static bool take_fragment(struct cc_transport *net, struct cc_link *link,
			  const struct cc_packet *packet)
{
	const struct cc_wire_frame *frame = packet->frame;
	const struct cc_fragment fragment = {
		.message = le32toh(frame->message),
		.offset = le32toh(frame->offset),
		.total = le32toh(frame->total),
		.body = packet->body,
	};
	const uint8_t *whole = NULL;
	enum cc_reassembly_result result =
		cc_reassembly_add(&net->reassembly, &link->in.messages,
				  &fragment, net->now, &whole);

	net->stats.reassembling = net->reassembly.count;
	if (result == CC_FRAGMENT_INVALID)
		return false;
	if (result == CC_FRAGMENT_NO_ROOM) {
		cc_net_drop(net, CC_DROP_NO_BUFFER);
		link->in.refused = true;
		link->in.refused_number = le32toh(frame->number);
		cc_link_wake(net, link);
		return true;
	}
	note_fragment(net, link, frame);
	if (result == CC_FRAGMENT_COMPLETES)
		deliver(net, link, whole, fragment.total);
	return true;
}

static void answer_ping(struct cc_transport *net, struct cc_link *link,
			size_t padding)
{
	const struct cc_wire_frame pong = {
		.kind = CC_FRAME_PONG,
		.total = htole32((uint32_t)(CC_WIRE_OVERHEAD_BYTES + padding)),
	};

	cc_link_signal(net, link, pong, 0);
}

static bool take_frame(struct cc_transport *net, struct cc_link *link,
		       const struct cc_packet *packet)
{
	const struct cc_wire_frame *frame = packet->frame;

	switch (frame->kind) {
	case CC_FRAME_FRAGMENT:
		return take_fragment(net, link, packet);
	case CC_FRAME_ONCE:
		if (packet->body.size < sizeof(struct cc_wire_msg))
			return false;
		deliver(net, link, packet->body.at, packet->body.size);
		return true;
	case CC_FRAME_ACK:
		return true;
	case CC_FRAME_BUSY:
		cc_recovery_refused(net, link, le32toh(frame->number));
		return true;
	case CC_FRAME_PING:
		answer_ping(net, link, packet->body.size);
		return true;
	case CC_FRAME_PONG:
		cc_mtu_confirm(link, le32toh(frame->total));
		return true;
	default:
		return false;
	}
}

void cc_link_receive(struct cc_transport *net, struct cc_link *link,
		     const struct cc_packet *packet)
{
	link->bytes_in += CC_WIRE_OVERHEAD_BYTES + packet->body.size;
	if (!cc_recovery_acked(net, link, packet->frame)) {
		/*
		 * The peer has had what we never sent, so this machine has been
		 * reverted to a snapshot. The link's numbers and nonces have
		 * all been used before, and only a new link has others.
		 */
		cc_net_drop(net, CC_DROP_BAD_FRAME);
		cc_transport_forget(net, link->id);
		cc_dial_once(net, &link->addr);
	} else if (!take_frame(net, link, packet)) {
		cc_net_drop(net, CC_DROP_BAD_FRAME);
	}
}
