// SPDX-License-Identifier: GPL-2.0-or-later
#include "sim/hardware.h"

#include <assert.h>
#include <stdlib.h>

#include "core/base/hash.h"

enum {
	HEADER_BYTES = 100, /* as Akon et al. assume; counted, but not timed */
	LOAD_MESSAGE = 1,
	LOAD_BLOCK = 2,
	LOAD_DISK = 2,
};

void cc_hardware_init(struct cc_hardware *hardware)
{
	const struct cc_costs *costs = hardware->costs;

	hardware->hosts = cc_zalloc(2 * hardware->nodes + 1,
				    sizeof(struct cc_host));
	hardware->disk_count = costs->local_disks ? hardware->nodes :
						    (uint32_t)costs->disks;
	hardware->disks = cc_zalloc(hardware->disk_count,
				    sizeof(struct cc_device));
}

void cc_hardware_exit(struct cc_hardware *hardware)
{
	free(hardware->hosts);
	free(hardware->disks);
}

/* Work that is queued already will be done in the period that begins now. */
static void reset(struct cc_device *device, uint64_t now)
{
	device->busy = MAX(device->free_at, now) - now;
}

void cc_hardware_reset_counters(struct cc_hardware *hardware)
{
	uint64_t now = hardware->clock->now;

	for (uint32_t i = 0; i <= hardware->nodes; i++) {
		struct cc_host *host = &hardware->hosts[i];

		reset(&host->cpu, now);
		reset(&host->out, now);
		reset(&host->in, now);
		host->messages = 0;
		host->bytes = 0;
	}
	for (uint32_t i = 0; i < hardware->disk_count; i++)
		reset(&hardware->disks[i], now);
	hardware->traffic = (struct cc_traffic){ 0 };
}

uint64_t cc_span_at(uint64_t bytes, uint64_t rate)
{
	return bytes && rate ? bytes * CC_SEC / rate : 0;
}

void cc_job_begin(struct cc_job *job, struct cc_hardware *hardware)
{
	job->timer = (struct cc_timer){ 0 };
	job->hardware = hardware;
	job->count = 0;
	job->next = 0;
	job->delay = 0;
}

static void add_delay(struct cc_job *job, uint64_t span)
{
	if (job->count)
		job->stages[job->count - 1].delay += span;
	else
		job->delay += span;
}

static void add_stage(struct cc_job *job, struct cc_device *device,
		      uint64_t span, uint64_t head_start)
{
	if (!span)
		return;
	if (!job->hardware->queued) {
		device->busy += span;
		add_delay(job, span - head_start);
		return;
	}
	assert(job->count < CC_MAX_STAGES);
	job->stages[job->count++] = (struct cc_stage){ device, span, head_start,
						       0 };
}

void cc_job_compute(struct cc_job *job, uint32_t node, uint64_t span)
{
	add_stage(job, &job->hardware->hosts[node].cpu, span, 0);
}

static void transfer(struct cc_job *job, uint32_t from, uint32_t to,
		     enum cc_cargo cargo, uint32_t bytes)
{
	struct cc_hardware *hardware = job->hardware;
	const struct cc_costs *costs = hardware->costs;
	uint64_t span = cc_span_at(bytes, costs->link_rate);

	/* The receiver's link takes the bytes while the sender's gives them. */
	add_stage(job, &hardware->hosts[from].out, span, 0);
	add_delay(job, costs->latency);
	add_stage(job, &hardware->hosts[to].in, span, span);
	cc_job_compute(
		job, to,
		costs->message +
			(cargo == CC_CARGO_ANSWER ? costs->accept : 0) +
			(cargo == CC_CARGO_FORWARD ? costs->forward : 0));
}

void cc_job_send(struct cc_job *job, uint32_t from, uint32_t to,
		 enum cc_cargo cargo, uint32_t payload_bytes)
{
	struct cc_hardware *hardware = job->hardware;
	struct cc_traffic *traffic = &hardware->traffic;

	if (from == to)
		return;
	transfer(job, from, to, cargo, payload_bytes);
	hardware->hosts[from].messages++;
	hardware->hosts[from].bytes += HEADER_BYTES + payload_bytes;
	traffic->messages++;
	traffic->bytes += HEADER_BYTES + payload_bytes;
	traffic->forwards += cargo == CC_CARGO_FORWARD;
	if (from == hardware->nodes || to == hardware->nodes)
		traffic->server_load +=
			LOAD_MESSAGE +
			(cargo == CC_CARGO_CONTROL ? 0 : LOAD_BLOCK);
}

/* Extents are spread over the disks by a hash. */
static void use_disk(struct cc_job *job, uint64_t block)
{
	struct cc_hardware *hardware = job->hardware;
	const struct cc_costs *costs = hardware->costs;
	uint64_t extent_blocks = costs->extent / hardware->block_bytes;
	uint64_t extent = block / MAX(extent_blocks, 1);
	uint64_t span = cc_span_at(hardware->block_bytes, costs->disk_rate);
	struct cc_device *disk;

	if (!hardware->disk_count) {
		add_delay(job, costs->seek + span);
		return;
	}
	disk = &hardware->disks[cc_hash_pair(extent, 0) % hardware->disk_count];
	if (extent_blocks < 2 || disk->extent != extent + 1)
		span += costs->seek;
	disk->extent = extent + 1;
	add_stage(job, disk, span, 0);
}

static bool is_remote(const struct cc_hardware *hardware, uint32_t node)
{
	return node != hardware->nodes && !hardware->costs->local_disks;
}

void cc_job_read_storage(struct cc_job *job, uint32_t node, uint64_t block)
{
	struct cc_hardware *hardware = job->hardware;
	uint32_t server = hardware->nodes;

	hardware->traffic.storage_reads++;
	hardware->traffic.server_load += LOAD_DISK;
	if (!is_remote(hardware, node)) {
		use_disk(job, block);
		return;
	}
	hardware->traffic.server_load += 2 * LOAD_MESSAGE + LOAD_BLOCK;
	transfer(job, node, server, CC_CARGO_CONTROL, 0);
	use_disk(job, block);
	transfer(job, server, node, CC_CARGO_ANSWER, hardware->block_bytes);
}

void cc_job_write_storage(struct cc_job *job, uint32_t node, uint64_t block)
{
	struct cc_hardware *hardware = job->hardware;
	bool remote = is_remote(hardware, node);

	if (remote)
		transfer(job, node, hardware->nodes, CC_CARGO_ANSWER,
			 hardware->block_bytes);
	use_disk(job, block);
	if (remote)
		transfer(job, hardware->nodes, node, CC_CARGO_CONTROL, 0);
}

static void advance(struct cc_timer *timer)
{
	struct cc_job *job = cc_container_of(timer, struct cc_job, timer);
	struct cc_clock *clock = job->hardware->clock;
	const struct cc_stage *stage;
	struct cc_device *device;

	if (job->next == job->count) {
		job->done(job);
		return;
	}
	stage = &job->stages[job->next++];
	device = stage->device;
	device->busy += stage->span;
	device->free_at = MAX(device->free_at + stage->span,
			      clock->now + stage->span - stage->head_start);
	cc_clock_set(clock, timer, device->free_at + stage->delay);
}

void cc_job_run(struct cc_job *job, void (*done)(struct cc_job *job))
{
	struct cc_clock *clock = job->hardware->clock;

	job->done = done;
	job->timer.fire = advance;
	cc_clock_set(clock, &job->timer, clock->now + job->delay);
}
