/* SPDX-License-Identifier: GPL-2.0-or-later */
/* AES-256-GCM, as each library that has it is seen from cipher.c. */
#ifndef CC_NET_GCM_H
#define CC_NET_GCM_H

#include "net/cipher.h"

enum {
	CC_GCM_IV_BYTES = 12,
};

/* A context holds one expanded key. Only create() allocates. */
struct cc_gcm {
	const char *library;
	void *(*create)(void);
	/* Erases the key too. */
	void (*destroy)(void *context);
	/* Overwrites the former key, even if it fails. */
	bool (*set_key)(void *context, const uint8_t key[CC_CIPHER_KEY_BYTES]);
	bool (*seal)(void *context, const uint8_t iv[CC_GCM_IV_BYTES],
		     const struct cc_cipher_job *job);
	bool (*open)(void *context, const uint8_t iv[CC_GCM_IV_BYTES],
		     const struct cc_cipher_job *job);
};

const struct cc_gcm *cc_gcm_libcrypto(void);
/*
 * NULL if the build lacks it or was for another release of it, or if the
 * processor gains nothing by it.
 */
const struct cc_gcm *cc_gcm_ipsec_mb(void);

#endif
