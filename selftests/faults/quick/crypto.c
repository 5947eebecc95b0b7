// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Stands in for net/cipher.c and net/primitives.c in long runs, which would
 * spend two thirds of their time in libcrypto. It hides nothing, but tells a
 * wrong key, a wrong nonce and a damaged datagram as they do.
 */
#include <string.h>

#include "core/base/hash.h"
#include "net/primitives.h"

static uint64_t hash_after(uint64_t seed, const void *text, size_t bytes)
{
	return XXH3_64bits_withSeed(text, bytes, seed);
}

static bool expand(uint8_t *out, size_t bytes, uint64_t hash)
{
	for (size_t i = 0; i < bytes; i += sizeof(hash)) {
		uint64_t word = cc_hash_pair(hash, i);

		memcpy(out + i, &word, sizeof(word));
	}
	return true;
}

bool cc_hash(uint8_t out[CC_NOISE_BYTES], struct cc_bytes first,
	     struct cc_bytes second)
{
	return expand(out, CC_NOISE_BYTES,
		      hash_after(hash_after(0, first.at, first.size), second.at,
				 second.size));
}

bool cc_hmac(uint8_t out[CC_NOISE_BYTES], const uint8_t key[CC_NOISE_BYTES],
	     const void *text, size_t bytes)
{
	return cc_hash(out, (struct cc_bytes){ key, CC_NOISE_BYTES },
		       (struct cc_bytes){ text, bytes });
}

bool cc_ephemeral_complete(struct cc_ephemeral *ephemeral)
{
	memcpy(ephemeral->public, ephemeral->secret, CC_NOISE_BYTES);
	return true;
}

bool cc_shared_secret(uint8_t out[CC_NOISE_BYTES],
		      const struct cc_ephemeral *own,
		      const uint8_t remote[CC_NOISE_BYTES])
{
	for (size_t i = 0; i < CC_NOISE_BYTES; i++)
		out[i] = own->secret[i] ^ remote[i];
	return true;
}

bool cc_ciphers_init(struct cc_ciphers *ciphers)
{
	return true;
}

void cc_ciphers_exit(struct cc_ciphers *ciphers)
{
}

static void make_tag(uint8_t tag[CC_TAG_BYTES], const struct cc_cipher_key *key,
		     const struct cc_cipher_job *job)
{
	uint64_t hash = hash_after(job->nonce, key->bytes, sizeof(key->bytes));

	hash = hash_after(hash, job->associated.at, job->associated.size);
	expand(tag, CC_TAG_BYTES,
	       cc_hash_pair(hash, hash_after(0, job->text, job->text_bytes)));
}

bool cc_cipher_seal(struct cc_ciphers *ciphers, struct cc_cipher_key *key,
		    const struct cc_cipher_job *job, struct cc_bytes tail)
{
	if (tail.size)
		memcpy(job->text + job->text_bytes - tail.size, tail.at,
		       tail.size);
	make_tag(job->text + job->text_bytes, key, job);
	return true;
}

bool cc_cipher_open(struct cc_ciphers *ciphers, struct cc_cipher_key *key,
		    const struct cc_cipher_job *job)
{
	uint8_t tag[CC_TAG_BYTES];

	make_tag(tag, key, job);
	return !memcmp(tag, job->text + job->text_bytes, sizeof(tag));
}

void cc_cipher_erase(struct cc_ciphers *ciphers, struct cc_cipher_key *key)
{
	*key = (struct cc_cipher_key){ 0 };
}
