// SPDX-License-Identifier: GPL-2.0-or-later
#include "net/primitives.h"

#include <openssl/evp.h>
#include <openssl/hmac.h>

bool cc_hmac(uint8_t out[CC_NOISE_BYTES], const uint8_t key[CC_NOISE_BYTES],
	     const void *text, size_t bytes)
{
	return HMAC(EVP_sha256(), key, CC_NOISE_BYTES, text, bytes, out, NULL);
}

static EVP_PKEY *import_secret(const struct cc_ephemeral *ephemeral)
{
	return EVP_PKEY_new_raw_private_key(EVP_PKEY_X25519, NULL,
					    ephemeral->secret, CC_NOISE_BYTES);
}

bool cc_ephemeral_complete(struct cc_ephemeral *ephemeral)
{
	EVP_PKEY *key = import_secret(ephemeral);
	size_t bytes = CC_NOISE_BYTES;
	bool ok = key &&
		  EVP_PKEY_get_raw_public_key(key, ephemeral->public, &bytes);

	EVP_PKEY_free(key);
	return ok;
}

bool cc_shared_secret(uint8_t out[CC_NOISE_BYTES],
		      const struct cc_ephemeral *own,
		      const uint8_t remote[CC_NOISE_BYTES])
{
	EVP_PKEY *theirs = EVP_PKEY_new_raw_public_key(EVP_PKEY_X25519, NULL,
						       remote, CC_NOISE_BYTES);
	EVP_PKEY *ours = import_secret(own);
	EVP_PKEY_CTX *context = ours ? EVP_PKEY_CTX_new(ours, NULL) : NULL;
	size_t bytes = CC_NOISE_BYTES;
	bool ok = theirs && context && EVP_PKEY_derive_init(context) > 0 &&
		  EVP_PKEY_derive_set_peer(context, theirs) > 0 &&
		  EVP_PKEY_derive(context, out, &bytes) > 0;

	EVP_PKEY_CTX_free(context);
	EVP_PKEY_free(ours);
	EVP_PKEY_free(theirs);
	return ok;
}

bool cc_hash(uint8_t out[CC_NOISE_BYTES], struct cc_bytes first,
	     struct cc_bytes second)
{
	EVP_MD_CTX *context = EVP_MD_CTX_new();
	bool ok = context && EVP_DigestInit_ex(context, EVP_sha256(), NULL) &&
		  EVP_DigestUpdate(context, first.at, first.size) &&
		  EVP_DigestUpdate(context, second.at, second.size) &&
		  EVP_DigestFinal_ex(context, out, NULL);

	EVP_MD_CTX_free(context);
	return ok;
}
