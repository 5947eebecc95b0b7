/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Noise_NNpsk0_25519_AESGCM_SHA256, from the Noise Protocol Framework:
 *
 *	-> psk, e
 *	<- e, ee
 */
#ifndef CC_NET_NOISE_H
#define CC_NET_NOISE_H

#include "net/primitives.h"

enum {
	CC_NOISE_OVERHEAD_BYTES = CC_NOISE_BYTES + CC_TAG_BYTES,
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
