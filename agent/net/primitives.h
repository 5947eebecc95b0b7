/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a handshake takes from libcrypto besides the cipher: SHA-256 and X25519.
 */
#ifndef CC_NET_PRIMITIVES_H
#define CC_NET_PRIMITIVES_H

#include "net/cipher.h"

enum {
	CC_NOISE_BYTES = 32 /* of a hash, and of any key */
};

struct cc_ephemeral {
	uint8_t secret[CC_NOISE_BYTES];
	uint8_t public[CC_NOISE_BYTES];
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

#endif
