// SPDX-License-Identifier: GPL-2.0-or-later
#include "net/cipher.h"

#include <endian.h>
#include <openssl/core_names.h>
#include <openssl/evp.h>
#include <string.h>

enum {
	IV_BYTES = 12,
};

bool cc_ciphers_init(struct cc_ciphers *ciphers)
{
	for (size_t i = 0; i < CC_CIPHER_CONTEXTS; i++) {
		ciphers->contexts[i] = EVP_CIPHER_CTX_new();
		if (!ciphers->contexts[i] ||
		    !EVP_EncryptInit_ex(ciphers->contexts[i], EVP_aes_256_gcm(),
					NULL, NULL, NULL))
			return false;
	}
	return true;
}

void cc_ciphers_exit(struct cc_ciphers *ciphers)
{
	for (size_t i = 0; i < CC_CIPHER_CONTEXTS; i++)
		EVP_CIPHER_CTX_free(ciphers->contexts[i]);
}

static bool update(EVP_CIPHER_CTX *context, uint8_t *to, const void *from,
		   size_t bytes)
{
	int done;

	return !bytes || EVP_CipherUpdate(context, to, &done, from, (int)bytes);
}

static EVP_CIPHER_CTX *begin(struct cc_ciphers *ciphers,
			     struct cc_cipher_key *key,
			     const struct cc_cipher_job *job, bool seal)
{
	uint64_t nonce = htobe64(job->nonce);
	uint8_t iv[IV_BYTES] = { 0 };
	EVP_CIPHER_CTX *context;
	bool loaded;
	size_t i;

	if (!key->serial)
		key->serial = ++ciphers->last_serial;
	i = key->serial % CC_CIPHER_CONTEXTS;
	context = ciphers->contexts[i];
	loaded = ciphers->loaded[i] == key->serial;

	memcpy(iv + IV_BYTES - sizeof(nonce), &nonce, sizeof(nonce));
	ciphers->loaded[i] = 0;
	if (!EVP_CipherInit_ex2(context, NULL, loaded ? NULL : key->bytes, iv,
				seal, NULL) ||
	    !update(context, NULL, job->associated.at, job->associated.size))
		return NULL;
	ciphers->loaded[i] = key->serial;
	return context;
}

bool cc_cipher_seal(struct cc_ciphers *ciphers, struct cc_cipher_key *key,
		    const struct cc_cipher_job *job, struct cc_bytes tail)
{
	EVP_CIPHER_CTX *context = begin(ciphers, key, job, true);
	size_t head_bytes = job->text_bytes - tail.size;
	uint8_t *tag = job->text + job->text_bytes;
	OSSL_PARAM params[] = {
		OSSL_PARAM_octet_string(OSSL_CIPHER_PARAM_AEAD_TAG, tag,
					CC_TAG_BYTES),
		OSSL_PARAM_END,
	};
	int done;

	if (context && update(context, job->text, job->text, head_bytes) &&
	    update(context, job->text + head_bytes, tail.at, tail.size) &&
	    EVP_EncryptFinal_ex(context, tag, &done) &&
	    EVP_CIPHER_CTX_get_params(context, params))
		return true;

	/* The buffer may be sent all the same. */
	memset(job->text, 0, job->text_bytes + CC_TAG_BYTES);
	return false;
}

bool cc_cipher_open(struct cc_ciphers *ciphers, struct cc_cipher_key *key,
		    const struct cc_cipher_job *job)
{
	EVP_CIPHER_CTX *context = begin(ciphers, key, job, false);
	uint8_t *tag = job->text + job->text_bytes;
	int done;

	return context &&
	       update(context, job->text, job->text, job->text_bytes) &&
	       EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_AEAD_SET_TAG, CC_TAG_BYTES,
				   tag) > 0 &&
	       EVP_DecryptFinal_ex(context, tag, &done) > 0;
}

void cc_cipher_erase(struct cc_ciphers *ciphers, struct cc_cipher_key *key)
{
	size_t i = key->serial % CC_CIPHER_CONTEXTS;
	bool loaded = key->serial && ciphers->loaded[i] == key->serial;

	OPENSSL_cleanse(key, sizeof(*key));
	if (loaded) {
		EVP_EncryptInit_ex(ciphers->contexts[i], NULL, NULL, key->bytes,
				   NULL);
		ciphers->loaded[i] = 0;
	}
}
