// SPDX-License-Identifier: GPL-2.0-or-later
#include "source/source.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "core/base/hash.h"
#include "source/backend.h"
#include "util/size.h"

static int blame(const char *verb, const struct cc_source_name *name,
		 struct cc_error *error)
{
	return cc_fail(error, "cannot %s %s: %s", verb, name->text,
		       error->text);
}

struct cc_image *cc_image_resume(const char *source,
				 const struct cc_image_options *options,
				 const struct cc_image_info *info,
				 struct cc_error *error)
{
	const struct cc_backend *backend = cc_source_path(source) ?
						   &cc_local_backend :
						   &cc_origin_backend;
	struct cc_image *image;

	if (cc_source_scheme(source) != CC_SCHEME_NONE &&
	    cc_source_check(source, error))
		return NULL;
	image = calloc(1, backend->state_bytes);
	if (!image)
		return cc_fail_with(NULL, error, "out of memory");
	image->backend = backend;
	image->info = *info;
	image->info.name = cc_source_name(source);
	if (!backend->open(image, source, options, error))
		return image;
	blame("open", &image->info.name, error);
	cc_image_close(image);
	return NULL;
}

int cc_image_pin(struct cc_image *image, struct cc_error *error)
{
	return image->backend->pin(image, error) ?
		       blame("open", &image->info.name, error) :
		       0;
}

struct cc_image *cc_image_open(const char *source,
			       const struct cc_image_options *options,
			       struct cc_error *error)
{
	const struct cc_image_info unknown = { 0 };
	struct cc_image *image = cc_image_resume(source, options, &unknown,
						 error);

	if (!image || !cc_image_pin(image, error))
		return image;
	cc_image_close(image);
	return NULL;
}

void cc_image_close(struct cc_image *image)
{
	if (image)
		image->backend->close(image);
	free(image);
}

void cc_image_cancel(struct cc_image *image)
{
	image->cancelled = true;
	if (image->backend->cancel)
		image->backend->cancel(image);
}

char *cc_image_location(struct cc_image *image)
{
	return image->backend->locate ? image->backend->locate(image) : NULL;
}

const struct cc_image_info *cc_image_info(const struct cc_image *image)
{
	return &image->info;
}

uint32_t cc_image_largest_request(const struct cc_image *image)
{
	return image->largest_request;
}

struct iovec cc_image_head(struct cc_image *image)
{
	return (struct iovec){ image->head,
			       MIN(image->info.size, CC_HEAD_BYTES) };
}

/*
 * Nodes compare these, so this is part of the wire protocol. The address is
 * left out: each node may have its own mount point, or its own presigned URL.
 */
void cc_image_identify(struct cc_image *image)
{
	struct cc_image_info *info = &image->info;
	uint64_t seed = XXH3_64bits_withSeed(info->version,
					     strlen(info->version), info->size);

	info->fingerprint = (struct cc_fingerprint){
		.bytes = roundup(info->size, CC_SECTOR_BYTES),
		.content = XXH3_64bits_withSeed(
			image->head, cc_image_head(image).iov_len, seed),
	};
}

/* @buffer has room for one sample. Returns 0 on failure. */
static uint64_t hash_samples(struct cc_image *image, void *buffer)
{
	uint64_t bytes = image->info.fingerprint.bytes, hash = 0;
	struct cc_error ignored;

	for (uint64_t i = 0; i < cc_sample_count(bytes); i++) {
		struct cc_sample sample = cc_sample_at(bytes, i);
		size_t length = sample.end - sample.start;

		if (cc_image_read(image, buffer, length, sample.start,
				  &ignored))
			return 0;
		hash = XXH3_64bits_withSeed(buffer, length, hash);
	}
	return hash ?: 1;
}

void cc_image_sample(struct cc_image *image)
{
	void *buffer;

	/* A block device's fingerprint is of samples already. */
	if (!*image->info.version)
		return;
	buffer = malloc(CC_SAMPLE_BYTES);
	image->is_sampling = true;
	image->info.samples = buffer ? hash_samples(image, buffer) : 0;
	image->is_sampling = false;
	free(buffer);
}

int cc_image_fingerprint(struct cc_image *image,
			 struct cc_fingerprint *fingerprint,
			 struct cc_error *error)
{
	*fingerprint = image->info.fingerprint;
	return image->backend->sample ?
		       image->backend->sample(image, fingerprint, error) :
		       0;
}

void cc_transfer_put(const struct cc_transfer *transfer, size_t at,
		     const void *bytes, size_t length)
{
	const uint8_t *from = bytes;

	for (const struct iovec *part = transfer->parts; length; part++) {
		size_t skipped = MIN(at, part->iov_len);
		size_t taken = MIN(length, part->iov_len - skipped);
		uint8_t *to = (uint8_t *)part->iov_base + skipped;

		at -= skipped;
		length -= taken;
		if (from) {
			memcpy(to, from, taken);
			from += taken;
		} else {
			memset(to, 0, taken);
		}
	}
}

int cc_image_readv(struct cc_image *image, const struct iovec *parts,
		   size_t count, uint64_t offset, struct cc_error *error)
{
	const struct cc_image_info *info = &image->info;
	struct cc_transfer transfer = { offset, 0, parts, count };
	size_t length = 0;

	for (size_t i = 0; i < count; i++)
		length += parts[i].iov_len;
	if (offset > info->fingerprint.bytes ||
	    length > info->fingerprint.bytes - offset)
		return cc_fail(error,
			       "cannot read %s: it ends at byte %" PRIu64,
			       info->name.text, info->size);
	transfer.length = MIN(length, info->size - MIN(offset, info->size));
	if (transfer.length && image->backend->read(image, &transfer, error))
		return blame("read", &info->name, error);
	cc_transfer_put(&transfer, transfer.length, NULL,
			length - transfer.length);
	return 0;
}

int cc_image_read(struct cc_image *image, void *buffer, size_t length,
		  uint64_t offset, struct cc_error *error)
{
	const struct iovec part = { buffer, length };

	return cc_image_readv(image, &part, 1, offset, error);
}
