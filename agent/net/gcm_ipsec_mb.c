// SPDX-License-Identifier: GPL-2.0-or-later
/* AES-256-GCM from Intel's multi-buffer library, on any amd64 with AVX2. */
#include "net/gcm.h"

#ifdef CC_HAVE_IPSEC_MB

/* The header aligns its expanded keys only if it is told the system. */
#define LINUX
#include <intel-ipsec-mb.h>
#include <openssl/crypto.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

/*
 * The library's choice for this processor. The manager that makes it is large,
 * and these functions do not need it.
 */
static struct {
	aes_gcm_pre_t expand;
	aes_gcm_enc_dec_t encrypt, decrypt;
} chosen;

/*
 * The library's structures change under one soname: from 1.3 to 1.4, an
 * expanded key grew by 256 bytes. The low byte of a version is its patch level.
 */
static bool matches_header(void)
{
	return imb_get_version() >> 8 == IMB_VERSION_NUM >> 8;
}

static void choose(void)
{
	IMB_MGR *manager = matches_header() ? alloc_mb_mgr(0) : NULL;

	if (!manager)
		return;
	if ((manager->features & IMB_CPUFLAGS_AVX2) == IMB_CPUFLAGS_AVX2 &&
	    __builtin_cpu_supports("avx2")) {
		init_mb_mgr_auto(manager, NULL);
		if (!imb_get_errno(manager)) {
			chosen.expand = manager->gcm256_pre;
			chosen.encrypt = manager->gcm256_enc;
			chosen.decrypt = manager->gcm256_dec;
		}
	}
	free_mb_mgr(manager);
}

static void *create(void)
{
	return aligned_alloc(_Alignof(struct gcm_key_data),
			     sizeof(struct gcm_key_data));
}

static void destroy(void *context)
{
	OPENSSL_cleanse(context, sizeof(struct gcm_key_data));
	free(context);
}

static bool set_key(void *context, const uint8_t key[CC_CIPHER_KEY_BYTES])
{
	chosen.expand(key, context);
	return true;
}

static void run(aes_gcm_enc_dec_t function, const void *context,
		const uint8_t *iv, const struct cc_cipher_job *job,
		uint8_t *tag)
{
	struct gcm_context_data state;

	function(context, &state, job->text, job->text, job->text_bytes, iv,
		 job->associated.at, job->associated.size, tag, CC_TAG_BYTES);
}

static bool seal_text(void *context, const uint8_t iv[CC_GCM_IV_BYTES],
		      const struct cc_cipher_job *job)
{
	static const uint8_t unwritten[CC_TAG_BYTES];
	uint8_t *tag = job->text + job->text_bytes;

	/* A job that the library refuses is left as it was, in the clear. */
	memcpy(tag, unwritten, sizeof(unwritten));
	run(chosen.encrypt, context, iv, job, tag);
	return CRYPTO_memcmp(tag, unwritten, sizeof(unwritten)) != 0;
}

static bool open_text(void *context, const uint8_t iv[CC_GCM_IV_BYTES],
		      const struct cc_cipher_job *job)
{
	const uint8_t *given = job->text + job->text_bytes;
	/* Should the library refuse the job, this cannot pass for the tag. */
	uint8_t tag[CC_TAG_BYTES] = { (uint8_t)~given[0] };

	run(chosen.decrypt, context, iv, job, tag);
	return !CRYPTO_memcmp(tag, given, sizeof(tag));
}

const struct cc_gcm *cc_gcm_ipsec_mb(void)
{
	static const struct cc_gcm gcm = {
		.library = "libipsec-mb",
		.create = create,
		.destroy = destroy,
		.set_key = set_key,
		.seal = seal_text,
		.open = open_text,
	};
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	pthread_once(&once, choose);
	return chosen.expand ? &gcm : NULL;
}

#else

const struct cc_gcm *cc_gcm_ipsec_mb(void)
{
	return NULL;
}

#endif
