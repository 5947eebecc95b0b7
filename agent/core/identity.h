/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What tells apart two files or objects that have one fingerprint, as
 * reproducible builds can: they share their size, their mtime and their head.
 * Nodes compare identities, so the places below are part of the wire protocol.
 */
#ifndef CC_CORE_IDENTITY_H
#define CC_CORE_IDENTITY_H

#include <sys/param.h>

#include "core/base/types.h"

enum {
	/* The start of an image, which has the superblock, is fingerprinted. */
	CC_HEAD_BYTES = 64 << 10,
	CC_SAMPLE_BYTES = 64 << 10,
	/* Each sample costs a request, so only large images have many. */
	CC_MIN_SAMPLES = 3,
	CC_MAX_SAMPLES = 8,
	CC_BYTES_PER_SAMPLE = 256 << 20,
};

/*
 * Each is a hash, or 0 if there is none to compare. A block device has neither
 * and a file has no path. Older agents, libraries and records lack them too.
 */
struct cc_identity {
	uint64_t path; /* of a URL */
	uint64_t samples;
};

struct cc_sample {
	uint64_t start, end; /* in bytes; they may be equal */
};

static inline bool cc_hashes_differ(uint64_t a, uint64_t b)
{
	return a && b && a != b;
}

static inline bool cc_identities_differ(const struct cc_identity *a,
					const struct cc_identity *b)
{
	return cc_hashes_differ(a->path, b->path) ||
	       cc_hashes_differ(a->samples, b->samples);
}

/* Here and below, @bytes is the size in the image's fingerprint. */
static inline uint64_t cc_sample_count(uint64_t bytes)
{
	return MIN(CC_MIN_SAMPLES + bytes / CC_BYTES_PER_SAMPLE,
		   CC_MAX_SAMPLES);
}

/*
 * Samples thin out with distance, since a file system that is mostly empty has
 * its files near the start. The last is the tail, where others have an index.
 */
static inline struct cc_sample cc_sample_at(uint64_t bytes, uint64_t index)
{
	uint64_t count = cc_sample_count(bytes), rank = index + 1;
	uint64_t end = bytes / (count * count) * rank * rank;

	end = rank == count ? bytes : end - end % CC_SAMPLE_BYTES;
	if (end <= CC_HEAD_BYTES)
		return (struct cc_sample){ 0 };
	return (struct cc_sample){ MAX(end - CC_SAMPLE_BYTES, CC_HEAD_BYTES),
				   end };
}

#endif
