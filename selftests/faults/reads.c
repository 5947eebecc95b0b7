// SPDX-License-Identifier: GPL-2.0-or-later
/* Reads and fills, as the module does them, with every byte and span checked.
 */
#include "world.h"

#define SLOWEST_HEALTHY_DISK (4 * CC_MSEC)
#define SLOWEST_HEALTHY_URL (40 * CC_MSEC)
/* For a node whose own storage is healthy, whatever else is wrong. */
#define HEALTHY_BOUND (2 * CC_SEC)
/* For any other, beyond what slow storage takes. */
#define USUAL_BOUND (8 * CC_SEC)
/* So much must come while a read waits, for its queue to count as moving. */
#define LEAST_PROGRESS_BYTES (128 << 10)
/* In a slot while it is being filled. */
#define POISON UINT64_C(0xdeadbeefdeadbeef)

static uint64_t word_of(uint64_t stamp, size_t index)
{
	return stamp + index * UINT64_C(0x9e3779b97f4a7c15);
}

static uint32_t bytes_of(unsigned int disk, uint64_t chunk)
{
	return (uint32_t)MIN(world.disks[disk].bytes -
				     chunk * world.chunk_bytes,
			     world.chunk_bytes);
}

uint64_t storage_span(struct host *host, unsigned int disk)
{
	struct storage *storage = &host->storage[disk];
	uint64_t slowest = host->volumes[disk].spec.range_bytes ?
				   SLOWEST_HEALTHY_URL :
				   SLOWEST_HEALTHY_DISK;
	uint64_t span = span_between(slowest / 40, slowest) +
			amount_of(&storage->slow);

	if (span > slowest)
		world.storage_slow_until = MAX(world.storage_slow_until,
					       now() + span);
	if (span > slowest || amount_of(&storage->failing))
		storage->sick_until = MAX(storage->sick_until, now() + span);
	return span;
}

void read_submit(struct host *host, unsigned int disk, uint64_t chunk,
		 bool part)
{
	const struct volume *volume = &host->volumes[disk];
	uint32_t sectors = bytes_of(disk, chunk) / SECTOR_BYTES;
	uint32_t first = part ? (uint32_t)below(sectors) : 0;
	struct pending_read *pending = host->reads;
	struct cc_read read;

	/* The module would send these straight to the backing device. */
	if (!agent_awake(host) || !volume->spec.id || volume->writes[chunk] ||
	    host->read_count == MAX_READS)
		return;
	while (pending->read.id)
		pending++;
	if (part)
		sectors = 1 + (uint32_t)below(sectors - first);
	read = (struct cc_read){
		.frontend = &frontend,
		.id = ++world.serial * MAX_READS +
		      (uint64_t)(pending - host->reads),
		.volume = volume->spec.id,
		.offset = first * SECTOR_BYTES,
		.length = sectors * SECTOR_BYTES,
		.lane = (uint16_t)below(3),
		.chunk = chunk,
		.version = volume->versions[chunk],
	};
	*pending = (struct pending_read){
		.read = read,
		.disk = disk,
		.stamp = world.disks[disk].stamps[chunk],
		.began = now(),
		.breaches = world.disks[disk].breaches,
		.delivered = host->delivered,
		.sound = volume_is_sound(host, disk),
	};
	if (index_serve(host, pending)) {
		pending->read.id = 0;
		return;
	}
	host->read_count++;
	tally.url_reads += !!volume->spec.range_bytes;
	/* The agent's next turn unplugs, so these reads may become a run. */
	cc_node_plug(host->node);
	cc_node_read(host->node, &read, host_now(host));
	tally.paced += !!cc_table_count(&host->node->fetches->table,
					CC_FETCH_PACED);
	if (host->batching)
		return;
	agent_run(host);
}

/* A node goes by what a volume's storage has done lately. */
static bool is_trusted(const struct storage *storage, uint64_t since)
{
	return !storage->sick_until ||
	       storage->sick_until + CC_LATENCY_LASTS + CC_FETCH_TIMEOUT <
		       since;
}

/* That is rare, with chunks so small. */
static bool was_in_moving_queue(const struct host *host,
				const struct pending_read *read)
{
	return host->delivered - read->delivered >= LEAST_PROGRESS_BYTES;
}

/*
 * A node whose own storage is sick may wait for peers up to the core's bound,
 * and then for storage. What a read waits for while its agent is stopped is the
 * module's business.
 */
static void check_age(const struct host *host, const struct pending_read *read)
{
	const struct storage *storage = &host->storage[read->disk];
	uint64_t since = MAX(read->began, host->stopped_until);
	uint64_t due = since + USUAL_BOUND;

	if (is_trusted(storage, since) && !was_in_moving_queue(host, read)) {
		due = since + HEALTHY_BOUND;
		if (now() > since)
			tally.longest_read_ms = MAX(tally.longest_read_ms,
						    (now() - since) / CC_MSEC);
	} else if (world.storage_slow_until > read->began) {
		due = MAX(since + CC_FETCH_BOUND, storage->fills_end) +
		      USUAL_BOUND;
	}
	if (now() > due)
		fail(host,
		     "a read of chunk %" PRIu64 " is overdue after %.3f s",
		     read->read.chunk, (double)(now() - read->began) / CC_SEC);
}

void reads_check_age(const struct host *host)
{
	for (unsigned int i = 0; host->read_count && i < MAX_READS; i++)
		if (host->reads[i].read.id)
			check_age(host, &host->reads[i]);
}

static struct pending_read take_read(struct host *host, uint64_t id)
{
	struct pending_read read = host->reads[id % MAX_READS];

	if (read.read.id != id) {
		fail(host, "a read was ended twice");
		return (struct pending_read){ 0 };
	}
	check_age(host, &read);
	host->reads[id % MAX_READS].read.id = 0;
	host->read_count--;
	return read;
}

/*
 * A read that a write overtakes may return the old bytes. It never returns the
 * new ones from a slot, since those have another version.
 */
void read_check_bytes(struct host *host, const struct pending_read *pending,
		      uint32_t slot)
{
	const struct cc_read *read = &pending->read;
	const uint64_t *words = slot_words(host, slot);
	size_t end = (read->offset + read->length) / sizeof(*words);

	if (!pending->sound || disk_of(host, read->volume) == DISKS ||
	    pending->breaches != world.disks[pending->disk].breaches)
		return;
	for (size_t i = read->offset / sizeof(*words); i < end; i++) {
		if (words[i] == word_of(pending->stamp, i))
			continue;
		fail(host,
		     "a wrong byte at %zu of disk %u, chunk %" PRIu64
		     ", version %" PRIu64,
		     i * sizeof(*words), pending->disk, read->chunk,
		     read->version);
		return;
	}
}

static void end_copy(struct event *event)
{
	struct host *host = event->host;

	read_check_bytes(host, &event->read, event->slot);
	cc_node_unpin(host->node, event->slot, host_now(host));
}

/* The slot must be right from now until the module says that it has done. */
void on_answer(void *context, const struct cc_answer *answer)
{
	struct host *host = context;
	struct event *event = for_agent(span_between(10 * CC_USEC, 2 * CC_MSEC),
					host, end_copy);

	event->read = take_read(host, answer->read);
	event->slot = answer->slot;
	slot_lend(host, answer->slot);
	index_publish(host, answer->slot, answer->label, &answer->key);
	read_check_bytes(host, &event->read, event->slot);
}

void on_pass(void *context, uint64_t id, enum cc_pass_reason reason)
{
	take_read(context, id);
}

static enum cc_fill_result judge_fill(const struct host *host,
				      const struct cc_fill *fill)
{
	unsigned int disk = disk_of(host, fill->volume);
	uint64_t chunk = fill->key.chunk;

	if (disk == DISKS || chunk >= CHUNKS)
		return CC_FILL_ERROR;
	if (host->volumes[disk].writes[chunk] ||
	    host->volumes[disk].versions[chunk] != fill->key.version)
		return CC_FILL_STALE;
	return CC_FILL_OK;
}

static void end_fill(struct event *event)
{
	struct host *host = event->host;
	const struct cc_fill *fill = &event->fill;
	enum cc_fill_result result = event->result ?: judge_fill(host, fill);
	uint64_t *words = slot_words(host, fill->slot);
	size_t count = world.chunk_bytes / sizeof(*words), good = 0;
	bool touched = false;

	if (result == CC_FILL_OK)
		good = bytes_of(disk_of(host, fill->volume), fill->key.chunk) /
		       sizeof(*words);
	for (size_t i = 0; i < count; i++) {
		touched |= words[i] != POISON;
		words[i] = i < good ? word_of(event->stamp, i) : 0;
	}
	if (touched)
		fail(host, "slot %u has two owners: it changed under a fill",
		     fill->slot);
	if (result == CC_FILL_OK && fill->read)
		read_check_bytes(host, &event->read, fill->slot);
	host->delivered += good * sizeof(*words);
	tally.stale_fills += result == CC_FILL_STALE;
	tally.failed_fills += result == CC_FILL_ERROR;
	host->uses[fill->slot].filling = false;
	if (host->uses[fill->slot].stranded)
		memset(words, 0, world.chunk_bytes);
	else if (result == CC_FILL_OK)
		index_publish(host, fill->slot, fill->label, &fill->key);
	host->uses[fill->slot].stranded = false;
	cc_node_filled(host->node, fill->slot, result, host_now(host));
}

static void count_fill(struct cc_node *node, const struct cc_key *key)
{
	const struct cc_fetch *fetch = cc_table_find(&node->fetches->table,
						     key);

	tally.fills_ahead += fetch && cc_fetch_is_ahead(fetch);
	tally.blocks += fetch && fetch->purpose == CC_FOR_BLOCK;
	tally.lane_hedges += fetch && fetch->purpose == CC_FOR_HEDGE &&
			     node->store.abandoned;
}

void on_fill(void *context, const struct cc_fill *fill)
{
	struct host *host = context;
	enum cc_fill_result result = judge_fill(host, fill);
	unsigned int disk = disk_of(host, fill->volume) % DISKS;
	struct storage *storage = &host->storage[disk];
	uint64_t span = result == CC_FILL_OK ? storage_span(host, disk) :
					       CC_USEC;
	struct event *event = for_agent(span, host, end_fill);
	uint64_t *words = slot_words(host, fill->slot);

	count_fill(host->node, &fill->key);
	event->fill = *fill;
	if (fill->read)
		event->read = take_read(host, fill->read);
	if (result == CC_FILL_OK)
		event->stamp = world.disks[disk].stamps[fill->key.chunk];
	event->result = chance(amount_of(&storage->failing)) ? CC_FILL_ERROR :
							       result;
	storage->fills_end = MAX(storage->fills_end, now() + span);
	slot_begin_fill(host, fill->slot);
	for (size_t i = 0; i < world.chunk_bytes / sizeof(*words); i++)
		words[i] = POISON;
}
