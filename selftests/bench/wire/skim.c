// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A receiver that costs next to nothing, so that a small machine can show what
 * the sender can do. Of a train of fragments it reads and opens only the first
 * datagram, and takes the others on trust. The chunks' bytes are never stored.
 */
#include <sys/param.h>

#include "net/receiver.h"
#include "net/session.h"
#include "skim.h"

enum {
	/* Enough for a train of acknowledgements, too. */
	SKIMMED_BYTES = 2048,
	TRAINS = 128,
};

static void take_on_trust(struct cc_bridge *bridge,
			  struct cc_opened_burst *opened,
			  const struct cc_train *train)
{
	static const uint8_t *rx_buffers[1 + CC_MAX_FLOWS];
	struct cc_reply data;

	opened->count = (uint32_t)howmany(train->bytes, train->datagram_bytes);
	opened->bytes = (uint32_t)(train->bytes -
				   cc_burst_wire_bytes(opened->count, 0));
	if (le32toh(opened->frame.offset) + opened->bytes ==
	    le32toh(opened->frame.total))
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

	if (train->bytes <= SKIMMED_BYTES ||
	    train->datagram_bytes < SKIMMED_BYTES / 2) {
		if (train->bytes > SKIMMED_BYTES)
			train->bytes = SKIMMED_BYTES -
				       SKIMMED_BYTES % train->datagram_bytes;
		cc_transport_input_train(net, train, now);
	} else if (train->datagram_bytes <= SKIMMED_BYTES &&
		   cc_is_sealed(train->start, train->datagram_bytes) &&
		   cc_session_open(net, &opened, train->start,
				   train->datagram_bytes)) {
		if (opened.frame.kind == CC_FRAME_FRAGMENT)
			take_on_trust(bridge, &opened, train);
		cc_transport_input_opened(net, &train->path, &opened, now);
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
			(struct iovec){ buffers[i], SKIMMED_BYTES });
	count = recvmmsg(fd, headers, TRAINS, MSG_TRUNC, NULL);
	for (int i = 0; i < count; i++) {
		struct cc_train train = cc_received_train(&headers[i]);

		skim_train(bridge, &train, now);
	}
}
