/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What one node caches, as a Bloom filter or as an exact list. Either is the
 * same bytes in memory and on the wire. A chunk's hash picks one of the equal
 * pieces, so each piece is a message that is of use without the others.
 */
#ifndef CC_CORE_SCHEME_DIGEST_H
#define CC_CORE_SCHEME_DIGEST_H

#include <stddef.h>

#include "core/base/types.h"

enum cc_digest_kind {
	CC_DIGEST_BLOOM,
	CC_DIGEST_EXACT,
};

enum {
	CC_DIGEST_PIECE_BYTES = 32 << 10,
	CC_DIGEST_MAX_HASHES = 32,
	CC_DIGEST_CLOCK_MAX = (1 << 15) - 1,
};

struct cc_digest_shape {
	uint32_t kind;
	uint32_t hashes; /* of a Bloom filter */
	uint32_t pieces, piece_bytes;
};

/* All zeroes is an empty one. */
struct cc_cache_digest {
	struct cc_digest_shape shape;
	uint8_t *bytes;
};

struct cc_listing {
	bool master;
	uint16_t clock; /* the life that it has left; 0 in a Bloom filter */
};

/* For up to @chunks. @bits for each, and @hashes, are a Bloom filter's. */
struct cc_digest_shape cc_digest_shape_for(enum cc_digest_kind kind,
					   uint32_t chunks, uint32_t bits,
					   uint32_t hashes);
bool cc_digest_shape_valid(const struct cc_digest_shape *shape);
/* Empties it if the shape is a new one. Returns 0, or -ENOMEM and frees it. */
int cc_digest_reshape(struct cc_cache_digest *digest,
		      const struct cc_digest_shape *shape);
void cc_digest_free(struct cc_cache_digest *digest);

uint64_t cc_digest_hash(const struct cc_key *key);
void cc_digest_add(struct cc_cache_digest *digest, uint64_t hash,
		   struct cc_listing listing);
bool cc_digest_find(const struct cc_cache_digest *digest, uint64_t hash,
		    struct cc_listing *listing);

static inline size_t cc_digest_bytes(const struct cc_digest_shape *shape)
{
	return (size_t)shape->pieces * shape->piece_bytes;
}

static inline uint8_t *cc_digest_piece(const struct cc_cache_digest *digest,
				       uint32_t index)
{
	return digest->bytes + (size_t)index * digest->shape.piece_bytes;
}

#endif
