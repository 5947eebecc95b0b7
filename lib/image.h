/* SPDX-License-Identifier: GPL-2.0-or-later */
/* An image that a program may leave open, and being read, when it exits. */
#ifndef CC_LIB_IMAGE_H
#define CC_LIB_IMAGE_H

#include <sys/queue.h>

#include "source/source.h"

struct cc_guarded_image {
	struct cc_image *image; /* NULL unless it is open */
	bool is_remote;
	LIST_ENTRY(cc_guarded_image) list;
};

/* As the cc_image_*() functions. For a URL, the first two fail during exit. */
int cc_guarded_open(struct cc_guarded_image *guarded, const char *source,
		    const struct cc_image_options *options,
		    struct cc_error *error);
int cc_guarded_read(struct cc_guarded_image *guarded, void *buffer,
		    size_t length, uint64_t offset, struct cc_error *error);
void cc_guarded_close(struct cc_guarded_image *guarded);

#endif
