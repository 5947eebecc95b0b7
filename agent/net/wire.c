// SPDX-License-Identifier: GPL-2.0-or-later
#include "net/wire.h"

_Static_assert(sizeof(struct cc_wire_handshake) == 88, "wire format");
_Static_assert(sizeof(struct cc_wire_msg) == 80, "wire format");
_Static_assert(CC_WIRE_OVERHEAD_BYTES == 60, "wire format");

void cc_wire_encode(struct cc_wire_msg *wire, const struct cc_msg *msg)
{
	*wire = (struct cc_wire_msg){
		.type = msg->type,
		.hops = msg->hops,
		.flags = htole16(msg->flags),
		.request = htole32(msg->request),
		.origin = htole64(msg->origin),
		.generation = htole64(msg->key.generation),
		.chunk = htole64(msg->key.chunk),
		.version = htole64(msg->key.version),
		.offset = htole32(msg->offset),
		.length = htole32(msg->length),
		.node = htole64(msg->node),
		.age = htole64(msg->age),
		.count = htole32(msg->count),
		.room = htole32(msg->room),
		.oldest = htole64(msg->oldest),
	};
}

void cc_wire_decode(struct cc_msg *msg, const uint8_t *message, size_t bytes)
{
	const struct cc_wire_msg *wire = (const void *)message;

	*msg = (struct cc_msg){
		.type = wire->type,
		.hops = wire->hops,
		.flags = le16toh(wire->flags),
		.request = le32toh(wire->request),
		.origin = le64toh(wire->origin),
		.key.generation = le64toh(wire->generation),
		.key.chunk = le64toh(wire->chunk),
		.key.version = le64toh(wire->version),
		.offset = le32toh(wire->offset),
		.length = le32toh(wire->length),
		.node = le64toh(wire->node),
		.age = le64toh(wire->age),
		.count = le32toh(wire->count),
		.room = le32toh(wire->room),
		.oldest = le64toh(wire->oldest),
		.payload = bytes > sizeof(*wire) ? wire + 1 : NULL,
		.payload_bytes = (uint32_t)(bytes - sizeof(*wire)),
		.slot = CC_NO_SLOT,
	};
}
