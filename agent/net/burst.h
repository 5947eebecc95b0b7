/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A burst is one sealed datagram, or several that carry consecutive fragments
 * of a message. The transport does its bookkeeping by bursts. The work for each
 * datagram is here, and needs nothing of the transport, so any thread can do
 * it.
 */
#ifndef CC_NET_BURST_H
#define CC_NET_BURST_H

#include "net/addr.h"
#include "net/wire.h"

enum {
	CC_MAX_BURST_DATAGRAMS = CC_WIRE_ACK_SPAN / 2,
};

/* See struct cc_net_io. */
typedef uint8_t *cc_datagram_room(void *context, const struct cc_path *path,
				  size_t bytes);

/* To be sealed. */
struct cc_burst {
	struct cc_path path;
	uint32_t index;
	uint32_t counter; /* the first of @count that no other burst has */
	uint32_t count;
	uint32_t step; /* the size of each body but the last */
	/* Of the first datagram, but only the last gets CC_FRAME_ACK_NOW. */
	struct cc_wire_frame frame;
	/* The bodies. @tail is zeroes if it points nowhere. */
	struct cc_bytes head, tail;
	uint32_t padding; /* zeroes that follow them */
};

/* Opened where it lay, so there are gaps between the bodies. */
struct cc_opened_burst {
	uint64_t key_serial;
	uint32_t index, counter, count;
	uint8_t flow;
	struct cc_wire_frame frame; /* the first, with the flags of all */
	const uint8_t *body; /* the first */
	uint32_t step;
	uint32_t bytes; /* of all bodies */
	/* If a copy of the bytes is in place already: the payload's start. */
	const uint8_t *placed;
};

static inline struct cc_burst cc_burst_of_one(const struct cc_wire_frame *frame,
					      struct cc_bytes head,
					      struct cc_bytes tail)
{
	return (struct cc_burst){
		.count = 1,
		.step = (uint32_t)(head.size + tail.size),
		.frame = *frame,
		.head = head,
		.tail = tail,
	};
}

static inline size_t cc_burst_wire_bytes(uint32_t count, size_t body_bytes)
{
	return (size_t)count * CC_WIRE_OVERHEAD_BYTES + body_bytes;
}

static inline size_t cc_burst_bytes(const struct cc_burst *burst)
{
	return cc_burst_wire_bytes(burst->count, burst->head.size +
							 burst->tail.size +
							 burst->padding);
}

void cc_burst_seal(const struct cc_burst *burst, struct cc_ciphers *ciphers,
		   struct cc_cipher_key *key, cc_datagram_room *room,
		   void *context);

/* Whether it has the size and the type of a sealed datagram. */
bool cc_is_sealed(const uint8_t *datagram, size_t bytes);
/* Makes a burst of one from such a datagram; false if it is forged. */
bool cc_burst_open(struct cc_opened_burst *opened, struct cc_ciphers *ciphers,
		   struct cc_cipher_key *key, uint8_t *datagram, size_t bytes);
/* Leaves out the padding after a message. */
void cc_burst_trim(struct cc_opened_burst *opened);
/* Adds a burst of one, if that carries on from @opened. */
bool cc_burst_extend(struct cc_opened_burst *opened,
		     const struct cc_opened_burst *next);
/* Copies @bytes of the bodies, from the one at @from on. */
void cc_burst_copy(const struct cc_opened_burst *opened, uint32_t from,
		   uint32_t bytes, void *to);
/* Copies what fragments hold of their message's payload to its place there. */
void cc_burst_copy_payload(const struct cc_opened_burst *opened,
			   uint8_t *payload);

#endif
