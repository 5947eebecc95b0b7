/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A crowd whose programs read a source as they would through the library: by
 * reads of any size, with consecutive fills as one request. A request takes the
 * source's latency, and then its turn on a link that all nodes share.
 */
#ifndef CC_SELFTESTS_CROWD_SOURCE_H
#define CC_SELFTESTS_CROWD_SOURCE_H

#include "../load/load.h"
#include "crowd.h"

enum {
	SOURCE_MAX_NODES = 8
};

struct source_kind {
	const char *name;
	uint64_t latency;
	uint64_t bytes_per_second;
	uint32_t range_bytes;
};

extern const struct source_kind source_disk, source_origin;

struct source_setup {
	const struct source_kind *kind;
	unsigned int readers, donors;
	uint64_t pool_bytes; /* of each node */
	uint64_t image_bytes;
	bool uncached; /* the programs read the source directly */
};

/* Of one pass, on the nodes whose path to the source is healthy. */
struct source_counts {
	uint64_t read_bytes;
	uint64_t chunk_bytes; /* the same, in whole chunks */
	uint64_t served_bytes, requests; /* by the source */
	uint64_t time;
	uint64_t longest_read, shortest_read;
};

struct source_world;

struct source_world *source_create(const struct source_setup *setup);
/* As crowd_destroy(). */
const char *source_destroy(struct source_world *world);
struct crowd *source_crowd(const struct source_world *world);

/* The last reader's requests take this long, and no pass waits for it. */
void source_slow_path(struct source_world *world, uint64_t latency);
/* Every reader begins large reads of another volume, whose source hangs. */
void source_hang_neighbour(struct source_world *world);

/* Its time is UINT64_MAX if it does not end. */
struct source_counts source_pass(struct source_world *world,
				 const struct load_pattern *pattern,
				 uint64_t seed);

#endif
