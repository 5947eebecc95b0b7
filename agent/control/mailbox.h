/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The protocol between libcoopcache and the agent.
 *
 * A mailbox is shared memory. The library makes one for each open volume and
 * gives it to each agent in turn, so whatever is in it outlives the agent:
 *
 *  1. The library sends CC_MAILBOX_REQUEST to the control socket, and reads
 *     CC_MAILBOX_CONSENT.
 *  2. It sends one byte with three descriptors: the mailbox, a memfd that is
 *     sealed against shrinking; the bell, an eventfd; and the annex, another
 *     such memfd. An older library has none, and an older agent ignores it.
 *  3. The agent sends one byte once the volume has joined. Or it writes
 *     @refusal and hangs up, which it may do later too.
 *
 * The connection's end tells each side that the other has gone. The agent lets
 * go of the mailbox before it hangs up.
 *
 * Work travels in cells, each of which has one owner at a time. The library
 * rings the bell to wake the agent. The agent wakes the library through the
 * futex that is a cell's state. Neither ever waits for the other's lock.
 *
 * The pool is never shared. The agent copies to and from it, so a library that
 * is frozen holds no slot, and one that is late writes into none.
 */
#ifndef CC_CONTROL_MAILBOX_H
#define CC_CONTROL_MAILBOX_H

#include <linux/futex.h>
#include <stdatomic.h>
#include <stddef.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "coopcache/counters.h"
#include "core/core.h"
#include "uapi/linux/coopcache.h"
#include "util/clock.h"
#include "util/error.h"

#define CC_MAILBOX_REQUEST "{\"command\":\"open\"}\n"
#define CC_MAILBOX_CONSENT "{\"result\":{}}\n"

/* A side whose heartbeat stands still for so long is passed over. */
#define CC_MAILBOX_STALL (COOPCACHE_STALL_MS * CC_MSEC)

enum {
	CC_MAILBOX_VERSION = 1,
	CC_READ_CELLS = 64,
	CC_READ_CELL_BYTES = 256 << 10,
	/* A part is the share of a read that lies in one chunk. */
	CC_MAX_PARTS = CC_READ_CELL_BYTES / CC_MIN_CHUNK_BYTES + 1,
	CC_MOST_REST_BYTES = 1 << 30,
	CC_SMALL_FILL_CELLS = 16,
	CC_SMALL_FILL_BYTES = CC_MAX_CHUNK_BYTES,
	CC_LARGE_FILL_CELLS = 8,
	CC_LARGE_FILL_BYTES = 4 << 20,
	CC_MEDIUM_FILL_CELLS = 48,
	CC_MEDIUM_FILL_BYTES = 1 << 20,
	/* Fill cells are numbered by size. The annex has large ones too. */
	CC_FIRST_MEDIUM_CELL = CC_SMALL_FILL_CELLS,
	CC_FIRST_LARGE_CELL = CC_FIRST_MEDIUM_CELL + CC_MEDIUM_FILL_CELLS,
	CC_FILL_CELLS = CC_FIRST_LARGE_CELL + 2 * CC_LARGE_FILL_CELLS,
	CC_SHOWN_DEVICE_BYTES = 512,
	CC_CACHE_LINE_BYTES = 64,
	CC_MAILBOX_ALIGNMENT_BYTES = 4096,
};

enum cc_cell_state {
	CC_CELL_DONE, /* the asker's, to look at or to use again */
	CC_CELL_ASKED,
	CC_CELL_TAKEN, /* a fill that the library has begun */
};

struct cc_part_result {
	uint8_t outcome; /* enum coopcache_outcome */
	uint8_t reason; /* enum coopcache_reason, for a bypass */
};

/*
 * The library asks, and reads the source for the parts that come back as
 * bypasses. If it gives up it still leaves the cell alone until that is done:
 * a new agent begins with the cells that the last one left.
 */
struct cc_read_cell {
	_Alignas(CC_CACHE_LINE_BYTES) atomic_uint state;
	uint32_t length;
	uint64_t offset;
	/* The answer: */
	uint32_t chunk_bytes;
	struct cc_part_result parts[CC_MAX_PARTS];
	/*
	 * Part of the question: if the whole read has not found cells, its
	 * bytes after this one's. An older library leaves it at 0.
	 */
	uint32_t rest;
};

enum cc_fill_kind {
	/* The source's bytes, and zeroes past its end. */
	CC_FILL_BYTES,
	/* A new struct cc_fingerprint. */
	CC_FILL_FINGERPRINT,
};

/* The agent asks. It too may give up, and then leaves the cell alone. */
struct cc_fill_cell {
	_Alignas(CC_CACHE_LINE_BYTES) atomic_uint state;
	uint32_t kind;
	uint64_t offset;
	uint32_t length;
	uint32_t failed; /* the answer */
};

/* What the library has opened. It does not change while an agent has it. */
struct cc_opening {
	char name[CC_MAX_NAME_BYTES + 1];
	char device[CC_SHOWN_DEVICE_BYTES]; /* for people; it holds no secret */
	uint64_t bytes;
	uint64_t dev; /* of a block device, or 0 */
	struct cc_fingerprint fingerprint;
	struct cc_placement placement;
	uint32_t range_bytes;
};

struct cc_mailbox {
	uint32_t version;

	/* The library writes these. */
	struct cc_opening opening;
	atomic_bool in_use; /* coopcache_open() has returned */
	atomic_uint library_heartbeat;
	struct cc_error problem; /* why the source fails, while it does */
	struct cc_counters counters;

	/* The agent writes these. */
	_Alignas(CC_CACHE_LINE_BYTES) atomic_uint agent_heartbeat;
	/* The latest is at this count modulo 2, so a death tears none. */
	atomic_uint memos_kept;
	struct cc_volume_memo memos[2];
	struct cc_error refusal;

	/* A bit for each read cell that is newly asked; the agent clears it. */
	_Alignas(CC_CACHE_LINE_BYTES) _Atomic uint64_t asked;
	struct cc_read_cell reads[CC_READ_CELLS];
	struct cc_fill_cell small_fills[CC_SMALL_FILL_CELLS];
	struct cc_fill_cell large_fills[CC_LARGE_FILL_CELLS];

	/*
	 * Part of the opening. To an older library or agent it is padding,
	 * which stays zero.
	 */
	struct cc_identity identity;

	_Alignas(CC_MAILBOX_ALIGNMENT_BYTES)
		uint8_t read_data[CC_READ_CELLS][CC_READ_CELL_BYTES];
	uint8_t small_fill_data[CC_SMALL_FILL_CELLS][CC_SMALL_FILL_BYTES];
	uint8_t large_fill_data[CC_LARGE_FILL_CELLS][CC_LARGE_FILL_BYTES];
};

/* More fill cells, so that the source sees as deep a queue as without us. */
struct cc_annex {
	atomic_uint largest_fill; /* the library's wish in bytes, or 0 */
	struct cc_fill_cell medium_fills[CC_MEDIUM_FILL_CELLS];
	struct cc_fill_cell large_fills[CC_LARGE_FILL_CELLS];
	_Alignas(CC_MAILBOX_ALIGNMENT_BYTES) uint8_t
		medium_fill_data[CC_MEDIUM_FILL_CELLS][CC_MEDIUM_FILL_BYTES];
	uint8_t large_fill_data[CC_LARGE_FILL_CELLS][CC_LARGE_FILL_BYTES];
};

/* The two are packaged apart, and a running program keeps its library. */
_Static_assert(sizeof(struct cc_opening) == 640 &&
		       sizeof(struct cc_volume_memo) == 56 &&
		       sizeof(struct cc_error) == 768 &&
		       offsetof(struct cc_mailbox, read_data) == 20480,
	       "another layout needs another CC_MAILBOX_VERSION");

struct cc_fill_place {
	struct cc_fill_cell *cell;
	uint8_t *data;
	uint32_t bytes; /* 0 for a cell of an annex that is not there */
};

static inline struct cc_fill_place cc_fill_place(struct cc_mailbox *box,
						 struct cc_annex *annex,
						 unsigned int number)
{
	unsigned int medium = number - CC_FIRST_MEDIUM_CELL;
	unsigned int large = number - CC_FIRST_LARGE_CELL;

	if (number < CC_SMALL_FILL_CELLS)
		return (struct cc_fill_place){ &box->small_fills[number],
					       box->small_fill_data[number],
					       CC_SMALL_FILL_BYTES };
	if (large < CC_LARGE_FILL_CELLS)
		return (struct cc_fill_place){ &box->large_fills[large],
					       box->large_fill_data[large],
					       CC_LARGE_FILL_BYTES };
	if (!annex)
		return (struct cc_fill_place){ 0 };
	if (medium < CC_MEDIUM_FILL_CELLS)
		return (struct cc_fill_place){ &annex->medium_fills[medium],
					       annex->medium_fill_data[medium],
					       CC_MEDIUM_FILL_BYTES };
	large %= CC_LARGE_FILL_CELLS;
	return (struct cc_fill_place){ &annex->large_fills[large],
				       annex->large_fill_data[large],
				       CC_LARGE_FILL_BYTES };
}

/* How many chunks the @length bytes at @offset touch. @length is not 0. */
static inline uint32_t cc_count_parts(uint64_t offset, uint32_t length,
				      uint32_t chunk_bytes)
{
	return (uint32_t)((offset % chunk_bytes + length - 1) / chunk_bytes +
			  1);
}

/* Where a part begins within such a read. One past the last gives @length. */
static inline uint32_t cc_part_start(uint64_t offset, uint32_t length,
				     uint32_t chunk_bytes, uint32_t part)
{
	uint32_t start = part * chunk_bytes - (uint32_t)(offset % chunk_bytes);

	if (!part)
		return 0;
	return start < length ? start : length;
}

/* Gives a cell to the thread that waits for it. */
static inline void cc_cell_hand_over(atomic_uint *state, unsigned int value)
{
	atomic_store(state, value);
	syscall(SYS_futex, state, FUTEX_WAKE, 1, NULL, NULL, 0);
}

/* Waits up to @span for the state to be other than @value. May end early. */
static inline void cc_cell_wait(atomic_uint *state, unsigned int value,
				uint64_t span)
{
	const struct timespec timeout = cc_timespec(span);

	syscall(SYS_futex, state, FUTEX_WAIT, value, &timeout, NULL, 0);
}

#endif
