/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A source is where a volume's bytes lie: a block device, a file, or an object
 * behind http://, https:// or s3://. An image is a source that has been opened,
 * and is pinned to the version that it had then.
 *
 * All of this may block, needs no privilege, and works on any number of threads
 * at once. No message, and nothing in struct cc_image_info, holds a secret.
 */
#ifndef CC_SOURCE_SOURCE_H
#define CC_SOURCE_SOURCE_H

#include <sys/uio.h>

#include "core/core.h"
#include "source/address.h"
#include "util/error.h"

enum {
	CC_VERSION_BYTES = 256
};

struct cc_image;

struct cc_image_info {
	uint64_t size; /* in bytes, exactly */
	/*
	 * These three go into struct cc_volume_spec. The fingerprint's size is
	 * @size rounded up to whole sectors, and the rest reads as zeroes.
	 */
	struct cc_fingerprint fingerprint;
	struct cc_placement placement;
	uint32_t range_bytes;
	uint64_t samples; /* for struct cc_identity: see cc_image_sample() */
	struct cc_source_name name;
	char version[CC_VERSION_BYTES]; /* in words; empty for a block device */
};

/* How a URL is asked for. NULL and "" both stand for none. */
struct cc_image_options {
	const char *headers_file;
	const char *location; /* from cc_image_location(), to ask first */
};

/* Costs an origin one small request. Returns NULL on failure. */
struct cc_image *cc_image_open(const char *source,
			       const struct cc_image_options *options,
			       struct cc_error *error);
/*
 * Sets the info's samples, before the image is used. That costs an origin a few
 * small requests. They stay 0 for a block device, or if one cannot be read: the
 * rest of the image may still be of use.
 */
void cc_image_sample(struct cc_image *image);
/* Opens the version that @info tells of, without asking whether it is there. */
struct cc_image *cc_image_resume(const char *source,
				 const struct cc_image_options *options,
				 const struct cc_image_info *info,
				 struct cc_error *error);
/* After that with an @info of zeroes: the rest of cc_image_open(). */
int cc_image_pin(struct cc_image *image, struct cc_error *error);
/* No read may be under way. @image may be NULL. */
void cc_image_close(struct cc_image *image);

const struct cc_image_info *cc_image_info(const struct cc_image *image);

/* False if the two are known to be different images, or versions. */
static inline bool cc_image_may_be_same(const struct cc_image_info *a,
					const struct cc_image_info *b)
{
	return a->fingerprint.content == b->fingerprint.content &&
	       !cc_hashes_differ(a->samples, b->samples);
}

/* What cc_image_open() has read of a file or a URL. */
struct iovec cc_image_head(struct cc_image *image);
/* Where a URL's redirects have led, or NULL; free() it. It may be a secret. */
char *cc_image_location(struct cc_image *image);
/* To rejoin with. Only a block device is sampled again. */
int cc_image_fingerprint(struct cc_image *image,
			 struct cc_fingerprint *fingerprint,
			 struct cc_error *error);

/*
 * Both read all that is asked for, which must end within the fingerprint's
 * size, or return -1 and leave anything in the buffers. Nothing is cached: each
 * call is one request to an origin, and more only if that has to be retried.
 */
int cc_image_read(struct cc_image *image, void *buffer, size_t length,
		  uint64_t offset, struct cc_error *error);
int cc_image_readv(struct cc_image *image, const struct iovec *parts,
		   size_t count, uint64_t offset, struct cc_error *error);
/* Beyond so many bytes, reads side by side are quicker just now; or 0. */
uint32_t cc_image_largest_request(const struct cc_image *image);
/* Makes reads of an origin fail within a second, now and from now on. */
void cc_image_cancel(struct cc_image *image);

#endif
