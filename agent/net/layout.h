/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Messages as the wire has them: one header of 80 bytes for all types. */
#ifndef CC_NET_LAYOUT_H
#define CC_NET_LAYOUT_H

#include <endian.h>

#include "core/base/msg.h"

#define CC_PACKED __attribute__((packed, may_alias))

/*
 * The payload follows. Integers are little-endian. The names are those of
 * docs/protocol.md, and what a field holds depends on the type.
 */
struct cc_wire_msg {
	uint8_t type, hops;
	uint8_t flags, policy_flags;
	uint32_t request;
	uint64_t asker;
	uint64_t generation, chunk, version;
	uint32_t offset, length;
	uint64_t node, age;
	uint32_t count, room;
	uint64_t oldest;
} CC_PACKED;

/* The size of the two structs' members. It does not compile if they differ. */
#define CC_SAME_SIZE(a, in_a, b, in_b)   \
	(sizeof(((struct a *)0)->in_a) / \
	 (sizeof(((struct a *)0)->in_a) == sizeof(((struct b *)0)->in_b)))

_Static_assert(sizeof(struct cc_wire_msg) == 80, "wire format");

void cc_wire_encode(struct cc_wire_msg *wire, const struct cc_msg *msg,
		    enum cc_dialect dialect);
/* @bytes covers at least the header. The payload stays where it is. */
void cc_wire_decode(struct cc_msg *msg, const uint8_t *message, size_t bytes,
		    enum cc_dialect dialect);

/*
 * If it is the header of DATA, reads as much of it as cc_node_rx_buffer()
 * needs.
 * @bytes is the size of the whole message.
 */
static inline bool cc_wire_peek_data(struct cc_reply *data,
				     const struct cc_wire_msg *wire,
				     uint32_t bytes)
{
	*data = (struct cc_reply){
		.key = { le64toh(wire->generation), le64toh(wire->chunk),
			 le64toh(wire->version) },
		.request = le32toh(wire->request),
		.offset = le32toh(wire->offset),
		.length = bytes - (uint32_t)sizeof(*wire),
	};
	return wire->type == CC_MSG_DATA;
}

#endif
