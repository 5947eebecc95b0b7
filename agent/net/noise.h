/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Noise_NNpsk0_25519_AESGCM_SHA256, from the Noise Protocol Framework:
 *
 *	-> psk, e
 *	<- e, ee
 */
#ifndef CC_NET_NOISE_H
#define CC_NET_NOISE_H

#include "net/cipher.h"

enum {
	CC_NOISE_BYTES = 32, /* of a hash, and of any key */
	CC_NOISE_OVERHEAD_BYTES = CC_NOISE_BYTES + CC_TAG_BYTES,
};

struct cc_ephemeral {
	uint8_t secret[CC_NOISE_BYTES];
	uint8_t public[CC_NOISE_BYTES];
};

struct cc_noise {
	struct cc_ciphers *ciphers;
	bool failed; /* once set, every later step fails */
	uint8_t chain[CC_NOISE_BYTES];
	uint8_t hash[CC_NOISE_BYTES];
	uint8_t remote[CC_NOISE_BYTES];
	bool has_remote;
	struct cc_cipher_key key;
};

/* SHA-256 of one text followed by the other, either of which may be @out. */
bool cc_hash(uint8_t out[CC_NOISE_BYTES], struct cc_bytes first,
	     struct cc_bytes second);
bool cc_hmac(uint8_t out[CC_NOISE_BYTES], const uint8_t key[CC_NOISE_BYTES],
	     const void *text, size_t bytes);
/* Computes the public half from the secret one. */
bool cc_ephemeral_complete(struct cc_ephemeral *ephemeral);
bool cc_shared_secret(uint8_t out[CC_NOISE_BYTES],
		      const struct cc_ephemeral *own,
		      const uint8_t remote[CC_NOISE_BYTES]);

void cc_noise_begin(struct cc_noise *noise, struct cc_ciphers *ciphers,
		    struct cc_bytes prologue,
		    const uint8_t psk[CC_NOISE_BYTES]);
/*
 * A message is CC_NOISE_OVERHEAD_BYTES longer than its payload. Reading
 * decrypts in place, and returns the payload or NULL; @own is NULL when reading
 * the first message.
 */
bool cc_noise_write(struct cc_noise *noise, const struct cc_ephemeral *own,
		    struct cc_bytes payload, uint8_t *message);
const void *cc_noise_read(struct cc_noise *noise,
			  const struct cc_ephemeral *own, uint8_t *message,
			  size_t bytes);
bool cc_noise_split(struct cc_noise *noise, struct cc_cipher_key *initiators,
		    struct cc_cipher_key *responders);
void cc_noise_end(struct cc_noise *noise);

#endif
