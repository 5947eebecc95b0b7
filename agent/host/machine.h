/* SPDX-License-Identifier: GPL-2.0-or-later */
/* This machine, and the sizes of pool that it allows. */
#ifndef CC_HOST_MACHINE_H
#define CC_HOST_MACHINE_H

#include "core/base/types.h"
#include "util/error.h"

#define CC_MEMORY_EXPECTED "a size such as 4G, or a share such as 25%"

enum {
	CC_MIN_POOL_SLOTS = 16,
	CC_MAX_POOL_SLOTS = 1 << 28,
};

struct cc_memory_limit {
	uint64_t bytes;
	char file[384]; /* the cgroup's file that sets it; empty if none does */
};

/* What a config means depends on these. */
struct cc_machine {
	char host_name[CC_MAX_NAME_BYTES + 1];
	uint64_t memory_bytes;
	uint64_t movable_bytes; /* of those; the pool cannot be pinned there */
	struct cc_memory_limit limit;
};

/* The limit and the movable memory are left to the agent, which they bind. */
struct cc_machine cc_this_machine(void);

/* A size, or a share of what the pool can use. Errors call it @name. */
int cc_parse_memory(const char *name, const char *text,
		    const struct cc_machine *machine, uint64_t *bytes,
		    struct cc_error *error);
int cc_count_slots(uint64_t bytes, uint32_t chunk_bytes, uint32_t *slots,
		   struct cc_error *error);
/* The module takes no chunk that is smaller than a page. */
int cc_check_page_size(uint32_t chunk_bytes, struct cc_error *error);

#endif
