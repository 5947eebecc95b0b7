// SPDX-License-Identifier: GPL-2.0-or-later
#include "load.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "core/base/hash.h"

#define KIB UINT64_C(1024)
#define MIB (KIB * KIB)

const struct load_pattern load_patterns[] = {
	{ "sequential", 1, 0, .read_bytes = 256 * KIB },
	{ "storm", 1, 0, .read_bytes = 256 * KIB, .on_all_nodes = true },
	{ "streams", LOAD_MAX_THREADS, 0, .read_bytes = 128 * KIB },
	{ "small-files", 8, 100 * KIB, .read_bytes = 100 * KIB,
	  .shuffled = true },
	{ "large-files", 8, 4 * MIB, .read_bytes = MIB, .shuffled = true },
	{ "random", 16, 4 * KIB, .read_bytes = 4 * KIB, .shuffled = true,
	  .sparseness = 32 },
	{ "huge-reads", 1, 0, .read_bytes = 64 * MIB },
	{ "loader", 4, 4 * MIB, .read_bytes = 4 * MIB },
	{ 0 },
};

const struct load_pattern *load_pattern_named(const char *name)
{
	for (const struct load_pattern *p = load_patterns; p->name; p++)
		if (!strcmp(p->name, name))
			return p;
	return NULL;
}

void load_pass_init(struct load_pass *pass, const struct load_pattern *pattern,
		    uint64_t image_bytes, uint64_t seed)
{
	uint32_t all;

	*pass = (struct load_pass){
		.pattern = pattern,
		.image_bytes = image_bytes,
		.file_bytes = pattern->file_bytes ?:
				      image_bytes / pattern->threads,
	};
	all = (uint32_t)(image_bytes / pass->file_bytes);
	pass->count = all / MAX(pattern->sparseness, 1);
	pass->files = calloc(all + 1, sizeof(*pass->files));
	if (!pass->files)
		abort();
	for (uint32_t i = 0; i < all; i++) {
		uint64_t other = pattern->shuffled ?
					 cc_hash_pair(seed, i) % (i + 1) :
					 i;

		pass->files[i] = pass->files[other];
		pass->files[other] = i;
	}
}

void load_pass_exit(struct load_pass *pass)
{
	free(pass->files);
	pass->files = NULL;
}

struct load_read load_read_at(const struct load_pass *pass, unsigned int thread,
			      uint64_t count)
{
	const struct load_pattern *pattern = pass->pattern;
	uint64_t per_file = howmany(pass->file_bytes, pattern->read_bytes);
	uint64_t file = count / per_file * pattern->threads + thread;
	uint64_t within = count % per_file * pattern->read_bytes;

	if (file >= pass->count)
		return (struct load_read){ 0 };
	return (struct load_read){
		pass->files[file] * pass->file_bytes + within,
		MIN(pattern->read_bytes, pass->file_bytes - within),
	};
}
