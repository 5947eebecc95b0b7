/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The protocol between libcoopcache and the agent.
 *
 * A mailbox is shared memory. The library makes one for each open volume and
 * gives it to each agent in turn, so whatever is in it outlives the agent:
 *
 *  1. The library sends CC_MAILBOX_REQUEST to the control socket, and reads
 *     CC_MAILBOX_CONSENT.
 *  2. It sends one byte with two descriptors: the mailbox, a memfd that is
 *     sealed against shrinking, and the bell, an eventfd.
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
	CC_SMALL_FILL_CELLS = 16,
	CC_SMALL_FILL_BYTES = CC_MAX_CHUNK_BYTES,
	CC_LARGE_FILL_CELLS = 8,
	CC_LARGE_FILL_BYTES = 4 << 20,
	CC_FILL_CELLS = CC_SMALL_FILL_CELLS + CC_LARGE_FILL_CELLS,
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
	struct cc_extent extent;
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
	struct cc_fill_cell fills[CC_FILL_CELLS]; /* the small ones first */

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

/* The two are packaged apart, and a running program keeps its library. */
_Static_assert(sizeof(struct cc_opening) == 640 &&
		       sizeof(struct cc_volume_memo) == 56 &&
		       sizeof(struct cc_error) == 768 &&
		       offsetof(struct cc_mailbox, read_data) == 20480,
	       "another layout needs another CC_MAILBOX_VERSION");

static inline uint32_t cc_fill_cell_bytes(unsigned int cell)
{
	return cell < CC_SMALL_FILL_CELLS ? CC_SMALL_FILL_BYTES :
					    CC_LARGE_FILL_BYTES;
}

static inline uint8_t *cc_fill_cell_data(struct cc_mailbox *box,
					 unsigned int cell)
{
	return cell < CC_SMALL_FILL_CELLS ?
		       box->small_fill_data[cell] :
		       box->large_fill_data[cell - CC_SMALL_FILL_CELLS];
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
