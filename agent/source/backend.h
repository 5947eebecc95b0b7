/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What each kind of source provides. Its messages do not name the source. */
#ifndef CC_SOURCE_BACKEND_H
#define CC_SOURCE_BACKEND_H

#include <stdatomic.h>

#include "source/source.h"

/* Bytes of an image, and the buffers that they go to. */
struct cc_transfer {
	uint64_t offset;
	size_t length; /* at most the buffers' */
	const struct iovec *parts;
	size_t count;
};

/* A backend's own state begins with this. */
struct cc_image {
	const struct cc_backend *backend;
	struct cc_image_info info;
	atomic_bool cancelled;
	atomic_uint largest_request;
	bool is_sampling; /* so its reads are part of opening it */
	uint8_t head[CC_HEAD_BYTES]; /* as it was when the image was pinned */
};

struct cc_backend {
	size_t state_bytes;
	/* Gets zeroed state. Whether it fails or not, close() follows. */
	int (*open)(struct cc_image *image, const char *source,
		    const struct cc_image_options *options,
		    struct cc_error *error);
	/* Sets the size, version and head, and calls cc_image_identify(). */
	int (*pin)(struct cc_image *image, struct cc_error *error);
	/* The transfer is not empty, and lies within the exact size. */
	int (*read)(struct cc_image *image, const struct cc_transfer *transfer,
		    struct cc_error *error);
	/* NULL if the fingerprint cannot change. */
	int (*sample)(struct cc_image *image,
		      struct cc_fingerprint *fingerprint,
		      struct cc_error *error);
	/* These two may be NULL. */
	char *(*locate)(struct cc_image *image);
	void (*cancel)(struct cc_image *image);
	void (*close)(struct cc_image *image);
};

extern const struct cc_backend cc_local_backend, cc_origin_backend;

/* Sets the fingerprint from the size, the version and the head. */
void cc_image_identify(struct cc_image *image);
/* Copies to the buffers, from their byte @at on. NULL stands for zeroes. */
void cc_transfer_put(const struct cc_transfer *transfer, size_t at,
		     const void *bytes, size_t length);

#endif
