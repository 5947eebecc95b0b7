// SPDX-License-Identifier: GPL-2.0-or-later
/* The library's reads: from a cell to the core in parts, and back. */
#include "daemon/library/reads.h"

#include <string.h>

#include "daemon/library/fills.h"
#include "daemon/memory/pool.h"

/* A read's id holds its reader's id, its cell and its part. */
enum {
	CELL_SHIFT = 8,
	READER_SHIFT = 16,
};

_Static_assert(CC_MAX_PARTS <= UINT8_MAX && CC_READ_CELLS <= 64,
	       "each fits in a read's id, and the cells in a backlog");

static uint32_t start_of(const struct cc_reader *reader,
			 const struct cc_taken_read *read, uint32_t part)
{
	return cc_part_start(read->offset, read->length,
			     reader->agent->settings->chunk_bytes, part);
}

/* @chunk is NULL for a bypass. The reader may have gone meanwhile. */
static void end_part(struct cc_agent *agent, uint64_t id, const uint8_t *chunk,
		     struct cc_part_result result)
{
	struct cc_library *library = agent->library;
	uint32_t reader_id = (uint32_t)(id >> READER_SHIFT), start, end;
	struct cc_reader *reader = library->table[reader_id % CC_MAX_READERS];
	uint32_t chunk_bytes = agent->settings->chunk_bytes;
	uint8_t cell = (uint8_t)(id >> CELL_SHIFT), part = (uint8_t)id;
	struct cc_taken_read *read;

	cc_library_flush_soon(library);
	if (!reader || reader->id != reader_id)
		return;
	read = &reader->reads[cell];
	cc_assert(read->parts_left);
	start = start_of(reader, read, part);
	end = start_of(reader, read, part + 1);
	if (chunk)
		memcpy(reader->box->read_data[cell] + start,
		       chunk + (read->offset + start) % chunk_bytes,
		       end - start);
	reader->box->reads[cell].parts[part] = result;
	if (!--read->parts_left)
		cc_cell_hand_over(&reader->box->reads[cell].state,
				  CC_CELL_DONE);
}

void cc_library_deliver(struct cc_agent *agent, uint64_t read,
			const uint8_t *chunk, enum cc_tier tier)
{
	end_part(agent, read, chunk,
		 (struct cc_part_result){ .outcome = (uint8_t)tier });
}

static void answer_from_slot(void *context, const struct cc_answer *answer)
{
	struct cc_agent *agent = context;
	struct cc_library *library = agent->library;

	cc_assert(library->unpin_count < CC_MAX_UNPINS);
	library->to_unpin[library->unpin_count++] = answer->slot;
	cc_library_deliver(agent, answer->read,
			   cc_pool_slot(agent, answer->slot), answer->tier);
}

void cc_library_pass(void *context, uint64_t read, enum cc_pass_reason reason)
{
	if (reason == CC_PASS_WRITING)
		reason = CC_PASS_FILL_FAILED;
	end_part(context, read, NULL,
		 (struct cc_part_result){ COOPCACHE_BYPASS, (uint8_t)reason });
}

const struct cc_frontend cc_library_frontend = {
	.answer = answer_from_slot,
	.pass = cc_library_pass,
	.fill = cc_library_fill,
};

/* Unpinning a slot can lead to more answers. */
static void unpin_all(struct cc_agent *agent, uint64_t now)
{
	struct cc_library *library = agent->library;

	while (library->unpin_count)
		cc_node_unpin(agent->node,
			      library->to_unpin[--library->unpin_count], now);
}

static void submit(struct cc_reader *reader, unsigned int cell, uint64_t now)
{
	struct cc_agent *agent = reader->agent;
	const struct cc_taken_read read = reader->reads[cell];
	uint32_t chunk_bytes = agent->settings->chunk_bytes;

	for (uint32_t part = 0; part < read.parts_left; part++) {
		uint32_t start = start_of(reader, &read, part);
		uint32_t end = start_of(reader, &read, part + 1);
		const struct cc_read request = {
			.frontend = &cc_library_frontend,
			.id = (uint64_t)reader->id << READER_SHIFT |
			      cell << CELL_SHIFT | part,
			.volume = reader->volume,
			.chunk = (read.offset + start) / chunk_bytes,
			.offset =
				(uint32_t)((read.offset + start) % chunk_bytes),
			.length = end - start,
			.rest = read.rest ? read.rest + read.length - end : 0,
		};

		cc_node_read(agent->node, &request, now);
	}
}

/* The core checks the range against the volume, and this against the cell. */
static void take_cell(struct cc_reader *reader, unsigned int cell, uint64_t now)
{
	struct cc_read_cell *asked = &reader->box->reads[cell];
	uint32_t chunk_bytes = reader->agent->settings->chunk_bytes;
	struct cc_taken_read *read = &reader->reads[cell];

	if (read->parts_left || atomic_load(&asked->state) != CC_CELL_ASKED)
		return;
	read->offset = *(volatile uint64_t *)&asked->offset;
	read->length = *(volatile uint32_t *)&asked->length;
	read->rest = MIN(*(volatile uint32_t *)&asked->rest,
			 CC_MOST_REST_BYTES);
	if (!read->length || read->length > CC_READ_CELL_BYTES)
		return;
	read->parts_left = cc_count_parts(read->offset, read->length,
					  chunk_bytes);
	asked->chunk_bytes = chunk_bytes;
	reader->asked_at = now;
	submit(reader, cell, now);
}

/*
 * Takes the cell that is earliest in the volume. Threads ask in any order, and
 * the core knows a sequential reader only if its reads come in theirs.
 */
static void take_next(struct cc_reader *reader, uint64_t now)
{
	const struct cc_read_cell *cells = reader->box->reads;
	unsigned int first = (unsigned int)__builtin_ctzll(reader->backlog);

	for (uint64_t rest = reader->backlog; rest; rest &= rest - 1) {
		unsigned int cell = (unsigned int)__builtin_ctzll(rest);

		if (cells[cell].offset < cells[first].offset)
			first = cell;
	}
	reader->backlog &= ~(UINT64_C(1) << first);
	take_cell(reader, first, now);
}

/* While its volume has no room in the core, a read waits in its mailbox. */
static bool wants_turn(const struct cc_reader *reader)
{
	const struct cc_agent *agent = reader->agent;
	uint32_t most_parts = cc_count_parts(1, CC_READ_CELL_BYTES,
					     agent->settings->chunk_bytes);

	return reader->backlog &&
	       cc_node_takes_reads(agent->node, reader->volume, most_parts);
}

/* The reader that has waited longest for a turn, of those that want one. */
static struct cc_reader *next_in_turn(const struct cc_library *library)
{
	struct cc_reader *reader, *next = NULL;

	TAILQ_FOREACH(reader, &library->readers, list) {
		if ((!next || reader->asked_at < next->asked_at) &&
		    wants_turn(reader))
			next = reader;
	}
	return next;
}

void cc_library_take_reads(struct cc_agent *agent)
{
	struct cc_library *library = agent->library;
	struct cc_reader *reader;

	/* A backlog grows only with its bell, which is read outside this. */
	for (;;) {
		uint64_t now = cc_clock_now();

		reader = next_in_turn(library);
		if (reader) {
			cc_node_plug(agent->node);
			take_next(reader, now);
		} else {
			cc_node_unplug(agent->node, now);
		}
		if (!reader && !library->unpin_count)
			return;
		unpin_all(agent, now);
	}
}
