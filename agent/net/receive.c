// SPDX-License-Identifier: GPL-2.0-or-later
/* Acting on a peer's frames, and acknowledging its fragments. */
#include "net/receive.h"
#include "net/dial.h"
#include "net/flows.h"
#include "net/link.h"
#include "net/mtu.h"
#include "net/recovery.h"
#include "net/send.h"

enum {
	ACK_EVERY = CC_WIRE_ACK_SPAN / 2,
};

void cc_inbox_reset(struct cc_transport *net, struct cc_inbox *in)
{
	cc_reassembly_forget(&net->reassembly, &in->messages);
	net->stats.reassembling = net->reassembly.count;
	*in = (struct cc_inbox){ .ack_due = CC_NET_NEVER };
}

void cc_inbox_write_ack(const struct cc_inbox *in, struct cc_wire_frame *frame,
			uint64_t now)
{
	uint64_t delay = (now - in->top_at) / CC_WIRE_DELAY_UNIT_NS;

	frame->ack_top = htole32(in->top);
	frame->ack_bits = htole64(in->bits);
	frame->ack_delay = htole16((uint16_t)MIN(delay, UINT16_MAX));
	if (in->top_was_repeat)
		frame->flags |= CC_FRAME_ACKS_REPEAT;
}

void cc_inbox_acked(struct cc_inbox *in)
{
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

/*
 * Has the bitmap cover the fragments from @first to @last. That moves it back
 * if they came on a flow that is far behind another.
 */
static void cover(struct cc_transport *net, struct cc_link *link,
		  uint32_t first, uint32_t last, bool repeat)
{
	struct cc_inbox *in = &link->in;
	bool ahead = cc_after(last, in->top);

	if (!ahead && in->top - first < CC_WIRE_ACK_SPAN)
		return;
	/* Nothing may leave the bitmap unreported. */
	if (in->unacked &&
	    (!ahead || last - in->first_unacked >= CC_WIRE_ACK_SPAN))
		send_ack(net, link);
	in->bits = ahead ? cc_ack_shift(in->bits, last - in->top) : 0;
	in->top = last;
	in->top_at = net->now;
	in->top_was_repeat = repeat;
}

static void note_fragments(struct cc_transport *net, struct cc_link *link,
			   const struct cc_opened_burst *opened)
{
	struct cc_inbox *in = &link->in;
	uint8_t flags = opened->frame.flags;
	uint32_t first = le32toh(opened->frame.number);
	uint32_t last = first + opened->count - 1;
	bool urgent = flags & CC_FRAME_ACK_NOW || first != in->top + 1;

	cover(net, link, first, last, flags & CC_FRAME_REPEAT);
	in->bits |= cc_ack_shift(cc_ack_run(opened->count), in->top - last);
	if (!in->unacked || cc_after(in->first_unacked, first))
		in->first_unacked = first;
	in->unacked += opened->count;

	/* Even then it waits for the next run, where a request may carry it. */
	urgent |= in->unacked >= ACK_EVERY;
	in->ack_due = MIN(in->ack_due, net->now + (urgent ? 0 : CC_ACK_DELAY));
	cc_link_wake(net, link);
}

static void deliver(struct cc_transport *net, const struct cc_link *link,
		    const struct cc_whole *whole, size_t bytes)
{
	const struct cc_net_events *events = &net->config.events;
	struct cc_msg msg;

	cc_wire_decode(&msg, whole->message, bytes, net->config.dialect);
	msg.payload = whole->placed ?: msg.payload;
	net->stats.messages_in++;
	if (link->forgotten)
		return;
	if (whole->repaired && msg.type == CC_MSG_DATA && events->congested)
		events->congested(events->context, &msg.reply, net->now);
	events->receive(events->context, link->id, &msg, net->now);
}

static bool take_fragments(struct cc_transport *net, struct cc_link *link,
			   const struct cc_opened_burst *opened)
{
	struct cc_whole whole;
	enum cc_reassembly_result result = cc_reassembly_add(
		&net->reassembly, &link->in.messages, opened, net->now, &whole);

	net->stats.reassembling = net->reassembly.count;
	if (result == CC_FRAGMENT_INVALID)
		return false;
	if (result == CC_FRAGMENT_NO_ROOM) {
		net->stats.drops[CC_DROP_NO_BUFFER] += opened->count;
		link->in.refused = true;
		link->in.refused_number = le32toh(opened->frame.number) +
					  opened->count - 1;
		cc_link_wake(net, link);
		return true;
	}
	note_fragments(net, link, opened);
	if (result == CC_FRAGMENT_COMPLETES)
		deliver(net, link, &whole, le32toh(opened->frame.total));
	return true;
}

static void answer_ping(struct cc_transport *net, struct cc_link *link,
			const struct cc_opened_burst *ping)
{
	const struct cc_wire_frame pong = {
		.kind = CC_FRAME_PONG,
		.number = ping->frame.number,
		.total = htole32(CC_WIRE_OVERHEAD_BYTES + ping->bytes),
	};

	cc_link_signal(net, link, pong, 0);
}

static bool take_frame(struct cc_transport *net, struct cc_link *link,
		       const struct cc_opened_burst *opened)
{
	const struct cc_wire_frame *frame = &opened->frame;

	switch (frame->kind) {
	case CC_FRAME_FRAGMENT:
		return take_fragments(net, link, opened);
	case CC_FRAME_ONCE:
		if (opened->bytes < sizeof(struct cc_wire_msg))
			return false;
		deliver(net, link,
			&(struct cc_whole){ .message = opened->body },
			opened->bytes);
		return true;
	case CC_FRAME_ACK:
		return true;
	case CC_FRAME_BUSY:
		cc_recovery_refused(net, link, le32toh(frame->number));
		return true;
	case CC_FRAME_PING:
		answer_ping(net, link, opened);
		return true;
	case CC_FRAME_PONG:
		if (frame->number)
			cc_flows_confirm(&link->flows, le32toh(frame->number));
		else
			cc_mtu_confirm(net, link, le32toh(frame->total));
		return true;
	default:
		return false;
	}
}

void cc_link_receive(struct cc_transport *net, struct cc_link *link,
		     const struct cc_opened_burst *opened)
{
	link->bytes_in += cc_burst_wire_bytes(opened->count, opened->bytes);
	link->flows.welcome = opened->frame.flags & CC_FRAME_TAKES_FLOWS;
	link->takes_padding = opened->frame.flags & CC_FRAME_TAKES_PADDING;
	if (!cc_recovery_acked(net, link, &opened->frame)) {
		/*
		 * The peer has had what we never sent, so this machine has been
		 * reverted to a snapshot. The link's numbers and nonces have
		 * all been used before, and only a new link has others.
		 */
		cc_net_drop(net, CC_DROP_BAD_FRAME);
		cc_transport_forget(net, link->id);
		cc_dial_once(net, &link->addr);
	} else if (!take_frame(net, link, opened)) {
		cc_net_drop(net, CC_DROP_BAD_FRAME);
	}
}
