// SPDX-License-Identifier: GPL-2.0-or-later
#include "source.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#define CHUNK ((uint64_t)CC_DEFAULT_CHUNK_BYTES)
#define WAKE_UP (20 * CC_USEC)
#define LONGEST_PASS (36000 * CC_SEC)

enum {
	VOLUME = 1,
	HUNG_VOLUME = 2,
	HUNG_READ_CHUNKS = 16 * 32,
	MAX_READS = 3072,
	READ_AHEAD_BYTES = 2 << 20,
	/* In chunks, as the library's mailbox has them. */
	CELL = 8,
	MOST_OF_A_READ = 16 * CELL,
	MOST_OF_A_NODE = 64 * CELL,
	MOST_OF_A_REQUEST = 128,
};

const struct source_kind source_disk = { "disk", 500 * CC_USEC, 1000000000, 0 };
const struct source_kind source_origin = { "origin", 30 * CC_MSEC, 250000000,
					   4 << 20 };

struct thread {
	uint64_t count; /* of the reads that it has begun */
	uint64_t at, end; /* what is left to submit of this one */
	uint64_t began;
	unsigned int parts; /* that are under way */
	bool reading, ended;
};

/* A part's id is one more than its place among its node's. */
struct part {
	struct thread *thread;
	uint64_t offset, length;
	struct part *next_free;
};

struct request {
	struct reader *reader;
	uint64_t offset, length;
	unsigned int count;
	struct cc_fill fills[MOST_OF_A_REQUEST]; /* a pass has CC_NO_SLOT */
};

struct reader {
	struct source_world *world;
	struct crowd_node *node;
	uint64_t slow_latency;
	struct load_pass pass;
	struct thread threads[LOAD_MAX_THREADS];
	unsigned int running;
	struct part parts[MOST_OF_A_NODE], *free_parts;
	unsigned int parts_used;
	bool will_wake;
	struct request open; /* which the present event may make longer */
};

struct source_world {
	struct source_setup setup;
	struct crowd *crowd;
	struct reader readers[SOURCE_MAX_NODES];
	uint64_t link_free_at;
	uint64_t pass_began;
	struct source_counts counts;
};

static const struct cc_frontend frontend;

static uint64_t now_at(const struct reader *reader)
{
	return reader->world->crowd->clock.now;
}

static struct reader *reader_of(void *context)
{
	return ((struct crowd_node *)context)->owner;
}

/* Returns how long the source takes for it. */
static uint64_t serve(struct reader *reader, uint64_t bytes)
{
	struct source_world *world = reader->world;
	const struct source_kind *kind = world->setup.kind;

	if (reader->slow_latency)
		return reader->slow_latency;
	world->counts.served_bytes += bytes;
	world->counts.requests++;
	world->link_free_at = MAX(world->link_free_at,
				  now_at(reader) + kind->latency) +
			      bytes * CC_SEC / kind->bytes_per_second;
	return world->link_free_at - now_at(reader);
}

/* The programs */

static void wake(struct crowd_node *node, void *unused);

static void wake_soon(struct reader *reader)
{
	if (!reader->will_wake)
		crowd_call(reader->node, WAKE_UP, wake, NULL, 0);
	reader->will_wake = true;
}

static void end_uncached_read(struct crowd_node *node, void *thread)
{
	(*(struct thread **)thread)->parts--;
	wake_soon(reader_of(node));
}

static void count_read(struct reader *reader, const struct thread *thread)
{
	struct source_counts *counts = &reader->world->counts;
	uint64_t took = now_at(reader) - thread->began;

	if (reader->slow_latency)
		return;
	counts->longest_read = MAX(counts->longest_read, took);
	counts->shortest_read = MIN(counts->shortest_read ?: took, took);
	counts->time = now_at(reader) - reader->world->pass_began;
}

static void begin_read(struct reader *reader, struct thread *thread)
{
	struct source_counts *counts = &reader->world->counts;
	struct load_read read = load_read_at(
		&reader->pass, (unsigned int)(thread - reader->threads),
		thread->count++);

	thread->reading = read.length;
	thread->ended = !read.length;
	reader->running -= thread->ended;
	thread->began = now_at(reader);
	thread->at = read.offset;
	thread->end = read.offset + read.length;
	if (thread->ended)
		return;
	if (!reader->slow_latency) {
		counts->read_bytes += read.length;
		counts->chunk_bytes += roundup(thread->end, CHUNK) -
				       thread->at / CHUNK * CHUNK;
	}
	if (!reader->world->setup.uncached)
		return;
	thread->at = thread->end;
	thread->parts++;
	crowd_call(reader->node, serve(reader, read.length), end_uncached_read,
		   &thread, sizeof(struct thread *));
}

static void submit_part(struct reader *reader, struct thread *thread,
			bool announce)
{
	struct part *part = reader->free_parts;
	uint64_t length = MIN(thread->end - thread->at,
			      CHUNK - thread->at % CHUNK);
	const struct cc_read read = {
		.frontend = &frontend,
		.id = (uint64_t)(part - reader->parts) + 1,
		.volume = VOLUME,
		.chunk = thread->at / CHUNK,
		.offset = (uint32_t)(thread->at % CHUNK),
		.length = (uint32_t)length,
		.rest = announce ?
				(uint32_t)(thread->end - thread->at - length) :
				0,
	};

	reader->free_parts = part->next_free;
	reader->parts_used++;
	*part = (struct part){ thread, thread->at, length, NULL };
	thread->at += length;
	thread->parts++;
	cc_node_read(reader->node->core, &read, now_at(reader));
}

static void submit(struct reader *reader, struct thread *thread)
{
	uint64_t left = howmany(thread->end, CHUNK) - thread->at / CHUNK;
	uint32_t room = MIN(MOST_OF_A_READ - thread->parts,
			    MOST_OF_A_NODE - reader->parts_used) /
			CELL * CELL;

	if (thread->at == thread->end ||
	    !cc_node_takes_reads(reader->node->core, VOLUME, room))
		return;
	for (uint64_t i = 0; i < MIN(left, room); i++)
		submit_part(reader, thread, left > room);
}

static void wake(struct crowd_node *node, void *unused)
{
	struct reader *reader = reader_of(node);

	reader->will_wake = false;
	cc_node_plug(node->core);
	for (unsigned int t = 0; t < reader->pass.pattern->threads; t++) {
		struct thread *thread = &reader->threads[t];

		if (thread->ended)
			continue;
		if (!thread->parts && thread->at == thread->end) {
			if (thread->reading)
				count_read(reader, thread);
			begin_read(reader, thread);
		}
		submit(reader, thread);
	}
	cc_node_unplug(node->core, now_at(reader));
}

/* The frontend */

static void end_part(struct reader *reader, uint64_t id)
{
	struct part *part = &reader->parts[id - 1];

	part->thread->parts--;
	part->next_free = reader->free_parts;
	reader->free_parts = part;
	reader->parts_used--;
	wake_soon(reader);
}

static void end_request(struct crowd_node *node, void *data)
{
	const struct request *request = data;

	cc_node_plug(node->core);
	for (unsigned int i = 0; i < request->count; i++) {
		const struct cc_fill *fill = &request->fills[i];

		if (fill->read)
			end_part(request->reader, fill->read);
		if (fill->slot != CC_NO_SLOT)
			cc_node_filled(node->core, fill->slot, CC_FILL_OK,
				       now_at(request->reader));
	}
	cc_node_unplug(node->core, now_at(request->reader));
	wake_soon(request->reader);
}

static void close_request(struct crowd_node *node, void *unused)
{
	struct request *open = &reader_of(node)->open;

	if (open->count)
		crowd_call(node, serve(open->reader, open->length), end_request,
			   open,
			   offsetof(struct request, fills) +
				   open->count * sizeof(*open->fills));
	open->count = 0;
}

static void request(struct reader *reader, uint64_t offset, uint64_t length,
		    const struct cc_fill *fill)
{
	struct request *open = &reader->open;

	if (open->count == MOST_OF_A_REQUEST ||
	    open->offset + open->length != offset ||
	    (open->fills->slot == CC_NO_SLOT) != (fill->slot == CC_NO_SLOT))
		close_request(reader->node, NULL);
	if (!open->count) {
		open->reader = reader;
		open->offset = offset;
		open->length = 0;
		crowd_call(reader->node, 1, close_request, NULL, 0);
	}
	open->length += length;
	open->fills[open->count++] = *fill;
}

static void unpin(struct crowd_node *node, void *slot)
{
	cc_node_unpin(node->core, *(uint32_t *)slot, node->crowd->clock.now);
}

static void on_answer(void *context, const struct cc_answer *answer)
{
	crowd_call(context, 0, unpin, &answer->slot, sizeof(answer->slot));
	end_part(reader_of(context), answer->read);
}

static void on_pass(void *context, uint64_t read, enum cc_pass_reason reason)
{
	struct reader *reader = reader_of(context);
	const struct part *part = &reader->parts[read - 1];

	request(reader, part->offset, part->length,
		&(struct cc_fill){ .slot = CC_NO_SLOT, .read = read });
}

static void on_fill(void *context, const struct cc_fill *fill)
{
	request(reader_of(context), fill->key.chunk * CHUNK, CHUNK, fill);
}

static const struct cc_frontend frontend = {
	.answer = on_answer,
	.pass = on_pass,
	.fill = on_fill,
};

static void pass_to_nowhere(void *context, uint64_t read,
			    enum cc_pass_reason reason)
{
}

static void fill_never(void *context, const struct cc_fill *fill)
{
}

static const struct cc_frontend hung_frontend = { .pass = pass_to_nowhere,
						  .fill = fill_never };

/* What the test does */

static void attach_all(struct source_world *world, uint32_t volume,
		       const struct cc_frontend *by)
{
	struct cc_volume_spec spec = {
		.frontend = by,
		.id = volume,
		.range_bytes = world->setup.kind->range_bytes,
		.memo.fingerprint = { world->setup.image_bytes, volume,
				      volume },
	};

	snprintf(spec.name, sizeof(spec.name), "volume%u", volume);
	for (unsigned int n = 0; n < world->setup.readers; n++)
		crowd_attach_spec(&world->crowd->nodes[n], &spec);
	crowd_pass(world->crowd, CC_SEC);
}

struct source_world *source_create(const struct source_setup *setup)
{
	struct source_world *world = cc_zalloc(1, sizeof(*world));

	world->setup = *setup;
	world->crowd = crowd_create(setup->readers + setup->donors,
				    (uint32_t)(setup->pool_bytes / CHUNK));
	crowd_for_each(node, world->crowd) {
		struct reader *reader =
			&world->readers[node - world->crowd->nodes];

		node->owner = reader;
		node->config.max_reads = MAX_READS;
		node->config.read_ahead = READ_AHEAD_BYTES;
		reader->world = world;
		reader->node = node;
		for (unsigned int i = 1; i < MOST_OF_A_NODE; i++)
			reader->parts[i - 1].next_free = &reader->parts[i];
		reader->free_parts = reader->parts;
	}
	crowd_start_all(world->crowd);
	attach_all(world, VOLUME, &frontend);
	return world;
}

const char *source_destroy(struct source_world *world)
{
	const char *fault = crowd_destroy(world->crowd);

	for (unsigned int n = 0; n < SOURCE_MAX_NODES; n++)
		load_pass_exit(&world->readers[n].pass);
	free(world);
	return fault;
}

struct crowd *source_crowd(const struct source_world *world)
{
	return world->crowd;
}

void source_slow_path(struct source_world *world, uint64_t latency)
{
	world->readers[world->setup.readers - 1].slow_latency = latency;
}

static void read_hung_volume(struct crowd_node *node, void *unused)
{
	struct cc_read read = { .frontend = &hung_frontend,
				.id = 1,
				.volume = HUNG_VOLUME,
				.length = CHUNK };

	cc_node_plug(node->core);
	for (; read.chunk < HUNG_READ_CHUNKS; read.chunk++)
		cc_node_read(node->core, &read, node->crowd->clock.now);
	cc_node_unplug(node->core, node->crowd->clock.now);
}

void source_hang_neighbour(struct source_world *world)
{
	attach_all(world, HUNG_VOLUME, &hung_frontend);
	for (unsigned int n = 0; n < world->setup.readers; n++)
		crowd_call(&world->crowd->nodes[n], n * CC_MSEC,
			   read_hung_volume, NULL, 0);
	crowd_pass(world->crowd, CC_SEC);
}

/* A slow node that is still reading goes on where the others begin. */
static void begin_pass(struct reader *reader,
		       const struct load_pattern *pattern, uint64_t seed)
{
	load_pass_exit(&reader->pass);
	load_pass_init(&reader->pass, pattern, reader->world->setup.image_bytes,
		       seed);
	for (unsigned int t = 0; t < pattern->threads; t++) {
		reader->threads[t].count = 0;
		reader->threads[t].ended = false;
	}
	reader->running = pattern->threads;
	wake_soon(reader);
}

static bool has_ended(const struct source_world *world)
{
	for (unsigned int n = 0; n < world->setup.readers; n++)
		if (world->readers[n].running &&
		    !world->readers[n].slow_latency)
			return false;
	return true;
}

struct source_counts source_pass(struct source_world *world,
				 const struct load_pattern *pattern,
				 uint64_t seed)
{
	struct crowd *crowd = world->crowd;

	/* The slow node gets to each chunk first, where it does most harm. */
	for (unsigned int n = world->setup.readers; n--;) {
		struct reader *reader = &world->readers[n];

		world->pass_began = crowd->clock.now;
		if (!n || pattern->on_all_nodes || reader->slow_latency)
			begin_pass(reader, pattern, seed);
		if (reader->slow_latency)
			crowd_pass(crowd, CC_MSEC);
		world->counts = (struct source_counts){ 0 };
	}
	while (!has_ended(world) &&
	       crowd->clock.now - world->pass_began < LONGEST_PASS)
		crowd_pass(crowd, CC_MSEC);
	if (!has_ended(world))
		world->counts.time = UINT64_MAX;
	return world->counts;
}
