/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Hashes that all nodes must agree on, whatever their byte order. */
#ifndef CC_CORE_BASE_HASH_H
#define CC_CORE_BASE_HASH_H

#include <endian.h>

/* By default xxHash reads through casts that break C's aliasing rules. */
#define XXH_FORCE_MEMORY_ACCESS 0
/* The static analyzer cannot follow xxHash's length checks. */
#ifndef __clang_analyzer__
#define XXH_INLINE_ALL
#endif
#include <xxhash.h>

#include "core/base/types.h"

static inline uint64_t cc_hash_pair(uint64_t a, uint64_t b)
{
	const uint64_t words[] = { htole64(a), htole64(b) };

	return XXH3_64bits(words, sizeof(words));
}

/* All versions of a chunk hash alike. */
static inline uint64_t cc_hash_chunk(const struct cc_key *key)
{
	return cc_hash_pair(key->generation, key->chunk);
}

#endif
