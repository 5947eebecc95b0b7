// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * libcrypto's provider is called directly. Its EVP layer looks parameters up by
 * name at every nonce, which adds a fifth to the cost of a datagram.
 */
#include "net/cipher.h"

#include <endian.h>
#include <openssl/core_names.h>
#include <openssl/evp.h>
#include <openssl/provider.h>
#include <string.h>

#define ALGORITHM "AES-256-GCM"

enum {
	IV_BYTES = 12,
};

static void take_function(struct cc_gcm *gcm, const OSSL_DISPATCH *entry)
{
	switch (entry->function_id) {
	case OSSL_FUNC_CIPHER_NEWCTX:
		gcm->create = OSSL_FUNC_cipher_newctx(entry);
		break;
	case OSSL_FUNC_CIPHER_FREECTX:
		gcm->destroy = OSSL_FUNC_cipher_freectx(entry);
		break;
	case OSSL_FUNC_CIPHER_ENCRYPT_INIT:
		gcm->begin_seal = OSSL_FUNC_cipher_encrypt_init(entry);
		break;
	case OSSL_FUNC_CIPHER_DECRYPT_INIT:
		gcm->begin_open = OSSL_FUNC_cipher_decrypt_init(entry);
		break;
	case OSSL_FUNC_CIPHER_UPDATE:
		gcm->update = OSSL_FUNC_cipher_update(entry);
		break;
	case OSSL_FUNC_CIPHER_FINAL:
		gcm->finish = OSSL_FUNC_cipher_final(entry);
		break;
	case OSSL_FUNC_CIPHER_GET_CTX_PARAMS:
		gcm->get = OSSL_FUNC_cipher_get_ctx_params(entry);
		break;
	default:
		break;
	}
}

static bool find_functions(struct cc_gcm *gcm, const OSSL_PROVIDER *provider)
{
	int no_cache;
	const OSSL_ALGORITHM *all = OSSL_PROVIDER_query_operation(
		provider, OSSL_OP_CIPHER, &no_cache);
	const OSSL_ALGORITHM *algorithm = all;

	if (!all)
		return false;
	while (algorithm->algorithm_names &&
	       !strcasestr(algorithm->algorithm_names, ALGORITHM))
		algorithm++;
	for (const OSSL_DISPATCH *entry = algorithm->implementation;
	     entry && entry->function_id; entry++)
		take_function(gcm, entry);
	OSSL_PROVIDER_unquery_operation(provider, OSSL_OP_CIPHER, all);
	return gcm->create && gcm->destroy && gcm->begin_seal &&
	       gcm->begin_open && gcm->update && gcm->finish && gcm->get;
}

bool cc_ciphers_init(struct cc_ciphers *ciphers)
{
	const OSSL_PROVIDER *provider;

	/* The system's configuration picks the provider, which this holds. */
	*ciphers = (struct cc_ciphers){
		.cipher = EVP_CIPHER_fetch(NULL, ALGORITHM, NULL),
	};
	if (!ciphers->cipher)
		return false;
	provider = EVP_CIPHER_get0_provider(ciphers->cipher);
	if (!find_functions(&ciphers->gcm, provider))
		return false;
	for (size_t i = 0; i < CC_CIPHER_CONTEXTS; i++) {
		ciphers->contexts[i] = ciphers->gcm.create(
			OSSL_PROVIDER_get0_provider_ctx(provider));
		if (!ciphers->contexts[i])
			return false;
	}
	return true;
}

void cc_ciphers_exit(struct cc_ciphers *ciphers)
{
	for (size_t i = 0; i < CC_CIPHER_CONTEXTS && ciphers->contexts[i]; i++)
		ciphers->gcm.destroy(ciphers->contexts[i]);
	EVP_CIPHER_free(ciphers->cipher);
}

static bool update(const struct cc_gcm *gcm, void *context, uint8_t *to,
		   const void *from, size_t bytes)
{
	size_t done;

	return !bytes || gcm->update(context, to, &done, bytes, from, bytes);
}

/* Opens if there is an @expected tag, or else seals. NULL means failure. */
static void *run(struct cc_ciphers *ciphers, struct cc_cipher_key *key,
		 const struct cc_cipher_job *job, const OSSL_PARAM *expected)
{
	const struct cc_gcm *gcm = &ciphers->gcm;
	uint64_t nonce = htobe64(job->nonce);
	uint8_t iv[IV_BYTES] = { 0 };
	size_t i, done;
	void *context;
	bool loaded;

	if (!key->serial)
		key->serial = ++ciphers->last_serial;
	i = key->serial % CC_CIPHER_CONTEXTS;
	context = ciphers->contexts[i];
	loaded = ciphers->loaded[i] == key->serial;

	memcpy(iv + IV_BYTES - sizeof(nonce), &nonce, sizeof(nonce));
	ciphers->loaded[i] = 0;
	if (!(expected ? gcm->begin_open : gcm->begin_seal)(
		    context, loaded ? NULL : key->bytes, sizeof(key->bytes), iv,
		    sizeof(iv), expected))
		return NULL;
	ciphers->loaded[i] = key->serial;

	if (update(gcm, context, NULL, job->associated.at,
		   job->associated.size) &&
	    update(gcm, context, job->text, job->text, job->text_bytes) &&
	    gcm->finish(context, job->text + job->text_bytes, &done, 0))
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
	void *context;

	/* This copy costs less than to encrypt the text in two parts. */
	if (tail.size)
		memcpy(job->text + job->text_bytes - tail.size, tail.at,
		       tail.size);
	context = run(ciphers, key, job, NULL);
	if (context && ciphers->gcm.get(context, TAG_PARAMS(job)))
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
	if (loaded) {
		ciphers->gcm.begin_seal(ciphers->contexts[i], key->bytes,
					sizeof(key->bytes), NULL, 0, NULL);
		ciphers->loaded[i] = 0;
	}
}
