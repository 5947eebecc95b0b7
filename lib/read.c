// SPDX-License-Identifier: GPL-2.0-or-later
/* A read, on its caller's thread: through cells, or else from the source. */
#include "read.h"

#include <string.h>
#include <sys/eventfd.h>
#include <sys/param.h>

#include "counting.h"

#define TIMEOUT (COOPCACHE_READ_TIMEOUT_MS * CC_MSEC)

enum {
	/* The cells that one read may hold. */
	MAX_PIECES = CC_READ_CELLS / 4
};

/* The share of a read that is in one cell. */
struct piece {
	unsigned int cell;
	uint32_t length;
	size_t at; /* within the read */
	uint64_t asked_at;
};

struct read {
	struct coopcache *handle;
	uint8_t *buffer;
	size_t length;
	uint64_t offset;
	size_t asked; /* how far from its start the pieces reach */
	struct piece pieces[MAX_PIECES]; /* a ring */
	unsigned int first, count;
	bool timed_out; /* the agent gets no more of it */
	bool no_room; /* nor then, so that the rest is one request */
	/* Bypasses that follow each other become one read of the source. */
	struct {
		size_t at, length;
		enum coopcache_reason reason;
		uint64_t since;
	} bypass;
	bool failed;
	struct cc_error *error;
};

/* If the read is not to wait for the agent any longer, says why. */
static bool must_bypass(struct read *read, uint64_t since,
			enum coopcache_reason *reason)
{
	unsigned int agent = atomic_load(&read->handle->agent);

	read->timed_out |= cc_clock_now() - since >= TIMEOUT;
	if (agent == COOPCACHE_AGENT_LIVE)
		*reason = COOPCACHE_REASON_TIMEOUT;
	else if (agent == COOPCACHE_AGENT_STALLED)
		*reason = COOPCACHE_REASON_STALLED;
	else
		*reason = COOPCACHE_REASON_NO_AGENT;
	return agent != COOPCACHE_AGENT_LIVE || read->timed_out;
}

struct cell_wait {
	struct read *read;
	uint64_t since;
	enum coopcache_reason *reason;
};

static bool wait_has_ended(void *context)
{
	const struct cell_wait *wait = context;

	return must_bypass(wait->read, wait->since, wait->reason);
}

static unsigned int take_cell(struct read *read, uint64_t since,
			      enum coopcache_reason *reason)
{
	struct cell_wait wait = { read, since, reason };
	const struct cc_cell_timeout timeout = { wait_has_ended, &wait,
						 CC_LOOK_GAP };

	if (must_bypass(read, since, reason))
		return CC_NO_CELL;
	if (read->no_room) {
		*reason = COOPCACHE_REASON_BUSY;
		return CC_NO_CELL;
	}
	return cc_cells_take(&read->handle->cells,
			     read->count ? NULL : &timeout);
}

static void finish_bypass(struct read *read)
{
	size_t at = read->bypass.at, length = read->bypass.length;

	read->bypass.length = 0;
	if (!length || read->failed)
		return;
	read->failed = cc_handle_read_source(read->handle, read->buffer + at,
					     length, read->offset + at,
					     read->error);
	cc_count_bypass(&read->handle->box->counters, read->bypass.reason,
			length, cc_clock_now() - read->bypass.since);
}

static void add_bypass(struct read *read, size_t at, size_t length,
		       enum coopcache_reason reason, uint64_t since)
{
	if (read->bypass.at + read->bypass.length != at ||
	    read->bypass.reason != reason)
		finish_bypass(read);
	if (!read->bypass.length) {
		read->bypass.at = at;
		read->bypass.reason = reason;
		read->bypass.since = since;
	}
	read->bypass.length += length;
}

/* Pieces meet at the edge of a chunk, so that none is fetched in two halves. */
static void add_piece(struct read *read, unsigned int cell)
{
	struct cc_mailbox *box = read->handle->box;
	uint64_t offset = read->offset + read->asked;
	size_t length = read->length - read->asked;

	if (length > CC_READ_CELL_BYTES)
		length = CC_READ_CELL_BYTES - offset % CC_READ_CELL_BYTES;
	read->pieces[(read->first + read->count++) % MAX_PIECES] =
		(struct piece){ cell, (uint32_t)length, read->asked,
				cc_clock_now() };
	read->asked += length;
	box->reads[cell].offset = offset;
	box->reads[cell].length = (uint32_t)length;
}

/* The newest @count pieces go together, so that the agent sees one read. */
static void ring(struct read *read, unsigned int count)
{
	struct cc_mailbox *box = read->handle->box;
	uint64_t cells = 0;

	for (unsigned int i = read->count - count; i < read->count; i++) {
		const struct piece *piece =
			&read->pieces[(read->first + i) % MAX_PIECES];
		size_t rest = read->length - piece->at - piece->length;
		struct cc_read_cell *cell = &box->reads[piece->cell];

		cell->rest = read->asked < read->length ?
				     (uint32_t)MIN(rest, CC_MOST_REST_BYTES) :
				     0;
		atomic_store(&cell->state, CC_CELL_ASKED);
		cells |= UINT64_C(1) << piece->cell;
	}
	/* Whoever has set another bit has rung, or is about to. */
	if (cells && !atomic_fetch_or(&box->asked, cells))
		eventfd_write(read->handle->bell, 1);
}

static void ask_ahead(struct read *read)
{
	unsigned int before = read->count;
	enum coopcache_reason reason;

	while (read->asked < read->length && read->count < MAX_PIECES) {
		uint64_t since = cc_clock_now();
		unsigned int cell = take_cell(read, since, &reason);

		if (cell != CC_NO_CELL) {
			add_piece(read, cell);
		} else if (read->count) {
			break;
		} else {
			add_bypass(read, read->asked,
				   read->length - read->asked, reason, since);
			read->asked = read->length;
		}
	}
	ring(read, read->count - before);
}

/* Root may use a user's agent, whose answer must not steer it out of bounds. */
static void take_answer(struct read *read, const struct piece *piece)
{
	struct cc_mailbox *box = read->handle->box;
	const struct cc_read_cell *cell = &box->reads[piece->cell];
	uint64_t span = cc_clock_now() - piece->asked_at;
	uint32_t chunk_bytes = *(const volatile uint32_t *)&cell->chunk_bytes;
	uint32_t end = 0;

	chunk_bytes = MIN(MAX(chunk_bytes, CC_MIN_CHUNK_BYTES),
			  CC_MAX_CHUNK_BYTES);
	for (uint32_t part = 0; end < piece->length; part++) {
		const struct cc_part_result result = cell->parts[part];
		uint32_t start = end;

		end = cc_part_start(read->offset + piece->at, piece->length,
				    chunk_bytes, part + 1);
		if (result.outcome >= COOPCACHE_BYPASS) {
			read->no_room |= result.reason == COOPCACHE_REASON_BUSY;
			add_bypass(read, piece->at + start, end - start,
				   result.reason % CC_COUNTED_REASONS,
				   piece->asked_at);
			continue;
		}
		memcpy(read->buffer + piece->at + start,
		       box->read_data[piece->cell] + start, end - start);
		cc_count_read(&box->counters, result.outcome, end - start,
			      span);
	}
}

static void finish_piece(struct read *read)
{
	const struct piece piece = read->pieces[read->first];
	struct coopcache *handle = read->handle;
	atomic_uint *state = &handle->box->reads[piece.cell].state;
	enum coopcache_reason reason;

	read->first = (read->first + 1) % MAX_PIECES;
	read->count--;
	while (atomic_load(state) != CC_CELL_DONE) {
		if (must_bypass(read, piece.asked_at, &reason) ||
		    read->failed) {
			cc_cells_abandon(&handle->cells, piece.cell);
			add_bypass(read, piece.at, piece.length, reason,
				   piece.asked_at);
			return;
		}
		cc_cell_wait(state, CC_CELL_ASKED, CC_LOOK_GAP);
	}
	take_answer(read, &piece);
	cc_cells_give(&handle->cells, piece.cell);
}

int cc_read_volume(struct coopcache *handle, void *buffer, size_t length,
		   uint64_t offset, struct cc_error *error)
{
	struct read read = { .handle = handle,
			     .buffer = buffer,
			     .length = length,
			     .offset = offset,
			     .error = error };

	do {
		if (!read.failed)
			ask_ahead(&read);
		if (read.count)
			finish_piece(&read);
	} while (read.count || (read.asked < length && !read.failed));
	finish_bypass(&read);
	return read.failed ? -1 : 0;
}
