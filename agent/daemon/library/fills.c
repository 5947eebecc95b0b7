// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Fills of the library's volumes. The agent has neither the source nor the
 * credentials for it, so one of the volume's readers reads each run.
 */
#include "daemon/library/fills.h"

#include <stdlib.h>
#include <string.h>

#include "daemon/library/reads.h"
#include "daemon/memory/pool.h"

void cc_library_init_fills(struct cc_library *library)
{
	STAILQ_INIT(&library->ready);
	STAILQ_INIT(&library->spare);
	for (uint32_t i = 0; i < CC_MAX_FILLS; i++)
		STAILQ_INSERT_TAIL(&library->spare, &library->fills[i], queue);
}

static void move_first(struct cc_fill_queue *from, struct cc_fill_queue *to)
{
	struct cc_queued_fill *first = STAILQ_FIRST(from);

	STAILQ_REMOVE_HEAD(from, queue);
	STAILQ_INSERT_TAIL(to, first, queue);
}

void cc_library_fill(void *context, const struct cc_fill *fill)
{
	struct cc_library *library = ((struct cc_agent *)context)->library;

	/* To abort is safe: without an agent, the library reads the source. */
	if (STAILQ_EMPTY(&library->spare)) {
		cc_log("more fills are queued than should be possible");
		abort();
	}
	STAILQ_FIRST(&library->spare)->fill = *fill;
	move_first(&library->spare, &library->ready);
	cc_library_flush_soon(library);
}

/* @chunk is NULL if the fill has failed. */
static void end_fill(struct cc_agent *agent, const struct cc_fill *fill,
		     const uint8_t *chunk)
{
	/* A shrink may have left the slot behind, and unmapped it. */
	if (chunk && fill->slot < cc_node_stats(agent->node).slots)
		memcpy(cc_pool_slot(agent, fill->slot), chunk,
		       agent->pool->chunk_bytes);
	if (fill->read && chunk)
		cc_library_deliver(agent, fill->read, chunk, CC_FROM_BACKING);
	else if (fill->read)
		cc_library_pass(agent, fill->read, CC_PASS_FILL_FAILED);
	cc_node_filled(agent->node, fill->slot,
		       chunk ? CC_FILL_OK : CC_FILL_ERROR, cc_clock_now());
}

static void end_run(struct cc_agent *agent, struct cc_fill_queue *run,
		    const uint8_t *data)
{
	struct cc_library *library = agent->library;

	while (!STAILQ_EMPTY(run)) {
		end_fill(agent, &STAILQ_FIRST(run)->fill, data);
		move_first(run, &library->spare);
		if (data)
			data += agent->pool->chunk_bytes;
	}
}

static struct cc_fill_place place_of(const struct cc_reader *reader,
				     unsigned int cell)
{
	return cc_fill_place(reader->box, reader->annex, cell);
}

static void end_cell(struct cc_reader *reader, unsigned int cell, bool good)
{
	const void *data = good ? place_of(reader, cell).data : NULL;
	struct cc_asked_fill *asked = &reader->fills[cell];
	struct cc_library *library = reader->agent->library;

	asked->waiting = false;
	if (STAILQ_EMPTY(&asked->run))
		library->hooks->fingerprinted(reader, asked->epoch, data);
	else
		end_run(reader->agent, &asked->run, data);
	cc_library_flush_soon(library);
}

void cc_reader_collect_fills(struct cc_reader *reader)
{
	for (unsigned int i = 0; i < CC_FILL_CELLS; i++) {
		const struct cc_fill_cell *cell = place_of(reader, i).cell;

		if (reader->fills[i].waiting &&
		    atomic_load(&cell->state) == CC_CELL_DONE)
			end_cell(reader, i, !cell->failed);
	}
}

void cc_reader_fail_fills(struct cc_reader *reader)
{
	for (unsigned int i = 0; i < CC_FILL_CELLS; i++) {
		if (reader->fills[i].waiting)
			end_cell(reader, i, false);
	}
}

/* The one that read last: an idle one's credentials may have expired. */
static struct cc_reader *filler_of(const struct cc_library *library,
				   uint32_t volume)
{
	struct cc_reader *reader, *best = NULL;

	TAILQ_FOREACH(reader, &library->readers, list) {
		if (reader->volume == volume && !reader->stalled &&
		    (!best || reader->asked_at > best->asked_at))
			best = reader;
	}
	return best;
}

/* Returns the cell, or NULL if none that is large enough is free. */
static struct cc_asked_fill *ask(struct cc_reader *reader,
				 enum cc_fill_kind kind, uint64_t offset,
				 uint32_t length)
{
	for (unsigned int i = 0; i < CC_FILL_CELLS; i++) {
		const struct cc_fill_place place = place_of(reader, i);
		struct cc_fill_cell *cell = place.cell;
		struct cc_asked_fill *asked = &reader->fills[i];

		if (asked->waiting || !cell || length > place.bytes ||
		    atomic_load(&cell->state) != CC_CELL_DONE)
			continue;
		asked->waiting = true;
		STAILQ_INIT(&asked->run);
		cell->kind = kind;
		cell->offset = offset;
		cell->length = length;
		cc_cell_hand_over(&cell->state, CC_CELL_ASKED);
		return asked;
	}
	return NULL;
}

bool cc_library_ask_fingerprint(struct cc_agent *agent, uint32_t volume,
				uint64_t epoch)
{
	struct cc_reader *reader = filler_of(agent->library, volume);
	struct cc_asked_fill *asked =
		reader ? ask(reader, CC_FILL_FINGERPRINT, 0, 0) : NULL;

	if (asked)
		asked->epoch = epoch;
	return asked;
}

/* Moves the first run out of @from. Returns the number of its fills. */
static uint32_t split_run(struct cc_fill_queue *from, struct cc_fill_queue *run,
			  uint32_t most)
{
	const struct cc_fill *first = &STAILQ_FIRST(from)->fill;
	const struct cc_queued_fill *next;
	uint32_t count = 0;

	/* A run ends at a multiple of @most, so no extent is cut in two. */
	do {
		move_first(from, run);
		count++;
		next = STAILQ_FIRST(from);
	} while (next && next->fill.volume == first->volume &&
		 next->fill.key.chunk == first->key.chunk + count &&
		 next->fill.key.chunk % most);
	return count;
}

/* In chunks. */
static uint32_t longest_run(const struct cc_reader *reader,
			    uint32_t chunk_bytes)
{
	uint32_t wish = reader && reader->annex ? reader->annex->largest_fill :
						  0;
	uint32_t bytes = MIN(wish ?: UINT32_MAX, CC_LARGE_FILL_BYTES);

	return cc_floor_power_of_2(MAX(bytes / chunk_bytes, 1));
}

static void give_run(struct cc_agent *agent, struct cc_fill_queue *from)
{
	struct cc_fill_queue run = STAILQ_HEAD_INITIALIZER(run);
	const struct cc_fill *first = &STAILQ_FIRST(from)->fill;
	struct cc_reader *reader = filler_of(agent->library, first->volume);
	uint32_t chunk_bytes = agent->settings->chunk_bytes;
	uint32_t count = split_run(from, &run,
				   longest_run(reader, chunk_bytes));
	struct cc_asked_fill *asked;

	if (!reader) {
		end_run(agent, &run, NULL);
		return;
	}
	asked = ask(reader, CC_FILL_BYTES, first->key.chunk * chunk_bytes,
		    count * chunk_bytes);
	if (asked)
		STAILQ_CONCAT(&asked->run, &run);
	else
		STAILQ_CONCAT(&agent->library->ready, &run);
}

void cc_library_give_fills(struct cc_agent *agent)
{
	struct cc_fill_queue turn = STAILQ_HEAD_INITIALIZER(turn);

	STAILQ_CONCAT(&turn, &agent->library->ready);
	while (!STAILQ_EMPTY(&turn))
		give_run(agent, &turn);
}
