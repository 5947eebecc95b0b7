// SPDX-License-Identifier: GPL-2.0-or-later
#include "core/scheme/digest.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "core/base/hash.h"

/*
 * An exact list is a half-full hash table. A cell is 0, or a little-endian word
 * of a 48-bit fingerprint, the mark of a master and the clock.
 */
enum {
	CELL_BYTES = 8,
	CELLS_PER_CHUNK = 2,
	MASTER_BIT = CC_DIGEST_CLOCK_MAX + 1,
	FINGERPRINT_SHIFT = 16,
	MAX_PROBES = 128,
};

struct cc_digest_shape cc_digest_shape_for(enum cc_digest_kind kind,
					   uint32_t chunks, uint32_t bits,
					   uint32_t hashes)
{
	uint64_t count = MAX(chunks, 1);
	uint64_t cells = kind == CC_DIGEST_EXACT ?
				 count * CELLS_PER_CHUNK :
				 howmany(count * bits,
					 UINT64_C(8) * CELL_BYTES);
	uint64_t pieces = howmany(cells, CC_DIGEST_PIECE_BYTES / CELL_BYTES);

	return (struct cc_digest_shape){
		.kind = kind,
		.hashes = hashes,
		.pieces = (uint32_t)pieces,
		.piece_bytes = (uint32_t)howmany(cells, pieces) * CELL_BYTES,
	};
}

bool cc_digest_shape_valid(const struct cc_digest_shape *shape)
{
	return shape->kind <= CC_DIGEST_EXACT && shape->hashes &&
	       shape->hashes <= CC_DIGEST_MAX_HASHES && shape->pieces &&
	       shape->piece_bytes && shape->piece_bytes % CELL_BYTES == 0 &&
	       shape->piece_bytes <= CC_DIGEST_PIECE_BYTES;
}

void cc_digest_free(struct cc_cache_digest *digest)
{
	free(digest->bytes);
	*digest = (struct cc_cache_digest){ 0 };
}

int cc_digest_reshape(struct cc_cache_digest *digest,
		      const struct cc_digest_shape *shape)
{
	if (!memcmp(&digest->shape, shape, sizeof(*shape)))
		return 0;
	cc_digest_free(digest);
	digest->bytes = calloc(shape->pieces, shape->piece_bytes);
	if (!digest->bytes)
		return -ENOMEM;
	digest->shape = *shape;
	return 0;
}

uint64_t cc_digest_hash(const struct cc_key *key)
{
	return cc_hash_pair(cc_hash_chunk(key), key->version);
}

/* Maps the low half of @hash evenly to 0 .. @count - 1. */
static uint32_t pick(uint64_t hash, uint32_t count)
{
	return (uint32_t)((hash & UINT32_MAX) * count >> 32);
}

static uint8_t *piece_of(const struct cc_cache_digest *digest, uint64_t hash)
{
	return cc_digest_piece(digest, pick(hash >> 32, digest->shape.pieces));
}

/* The @i-th bit of an item, by double hashing. */
static uint32_t bit_of(const struct cc_cache_digest *digest, uint64_t item,
		       uint32_t i)
{
	return pick(item + i * (item >> 32), digest->shape.piece_bytes * 8);
}

static bool bloom_has(const struct cc_cache_digest *digest, uint64_t hash,
		      bool master)
{
	const uint8_t *piece = piece_of(digest, hash);
	uint64_t item = cc_hash_pair(hash, master);

	for (uint32_t i = 0; i < digest->shape.hashes; i++) {
		uint32_t bit = bit_of(digest, item, i);

		if (!(piece[bit / 8] & 1U << bit % 8))
			return false;
	}
	return true;
}

static void bloom_add(struct cc_cache_digest *digest, uint64_t hash,
		      bool master)
{
	uint8_t *piece = piece_of(digest, hash);
	uint64_t item = cc_hash_pair(hash, master);

	for (uint32_t i = 0; i < digest->shape.hashes; i++) {
		uint32_t bit = bit_of(digest, item, i);

		piece[bit / 8] |= 1U << bit % 8;
	}
}

static uint64_t fingerprint_of(uint64_t hash)
{
	return cc_hash_pair(hash, 0) >> FINGERPRINT_SHIFT | 1;
}

/* The chunk's cell or the empty one where it belongs; NULL if there is none. */
static uint64_t *cell_of(const struct cc_cache_digest *digest, uint64_t hash)
{
	uint64_t *cells = (uint64_t *)piece_of(digest, hash);
	uint32_t count = digest->shape.piece_bytes / CELL_BYTES;
	uint64_t fingerprint = fingerprint_of(hash);
	uint32_t first = pick(hash, count);

	for (uint32_t i = 0; i < MAX_PROBES; i++) {
		uint64_t *cell = &cells[(first + i) % count];

		if (!*cell ||
		    le64toh(*cell) >> FINGERPRINT_SHIFT == fingerprint)
			return cell;
	}
	return NULL;
}

void cc_digest_add(struct cc_cache_digest *digest, uint64_t hash,
		   struct cc_listing listing)
{
	uint64_t *cell;

	if (digest->shape.kind == CC_DIGEST_BLOOM) {
		bloom_add(digest, hash, listing.master);
		return;
	}
	cell = cell_of(digest, hash);
	if (cell)
		*cell = htole64(fingerprint_of(hash) << FINGERPRINT_SHIFT |
				(listing.master ? MASTER_BIT : 0) |
				listing.clock);
}

bool cc_digest_find(const struct cc_cache_digest *digest, uint64_t hash,
		    struct cc_listing *listing)
{
	const uint64_t *cell;

	*listing = (struct cc_listing){ 0 };
	if (!digest->bytes)
		return false;
	if (digest->shape.kind == CC_DIGEST_BLOOM) {
		if (bloom_has(digest, hash, false))
			return true;
		listing->master = bloom_has(digest, hash, true);
		return listing->master;
	}
	cell = cell_of(digest, hash);
	if (!cell || !*cell)
		return false;
	listing->master = le64toh(*cell) & MASTER_BIT;
	listing->clock = le64toh(*cell) & CC_DIGEST_CLOCK_MAX;
	return true;
}
