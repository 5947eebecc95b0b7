// SPDX-License-Identifier: GPL-2.0-or-later
#include "net/noise.h"

#include <openssl/crypto.h>
#include <string.h>

/* Exactly as long as a hash, so it is the first hash as it stands. */
static const char protocol[] = "Noise_NNpsk0_25519_AESGCM_SHA256";

static void mix_hash(struct cc_noise *noise, const void *text, size_t bytes)
{
	const struct cc_bytes so_far = { noise->hash, CC_NOISE_BYTES };

	if (!cc_hash(noise->hash, so_far, (struct cc_bytes){ text, bytes }))
		noise->failed = true;
}

/* Noise's HKDF(), salted with the chaining key, into a NULL-ended list. */
static void derive(struct cc_noise *noise, const void *input, size_t bytes,
		   uint8_t *const *outputs)
{
	uint8_t key[CC_NOISE_BYTES], block[CC_NOISE_BYTES + 1];
	size_t used = 0;

	if (!cc_hmac(key, noise->chain, input, bytes))
		noise->failed = true;
	for (uint8_t i = 0; outputs[i]; i++) {
		block[used] = i + 1;
		if (!cc_hmac(outputs[i], key, block, used + 1))
			noise->failed = true;
		used = CC_NOISE_BYTES;
		memcpy(block, outputs[i], used);
	}
	OPENSSL_cleanse(key, sizeof(key));
	OPENSSL_cleanse(block, sizeof(block));
}

static void mix_key(struct cc_noise *noise, const uint8_t input[CC_NOISE_BYTES])
{
	cc_cipher_erase(noise->ciphers, &noise->key);
	derive(noise, input, CC_NOISE_BYTES,
	       (uint8_t *[]){ noise->chain, noise->key.bytes, NULL });
}

/* With a pre-shared key, the token "e" goes into the key as well. */
static void mix_ephemeral(struct cc_noise *noise, const uint8_t *public)
{
	mix_hash(noise, public, CC_NOISE_BYTES);
	mix_key(noise, public);
}

static void mix_shared(struct cc_noise *noise, const struct cc_ephemeral *own)
{
	uint8_t shared[CC_NOISE_BYTES];

	if (cc_shared_secret(shared, own, noise->remote))
		mix_key(noise, shared);
	else
		noise->failed = true;
	OPENSSL_cleanse(shared, sizeof(shared));
}

void cc_noise_begin(struct cc_noise *noise, struct cc_ciphers *ciphers,
		    struct cc_bytes prologue, const uint8_t psk[CC_NOISE_BYTES])
{
	uint8_t extra[CC_NOISE_BYTES] = { 0 };

	*noise = (struct cc_noise){ .ciphers = ciphers };
	memcpy(noise->hash, protocol, CC_NOISE_BYTES);
	memcpy(noise->chain, protocol, CC_NOISE_BYTES);
	mix_hash(noise, prologue.at, prologue.size);

	/* The third output, a key, would be replaced before any use. */
	derive(noise, psk, CC_NOISE_BYTES,
	       (uint8_t *[]){ noise->chain, extra, NULL });
	mix_hash(noise, extra, sizeof(extra));
	OPENSSL_cleanse(extra, sizeof(extra));
}

bool cc_noise_write(struct cc_noise *noise, const struct cc_ephemeral *own,
		    struct cc_bytes payload, uint8_t *message)
{
	const struct cc_cipher_job job = {
		.associated = { noise->hash, CC_NOISE_BYTES },
		.text = message + CC_NOISE_BYTES,
		.text_bytes = payload.size,
	};

	memcpy(message, own->public, CC_NOISE_BYTES);
	mix_ephemeral(noise, own->public);
	if (noise->has_remote)
		mix_shared(noise, own);
	if (noise->failed ||
	    !cc_cipher_seal(noise->ciphers, &noise->key, &job, payload)) {
		noise->failed = true;
		return false;
	}
	mix_hash(noise, job.text, job.text_bytes + CC_TAG_BYTES);
	return !noise->failed;
}

const void *cc_noise_read(struct cc_noise *noise,
			  const struct cc_ephemeral *own, uint8_t *message,
			  size_t bytes)
{
	uint8_t hash[CC_NOISE_BYTES];
	const struct cc_cipher_job job = {
		.associated = { hash, sizeof(hash) },
		.text = message + CC_NOISE_BYTES,
		.text_bytes = bytes - CC_NOISE_OVERHEAD_BYTES,
	};

	memcpy(noise->remote, message, CC_NOISE_BYTES);
	noise->has_remote = true;
	mix_ephemeral(noise, noise->remote);
	if (own)
		mix_shared(noise, own);

	memcpy(hash, noise->hash, sizeof(hash));
	mix_hash(noise, job.text, job.text_bytes + CC_TAG_BYTES);
	if (!cc_cipher_open(noise->ciphers, &noise->key, &job))
		noise->failed = true;
	return noise->failed ? NULL : job.text;
}

bool cc_noise_split(struct cc_noise *noise, struct cc_cipher_key *initiators,
		    struct cc_cipher_key *responders)
{
	cc_cipher_erase(noise->ciphers, initiators);
	cc_cipher_erase(noise->ciphers, responders);
	derive(noise, "", 0,
	       (uint8_t *[]){ initiators->bytes, responders->bytes, NULL });
	return !noise->failed;
}

void cc_noise_end(struct cc_noise *noise)
{
	cc_cipher_erase(noise->ciphers, &noise->key);
	OPENSSL_cleanse(noise, sizeof(*noise));
}
