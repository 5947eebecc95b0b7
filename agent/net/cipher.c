// SPDX-License-Identifier: GPL-2.0-or-later
#include "net/cipher.h"

#include <endian.h>
#include <openssl/core_names.h>
#include <openssl/evp.h>
#include <string.h>

enum {
	IV_BYTES = 12,
};

/* libcrypto allocates here, and not when a context gets a key or a nonce. */
static EVP_CIPHER_CTX *new_context(const EVP_CIPHER *cipher)
{
	EVP_CIPHER_CTX *context = EVP_CIPHER_CTX_new();

	if (context && EVP_EncryptInit_ex2(context, cipher, NULL, NULL, NULL))
		return context;
	EVP_CIPHER_CTX_free(context);
	return NULL;
}

bool cc_ciphers_init(struct cc_ciphers *ciphers)
{
	*ciphers = (struct cc_ciphers){
		.cipher = EVP_CIPHER_fetch(NULL, CC_CIPHER_NAME, NULL),
	};
	if (!ciphers->cipher)
		return false;
	for (size_t i = 0; i < CC_CIPHER_CONTEXTS; i++) {
		ciphers->contexts[i] = new_context(ciphers->cipher);
		if (!ciphers->contexts[i])
			return false;
	}
	return true;
}

void cc_ciphers_exit(struct cc_ciphers *ciphers)
{
	for (size_t i = 0; i < CC_CIPHER_CONTEXTS; i++)
		EVP_CIPHER_CTX_free(ciphers->contexts[i]);
	EVP_CIPHER_free(ciphers->cipher);
}

static bool update(EVP_CIPHER_CTX *context, uint8_t *to, const void *from,
		   size_t bytes)
{
	int done;

	return !bytes || EVP_CipherUpdate(context, to, &done, from, (int)bytes);
}

/* Opens if there is an @expected tag, or else seals. NULL means failure. */
static EVP_CIPHER_CTX *run(struct cc_ciphers *ciphers,
			   struct cc_cipher_key *key,
			   const struct cc_cipher_job *job,
			   const OSSL_PARAM *expected)
{
	uint64_t nonce = htobe64(job->nonce);
	uint8_t iv[IV_BYTES] = { 0 };
	EVP_CIPHER_CTX *context;
	bool loaded;
	size_t i;
	int done;

	if (!key->serial)
		key->serial = ++ciphers->last_serial;
	i = key->serial % CC_CIPHER_CONTEXTS;
	context = ciphers->contexts[i];
	loaded = ciphers->loaded[i] == key->serial;

	memcpy(iv + IV_BYTES - sizeof(nonce), &nonce, sizeof(nonce));
	ciphers->loaded[i] = 0;
	if (!EVP_CipherInit_ex2(context, NULL, loaded ? NULL : key->bytes, iv,
				!expected, expected))
		return NULL;
	ciphers->loaded[i] = key->serial;

	if (update(context, NULL, job->associated.at, job->associated.size) &&
	    update(context, job->text, job->text, job->text_bytes) &&
	    EVP_CipherFinal_ex(context, job->text + job->text_bytes, &done))
		return context;
	return NULL;
}

#define TAG_PARAMS(job)                                                  \
	((OSSL_PARAM[]){                                                 \
		OSSL_PARAM_octet_string(OSSL_CIPHER_PARAM_AEAD_TAG,      \
					(job)->text + (job)->text_bytes, \
					CC_TAG_BYTES),                   \
		OSSL_PARAM_END })

bool cc_cipher_seal(struct cc_ciphers *ciphers, struct cc_cipher_key *key,
		    const struct cc_cipher_job *job, struct cc_bytes tail)
{
	EVP_CIPHER_CTX *context;

	/* This copy costs less than to encrypt the text in two parts. */
	if (tail.size)
		memcpy(job->text + job->text_bytes - tail.size, tail.at,
		       tail.size);
	context = run(ciphers, key, job, NULL);
	if (context && EVP_CIPHER_CTX_get_params(context, TAG_PARAMS(job)))
		return true;

	/* The buffer may be sent all the same. */
	memset(job->text, 0, job->text_bytes + CC_TAG_BYTES);
	return false;
}

bool cc_cipher_open(struct cc_ciphers *ciphers, struct cc_cipher_key *key,
		    const struct cc_cipher_job *job)
{
	return run(ciphers, key, job, TAG_PARAMS(job));
}

void cc_cipher_erase(struct cc_ciphers *ciphers, struct cc_cipher_key *key)
{
	size_t i = key->serial % CC_CIPHER_CONTEXTS;
	bool loaded = key->serial && ciphers->loaded[i] == key->serial;

	OPENSSL_cleanse(key, sizeof(*key));
	if (!loaded)
		return;
	ciphers->loaded[i] = 0;
	if (EVP_EncryptInit_ex2(ciphers->contexts[i], NULL, key->bytes, NULL,
				NULL))
		return;
	/* A reset wipes it too. If it cannot be set up again, its jobs fail. */
	EVP_CIPHER_CTX_reset(ciphers->contexts[i]);
	EVP_EncryptInit_ex2(ciphers->contexts[i], ciphers->cipher, NULL, NULL,
			    NULL);
}
