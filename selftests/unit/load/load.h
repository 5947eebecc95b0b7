/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The ways in which programs read an image, for the test on the virtual clock
 * and for the benchmark with real agents. An image is cut into files, which a
 * pass deals out to its threads.
 */
#ifndef CC_SELFTESTS_LOAD_H
#define CC_SELFTESTS_LOAD_H

#include <stdbool.h>
#include <stdint.h>

enum {
	LOAD_MAX_THREADS = 64
};

struct load_pattern {
	const char *name;
	unsigned int threads;
	uint64_t file_bytes; /* with 0, each thread has one file */
	uint64_t read_bytes;
	bool shuffled;
	bool on_all_nodes;
	/* A pass reads one file in so many; 0 stands for 1. */
	unsigned int sparseness;
};

struct load_pass {
	const struct load_pattern *pattern;
	uint64_t image_bytes, file_bytes;
	uint32_t *files, count; /* in the order in which they are read */
};

struct load_read {
	uint64_t offset, length;
};

/* They end with one that has no name. */
extern const struct load_pattern load_patterns[];

/* NULL if there is none. */
const struct load_pattern *load_pattern_named(const char *name);
void load_pass_init(struct load_pass *pass, const struct load_pattern *pattern,
		    uint64_t image_bytes, uint64_t seed);
void load_pass_exit(struct load_pass *pass);
/* A thread's read after @count others. Its length is 0 once it has ended. */
struct load_read load_read_at(const struct load_pass *pass, unsigned int thread,
			      uint64_t count);

#endif
