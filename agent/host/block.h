/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the kernel says of block devices. Nothing here reads one. */
#ifndef CC_HOST_BLOCK_H
#define CC_HOST_BLOCK_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#include "util/error.h"
#include "util/size.h"

enum {
	CC_BLOCK_TEXT_BYTES = 320,
};

/* Returned by value, so that it can be an argument of printf(). */
struct cc_block_text {
	char text[CC_BLOCK_TEXT_BYTES];
};

int cc_block_find(const char *path, dev_t *dev, struct cc_error *error);
/* Its node in /dev, or else its numbers. */
struct cc_block_text cc_block_path(dev_t dev);
/* Returns a descriptor, or -1 and errno. */
int cc_block_open(dev_t dev, int flags);

uint64_t cc_block_bytes(dev_t dev);
bool cc_block_is_read_only(dev_t dev);
/* A name for the disk that is the same on all nodes; empty if it has none. */
struct cc_block_text cc_block_wwid(dev_t dev);
/* The disk that a partition is on, and its start in bytes; else @dev and 0. */
dev_t cc_block_whole(dev_t dev, uint64_t *start);
/* "mounted on /mnt", "in use by /dev/dm-3", or empty if neither. */
struct cc_block_text cc_block_user(dev_t dev);
/* Whether @upper is @lower, or is stacked on it. */
bool cc_block_rests_on(dev_t upper, dev_t lower);

#endif
