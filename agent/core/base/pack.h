/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Writing and reading payloads: little-endian integers, and strings behind a
 * length byte. Running off the end sets @bad and yields zeroes, so one check
 * after the last field is enough.
 */
#ifndef CC_CORE_BASE_PACK_H
#define CC_CORE_BASE_PACK_H

#include <string.h>

#include "core/base/msg.h"

struct cc_packer {
	uint8_t *start, *at, *end;
	bool bad;
};

struct cc_unpacker {
	const uint8_t *at, *end;
	bool bad;
};

static inline struct cc_packer cc_pack_into(void *buffer, size_t size)
{
	return (struct cc_packer){ buffer, buffer, (uint8_t *)buffer + size,
				   false };
}

static inline void cc_pack_bytes(struct cc_packer *p, const void *bytes,
				 size_t size)
{
	if (size > (size_t)(p->end - p->at)) {
		p->bad = true;
		return;
	}
	memcpy(p->at, bytes, size);
	p->at += size;
}

static inline void cc_pack(struct cc_packer *p, uint64_t value, size_t size)
{
	uint8_t bytes[sizeof(value)];

	for (size_t i = 0; i < sizeof(value); i++)
		bytes[i] = (uint8_t)(value >> (8 * i));
	cc_pack_bytes(p, bytes, size);
}

static inline void cc_pack_string(struct cc_packer *p, const char *string)
{
	size_t length = strnlen(string, CC_MAX_NAME_BYTES);

	cc_pack(p, length, 1);
	cc_pack_bytes(p, string, length);
}

static inline void cc_pack_key(struct cc_packer *p, const struct cc_key *key)
{
	cc_pack(p, key->generation, 8);
	cc_pack(p, key->chunk, 8);
	cc_pack(p, key->version, 8);
}

/* Makes what has been packed the payload of @msg. */
static inline void cc_pack_finish(const struct cc_packer *p, struct cc_msg *msg)
{
	msg->payload = p->start;
	msg->payload_bytes = (uint32_t)(p->at - p->start);
}

static inline struct cc_unpacker cc_unpack_from(const struct cc_msg *msg)
{
	const uint8_t *start = msg->payload;

	return (struct cc_unpacker){ start,
				     start ? start + msg->payload_bytes : NULL,
				     false };
}

static inline bool cc_unpack_more(const struct cc_unpacker *u)
{
	return !u->bad && u->at != u->end;
}

static inline void cc_unpack_bytes(struct cc_unpacker *u, void *bytes,
				   size_t size)
{
	if (!u->at || size > (size_t)(u->end - u->at)) {
		u->bad = true;
		memset(bytes, 0, size);
		return;
	}
	memcpy(bytes, u->at, size);
	u->at += size;
}

static inline uint64_t cc_unpack(struct cc_unpacker *u, size_t size)
{
	uint8_t bytes[sizeof(uint64_t)] = { 0 };
	uint64_t value = 0;

	cc_unpack_bytes(u, bytes, size);
	for (size_t i = 0; i < sizeof(value); i++)
		value |= (uint64_t)bytes[i] << (8 * i);
	return value;
}

/* Names reach terminals and logs, so all but printable ASCII becomes '?'. */
static inline void cc_unpack_string(struct cc_unpacker *u,
				    char string[CC_MAX_NAME_BYTES + 1])
{
	size_t length = cc_unpack(u, 1);

	if (length > CC_MAX_NAME_BYTES) {
		u->bad = true;
		length = 0;
	}
	cc_unpack_bytes(u, string, length);
	string[length] = '\0';
	for (size_t i = 0; i < length; i++)
		if (string[i] < ' ' || string[i] > '~')
			string[i] = '?';
}

static inline void cc_unpack_key(struct cc_unpacker *u, struct cc_key *key)
{
	key->generation = cc_unpack(u, 8);
	key->chunk = cc_unpack(u, 8);
	key->version = cc_unpack(u, 8);
}

#endif
