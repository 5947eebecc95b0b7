/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Puts messages together from fragments, each message once. DATA that a fetch
 * waits for goes to that fetch's slot, if its header comes first. All else
 * goes to one arena that all senders share. A message gets its whole buffer
 * with its first fragment or not at all, so whatever holds a buffer can be
 * completed.
 */
#ifndef CC_NET_REASSEMBLY_H
#define CC_NET_REASSEMBLY_H

#include "net/burst.h"
#include "net/window.h"

enum {
	CC_MAX_PARTIALS = 256,
};

struct cc_partial {
	struct cc_window *sender;
	uint64_t touched;
	uint32_t message;
	uint32_t total;
	uint32_t start; /* in the arena; a direct one has only its bits */
	uint32_t missing_units;
	bool repaired;
	uint8_t *rx_buffer; /* or NULL, also once its fetch has gone */
	struct cc_wire_msg header; /* if it is direct */
};

struct cc_reassembly {
	uint8_t *arena;
	uint64_t *filled; /* a bit for each unit, in the arena and beyond it */
	/*
	 * For the owner to set; see cc_node_rx_buffer(). With @to_write, other
	 * threads must keep away from the place from then on.
	 */
	void *(*rx_buffer)(void *context, const struct cc_reply *data,
			   bool to_write);
	void *context;
	struct cc_wire_msg header; /* of the last direct message */
	uint32_t arena_bytes;
	uint32_t count;
	struct cc_partial partials[CC_MAX_PARTIALS]; /* by start */
};

struct cc_whole {
	const uint8_t *message;
	const void *placed; /* the payload, unless it follows the header */
	bool repaired; /* a part was lost, and sent again */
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
 * message is in *@whole until the next call.
 */
enum cc_reassembly_result
cc_reassembly_add(struct cc_reassembly *reassembly, struct cc_window *sender,
		  const struct cc_opened_burst *fragments, uint64_t now,
		  struct cc_whole *whole);
void cc_reassembly_forget(struct cc_reassembly *reassembly,
			  const struct cc_window *sender);

/* Whether the fragments' sizes and offsets make sense. */
bool cc_fragments_are_valid(const struct cc_opened_burst *fragments);

#endif
