/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The units, limits and names that all parts of the agent share. */
#ifndef CC_CORE_BASE_TYPES_H
#define CC_CORE_BASE_TYPES_H

#include <stdbool.h>
#include <stdint.h>

#include "core/base/assert.h"

/* Times and spans are nanoseconds, on a clock that never steps. */
#define CC_USEC UINT64_C(1000)
#define CC_MSEC (1000 * CC_USEC)
#define CC_SEC (1000 * CC_MSEC)

#define CC_NO_SLOT UINT32_MAX

enum cc_limits {
	CC_MAX_NODES = 2048,
	CC_MAX_VOLUMES = 256,
	CC_MIN_SLOTS = 8,
	CC_MAX_SLOTS = 1 << 30,
	CC_MAX_NAME_BYTES = 63,
	CC_MIN_CHUNK_BYTES = 4 << 10,
	CC_DEFAULT_CHUNK_BYTES = 32 << 10,
	CC_MAX_CHUNK_BYTES = 256 << 10,
	CC_MAX_EXTENT_BYTES = 4 << 20,
	CC_MAX_EXTENT_CHUNKS = 128,
	CC_MAX_PAYLOAD_BYTES = CC_MAX_CHUNK_BYTES,
};

/* An IPv6 or IPv4-mapped address. The core only passes it along. */
struct cc_addr {
	uint8_t ip[16];
	uint16_t port; /* host order */
	/* A link-local address's interface here, or 0. It is never sent. */
	uint32_t scope;
};

/* Names the content of a chunk: equal keys mean equal bytes. */
struct cc_key {
	uint64_t generation;
	uint64_t chunk;
	uint64_t version;
};

/* The greatest that is not above @number, which is not 0. */
static inline uint32_t cc_floor_power_of_2(uint32_t number)
{
	return UINT32_C(1) << (31 - __builtin_clz(number));
}

#endif
