/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Puts messages together from fragments, each message once, in one arena that
 * all senders share. A message gets its whole buffer with its first fragment or
 * not at all, so whatever holds a buffer can be completed.
 */
#ifndef CC_NET_REASSEMBLY_H
#define CC_NET_REASSEMBLY_H

#include "net/window.h"

enum {
	CC_MAX_PARTIALS = 128,
};

struct cc_partial {
	struct cc_window *sender;
	uint64_t touched;
	uint32_t message;
	uint32_t total;
	uint32_t start; /* in the arena */
	uint32_t missing_units;
};

struct cc_reassembly {
	uint8_t *arena;
	uint64_t *filled; /* a bit for each unit of the arena */
	uint32_t arena_bytes;
	uint32_t count;
	struct cc_partial partials[CC_MAX_PARTIALS]; /* by start */
};

struct cc_fragment {
	uint32_t message, offset, total;
	struct cc_bytes body;
};

enum cc_reassembly_result {
	CC_FRAGMENT_TAKEN, /* now or before */
	CC_FRAGMENT_COMPLETES,
	CC_FRAGMENT_NO_ROOM,
	CC_FRAGMENT_INVALID,
};

/* cc_reassembly_exit() is safe after failure too. */
bool cc_reassembly_init(struct cc_reassembly *reassembly, uint32_t chunk_bytes);
void cc_reassembly_exit(struct cc_reassembly *reassembly);

/*
 * @sender is its window of finished messages, which also names it. A completed
 * message is at *@whole until the next call.
 */
enum cc_reassembly_result cc_reassembly_add(struct cc_reassembly *reassembly,
					    struct cc_window *sender,
					    const struct cc_fragment *fragment,
					    uint64_t now,
					    const uint8_t **whole);
void cc_reassembly_forget(struct cc_reassembly *reassembly,
			  const struct cc_window *sender);

#endif
