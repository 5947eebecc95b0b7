/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The layout of datagrams; see docs/protocol.md. Every integer here is
 * little-endian, and reserved bytes are zero.
 */
#ifndef CC_NET_WIRE_H
#define CC_NET_WIRE_H

#include <endian.h>

#include "net/layout.h"
#include "net/noise.h"

enum cc_wire_limits {
	CC_WIRE_OLDEST_VERSION = 1,
	CC_WIRE_NEWEST_VERSION = 1,
	CC_WIRE_MAC_BYTES = 16,
	/* Fragments start at multiples of this. */
	CC_WIRE_UNIT_BYTES = 16,
	CC_WIRE_ACK_SPAN = 64,
	CC_WIRE_DELAY_UNIT_NS = 16000,
	CC_MAX_FLOWS = 16, /* besides flow 0 */
};

enum cc_wire_type {
	CC_WIRE_INIT = 1,
	CC_WIRE_RESPONSE,
	CC_WIRE_SEALED,
};

/* What each side tells the other in the handshake. */
struct cc_wire_intro {
	uint64_t id;
	uint32_t index; /* what to put on datagrams for the sender */
	uint16_t oldest_version, newest_version;
} CC_PACKED;

/* The same in all versions, so that any two nodes can compare theirs. */
struct cc_wire_handshake {
	uint32_t type;
	uint32_t index; /* the initiator's in a response, otherwise 0 */
	uint8_t noise[CC_NOISE_OVERHEAD_BYTES + sizeof(struct cc_wire_intro)];
	uint8_t mac[CC_WIRE_MAC_BYTES]; /* of all the above */
} CC_PACKED;

/* Followed by an encrypted frame, its encrypted body, and the tag. */
struct cc_wire_sealed {
	uint8_t type;
	uint8_t flow; /* 0 unless the receiver says CC_FRAME_TAKES_FLOWS */
	uint16_t reserved;
	uint32_t index;
	uint32_t counter;
} CC_PACKED;

enum cc_frame_kind {
	CC_FRAME_HELLO = 1, /* body: struct cc_wire_greeting */
	CC_FRAME_WELCOME, /* likewise */
	CC_FRAME_FRAGMENT, /* body: @offset onwards of @message */
	CC_FRAME_ONCE, /* body: a whole message, not to be acknowledged */
	CC_FRAME_ACK,
	CC_FRAME_BUSY, /* there was no room for fragment @number */
	CC_FRAME_PING, /* body: padding; @number is its flow */
	CC_FRAME_PONG, /* a PING of @total bytes and this @number arrived */
};

enum cc_frame_flags {
	CC_FRAME_ACK_NOW = 1 << 0,
	CC_FRAME_REPEAT = 1 << 1, /* this @number has been sent before */
	CC_FRAME_ACKS_REPEAT = 1 << 2, /* @ack_top first came as a repeat */
	CC_FRAME_RESENT = 1
			  << 3, /* these bytes were lost under another number */
	CC_FRAME_TAKES_FLOWS = 1 << 4,
	/* A last fragment may go on past @total, with zeroes. */
	CC_FRAME_TAKES_PADDING = 1 << 5,
};

struct cc_wire_frame {
	uint8_t kind;
	uint8_t flags;
	uint16_t ack_delay; /* since @ack_top came; saturates */
	uint32_t ack_top;
	uint64_t ack_bits; /* bit n: fragment @ack_top - n has come */
	uint32_t number;
	uint32_t message;
	uint32_t offset;
	uint32_t total;
} CC_PACKED;

struct cc_wire_greeting {
	uint64_t epoch;
	uint32_t serial;
} CC_PACKED;

enum {
	CC_WIRE_OVERHEAD_BYTES = sizeof(struct cc_wire_sealed) +
				 sizeof(struct cc_wire_frame) + CC_TAG_BYTES,
	CC_WIRE_MAX_MESSAGE_BYTES = sizeof(struct cc_wire_msg) +
				    CC_MAX_PAYLOAD_BYTES,
};

_Static_assert(sizeof(struct cc_wire_handshake) == 88, "wire format");
_Static_assert(CC_WIRE_OVERHEAD_BYTES == 60, "wire format");

/* Moves a bitmap like @ack_bits on to a top that is higher by @shift. */
static inline uint64_t cc_ack_shift(uint64_t bits, uint32_t shift)
{
	return shift < CC_WIRE_ACK_SPAN ? bits << shift : 0;
}

/* A bitmap of @count fragments that end at the top. It is less than the span.
 */
static inline uint64_t cc_ack_run(uint32_t count)
{
	return (UINT64_C(1) << count) - 1;
}

/* Whether @a comes after @b, among numbers that wrap around. */
static inline bool cc_after(uint32_t a, uint32_t b)
{
	return (int32_t)(a - b) > 0;
}

#endif
