// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Nodes compare these hashes, so this is part of the wire protocol.
 *
 * Only a URL's path counts, without its escapes. Each node may have its own
 * mirror, or its own presigned query. An object in S3 has the path /BUCKET/KEY,
 * whether its URL has the bucket there or in the host's name.
 */
#include "source/path.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/hash.h"
#include "source/address.h"

static uint64_t add_byte(uint64_t hash, char byte)
{
	return XXH3_64bits_withSeed(&byte, 1, hash);
}

static uint64_t add_text(uint64_t hash, const char *text, size_t length)
{
	for (size_t i = 0; i < length; i++)
		hash = add_byte(hash, text[i]);
	return hash;
}

static uint64_t add_unescaped(uint64_t hash, const char *text, size_t length)
{
	for (const char *at = text; at < text + length; at++) {
		char byte = *at;

		if (byte == '%' && isxdigit((unsigned char)at[1]) &&
		    isxdigit((unsigned char)at[2])) {
			byte = (char)strtol((char[]){ at[1], at[2], '\0' },
					    NULL, 16);
			at += 2;
		}
		hash = add_byte(hash, byte);
	}
	return hash;
}

/* Of BUCKET in BUCKET.s3.DOMAIN or BUCKET.s3-REGION.DOMAIN; else 0. */
static size_t bucket_length(const char *host, size_t length)
{
	while (length--) {
		if (!strncmp(host + length, ".s3.", 4) ||
		    !strncmp(host + length, ".s3-", 4))
			return length;
	}
	return 0;
}

uint64_t cc_source_path_hash(const char *source)
{
	enum cc_scheme scheme = cc_source_scheme(source);
	const char *host, *path;
	size_t bucket, length;
	uint64_t hash = 0;

	if (scheme != CC_SCHEME_HTTP && scheme != CC_SCHEME_S3)
		return 0;
	host = strstr(source, "//") + 2;
	path = host + strcspn(host, "/?#");
	for (const char *at = host; at < path; at++)
		host = *at == '@' ? at + 1 : host;
	length = strcspn(path, "?#");
	bucket = (size_t)(path - host);
	if (scheme == CC_SCHEME_HTTP)
		bucket = bucket_length(host, bucket);
	if (bucket)
		hash = add_text(add_byte(hash, '/'), host, bucket);
	hash = scheme == CC_SCHEME_S3 ? add_text(hash, path, length) :
					add_unescaped(hash, path, length);
	return hash ?: 1;
}
