// SPDX-License-Identifier: GPL-2.0-or-later
/* Taking messages to send, and letting go of them. */
#include "net/queue.h"

#include <stdlib.h>

#include "net/link.h"
#include "net/mtu.h"
#include "net/send.h"

enum {
	RESERVED_MESSAGES = 4096 + 256,
	RESERVED_FLIGHTS = 1024,
	/* Messages of each sort; with a slot, one more for each slot. */
	MAX_QUEUED = 8192,
	MAX_COPIED_BYTES = 16 << 20,
	/* A payload up to this size is copied into a spare message record. */
	SPARE_RECORD_BYTES = sizeof(struct cc_outgoing),
	TINY_BYTES = 512,
	SHORT_BYTES = (8 << 10) + sizeof(struct cc_wire_msg),
};

bool cc_queues_init(struct cc_transport *net)
{
	return cc_stock_init(&net->messages, sizeof(struct cc_outgoing),
			     RESERVED_MESSAGES) &&
	       cc_stock_init(&net->flights, sizeof(struct cc_flight),
			     RESERVED_FLIGHTS);
}

void cc_outbox_init(struct cc_outbox *out)
{
	for (int size_class = 0; size_class < CC_SIZE_CLASSES; size_class++)
		TAILQ_INIT(&out->queues[size_class]);
	TAILQ_INIT(&out->started);
	TAILQ_INIT(&out->flights);
	TAILQ_INIT(&out->lost);
	TAILQ_INIT(&out->lost_tiny);
}

static void *copy_payload(struct cc_transport *net, const struct cc_msg *msg)
{
	size_t bytes = msg->payload_bytes;
	void *copy;

	if (net->copied_bytes + bytes > MAX_COPIED_BYTES)
		return NULL;
	copy = bytes <= SPARE_RECORD_BYTES ? cc_stock_take(&net->messages) :
					     malloc(bytes);
	if (!copy)
		return NULL;
	net->copied_bytes += bytes;
	return memcpy(copy, msg->payload, bytes);
}

static void free_payload(struct cc_transport *net,
			 const struct cc_outgoing *message)
{
	size_t bytes = message->total - sizeof(message->header);

	net->copied_bytes -= bytes;
	if (bytes <= SPARE_RECORD_BYTES)
		cc_stock_return(&net->messages, (void *)message->payload);
	else
		free((void *)message->payload);
}

static bool has_room(const struct cc_transport *net, const struct cc_msg *msg)
{
	if (msg->slot != CC_NO_SLOT)
		return net->queued_slots <
		       (uint64_t)MAX_QUEUED + net->config.slots;
	return net->stats.queued - net->queued_slots < MAX_QUEUED;
}

static enum cc_size_class size_class_of(uint32_t total)
{
	if (total <= TINY_BYTES)
		return CC_CLASS_TINY;
	return total <= SHORT_BYTES ? CC_CLASS_SHORT : CC_CLASS_BULK;
}

static bool enqueue(struct cc_transport *net, struct cc_link *link,
		    const struct cc_msg *msg)
{
	uint32_t total = sizeof(struct cc_wire_msg) + msg->payload_bytes;
	const void *payload = msg->payload_bytes ? msg->payload : NULL;
	struct cc_outgoing *message;

	message = has_room(net, msg) ? cc_stock_take(&net->messages) : NULL;
	if (!message)
		return false;
	if (payload && msg->slot == CC_NO_SLOT) {
		payload = copy_payload(net, msg);
		if (!payload) {
			cc_stock_return(&net->messages, message);
			return false;
		}
	}

	*message = (struct cc_outgoing){
		.payload = payload,
		.slot = msg->slot,
		.total = total,
		.size_class = size_class_of(total),
	};
	cc_wire_encode(&message->header, msg, net->config.dialect);
	TAILQ_INSERT_TAIL(&link->out.queues[message->size_class], message,
			  entry);
	link->out.queued++;
	net->stats.queued++;
	net->queued_slots += msg->slot != CC_NO_SLOT;
	cc_link_wake(net, link);
	return true;
}

/* A heartbeat too long for one datagram is sent like any other message. */
static bool is_sent_once(const struct cc_link *link, const struct cc_msg *msg)
{
	return msg->type == CC_MSG_HEARTBEAT && msg->slot == CC_NO_SLOT &&
	       CC_WIRE_OVERHEAD_BYTES + sizeof(struct cc_wire_msg) +
			       msg->payload_bytes <=
		       link->mtu.safe_bytes;
}

static void send_once(struct cc_transport *net, struct cc_link *link,
		      const struct cc_msg *msg)
{
	struct cc_wire_frame frame = { .kind = CC_FRAME_ONCE };
	struct cc_wire_msg header;

	cc_wire_encode(&header, msg, net->config.dialect);
	if (!link->suspect || !cc_net_is_backlogged(net))
		cc_link_send(
			net, link, &frame,
			(struct cc_bytes){ &header, sizeof(header) },
			(struct cc_bytes){ msg->payload, msg->payload_bytes });
	cc_link_beat(net, link);
	cc_mtu_beat(net, link);
}

bool cc_transport_send(struct cc_transport *net, uint64_t to,
		       const struct cc_msg *msg)
{
	struct cc_link *link = cc_link_find(net, to);
	bool taken = link && link->announced && !link->forgotten &&
		     msg->payload_bytes <= CC_MAX_PAYLOAD_BYTES;

	if (taken && is_sent_once(link, msg))
		send_once(net, link, msg);
	else if (taken)
		taken = enqueue(net, link, msg);
	net->stats.messages_out += taken;
	net->stats.refused += !taken;
	return taken;
}

/* Raises an event, whose handler may queue more. */
static void release(struct cc_transport *net, struct cc_outgoing *message)
{
	const struct cc_net_events *events = &net->config.events;
	const struct cc_net_io *io = &net->config.io;
	uint32_t slot = message->slot;

	cc_assert(net->stats.queued);
	/* A thread that has no processor must not hold this one up. */
	if (message->ticket &&
	    !io->reclaim(io->context, message->flow, message->ticket, false)) {
		TAILQ_INSERT_TAIL(&net->parked, message, entry);
		return;
	}
	if (slot == CC_NO_SLOT && message->payload)
		free_payload(net, message);
	cc_stock_return(&net->messages, message);
	net->stats.queued--;
	if (slot == CC_NO_SLOT)
		return;
	net->queued_slots--;
	if (events->unpin)
		events->unpin(events->context, slot, net->now);
}

void cc_queues_release_parked(struct cc_transport *net, bool wait)
{
	struct cc_messages parked = TAILQ_HEAD_INITIALIZER(parked);
	const struct cc_net_io *io = &net->config.io;
	struct cc_outgoing *message;

	TAILQ_CONCAT(&parked, &net->parked, entry);
	while ((message = TAILQ_FIRST(&parked))) {
		TAILQ_REMOVE(&parked, message, entry);
		if (wait)
			io->reclaim(io->context, message->flow, message->ticket,
				    true);
		release(net, message);
	}
}

void cc_outbox_finish(struct cc_transport *net, struct cc_link *link,
		      struct cc_outgoing *message)
{
	TAILQ_REMOVE(&link->out.started, message, entry);
	link->out.queued--;
	release(net, message);
}

void cc_outbox_give_up(struct cc_transport *net, struct cc_link *link)
{
	struct cc_messages doomed = TAILQ_HEAD_INITIALIZER(doomed);
	struct cc_outbox *out = &link->out;
	struct cc_outgoing *message;
	struct cc_flight *flight;

	TAILQ_CONCAT(&out->flights, &out->lost, entry);
	TAILQ_CONCAT(&out->flights, &out->lost_tiny, entry);
	while ((flight = TAILQ_FIRST(&out->flights))) {
		TAILQ_REMOVE(&out->flights, flight, entry);
		cc_stock_return(&net->flights, flight);
	}
	out->flying_bytes = 0;
	out->flying_tiny = 0;

	TAILQ_CONCAT(&doomed, &out->started, entry);
	for (int size_class = 0; size_class < CC_SIZE_CLASSES; size_class++) {
		TAILQ_CONCAT(&doomed, &out->queues[size_class], entry);
		out->unfinished[size_class] = NULL;
	}
	net->stats.given_up += out->queued;
	out->queued = 0;
	/* The next message pushes these out of the receiver's buffers. */
	out->last_message += CC_WINDOW_SPAN;

	while ((message = TAILQ_FIRST(&doomed))) {
		TAILQ_REMOVE(&doomed, message, entry);
		release(net, message);
	}
}
