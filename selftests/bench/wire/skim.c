// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A receiver that costs next to nothing, so that a small machine can show what
 * the sender can do. Of each message in a train it opens only the first
 * datagram, and takes the others on trust. The chunks' bytes are never stored.
 */
#include <sys/param.h>

#include "net/receiver.h"
#include "net/session.h"
#include "skim.h"

enum {
	LEAST_SKIMMED_BYTES = 1024,
	TRAINS = 128,
};

/* Extends @opened over as much of the train as its message has. */
static void take_on_trust(struct cc_bridge *bridge,
			  struct cc_opened_burst *opened,
			  const struct cc_train *train)
{
	static const uint8_t *rx_buffers[1 + CC_MAX_FLOWS];
	uint32_t left = le32toh(opened->frame.total) -
			le32toh(opened->frame.offset);
	uint32_t datagrams = (uint32_t)howmany(train->bytes,
					       train->datagram_bytes);
	struct cc_reply data;

	opened->count = MIN(MIN(datagrams, howmany(left, opened->step)),
			    CC_MAX_BURST_DATAGRAMS);
	opened->bytes = MIN(left, opened->count * opened->step);
	if (opened->bytes == left && opened->count == datagrams)
		opened->frame.flags |= CC_FRAME_ACK_NOW;
	if (!opened->frame.offset &&
	    cc_wire_peek_data(&data, (const void *)opened->body,
			      le32toh(opened->frame.total)))
		rx_buffers[opened->flow] =
			cc_node_rx_buffer(cc_bridge_node(bridge), &data);
	opened->placed = rx_buffers[opened->flow];
}

static void skim_train(struct cc_bridge *bridge, struct cc_train *train,
		       uint64_t now)
{
	struct cc_transport *net = cc_bridge_transport(bridge);
	struct cc_opened_burst opened;

	if (train->datagram_bytes < LEAST_SKIMMED_BYTES) {
		cc_transport_input_train(net, train, now);
		return;
	}
	while (train->bytes) {
		size_t bytes = MIN(train->datagram_bytes, train->bytes);

		if (!cc_is_sealed(train->start, bytes) ||
		    !cc_session_open(net, &opened, train->start, bytes))
			return;
		if (opened.frame.kind == CC_FRAME_FRAGMENT)
			take_on_trust(bridge, &opened, train);
		cc_transport_input_opened(net, &train->path, &opened, now);
		bytes = MIN(opened.count * train->datagram_bytes, train->bytes);
		train->start += bytes;
		train->bytes -= bytes;
	}
}

void skim(int fd, struct cc_bridge *bridge, uint64_t now)
{
	static uint8_t buffers[TRAINS][CC_RECEIVE_TRAIN_BYTES];
	struct cc_envelope envelopes[TRAINS];
	struct mmsghdr headers[TRAINS];
	int count;

	for (int i = 0; i < TRAINS; i++)
		cc_prepare_to_receive(
			&headers[i], &envelopes[i],
			(struct iovec){ buffers[i], sizeof(buffers[i]) });
	count = recvmmsg(fd, headers, TRAINS, 0, NULL);
	for (int i = 0; i < count; i++) {
		struct cc_train train = cc_received_train(&headers[i]);

		skim_train(bridge, &train, now);
	}
}
