/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * CPUs, links and disks. A job is a piece of work that visits some of them in
 * turn, and waits at each for those before it if the hardware is queued.
 */
#ifndef CC_SIM_HARDWARE_H
#define CC_SIM_HARDWARE_H

#include "sim/clock.h"
#include "sim/costs.h"

struct cc_device {
	uint64_t free_at;
	uint64_t busy;
	uint64_t extent; /* the one under a disk's head, plus 1 */
};

struct cc_host {
	struct cc_device cpu, out, in;
	uint64_t messages, bytes; /* sent */
};

struct cc_traffic {
	uint64_t messages, bytes; /* between nodes, the server included */
	uint64_t forwards; /* of those, blocks that nobody had asked for */
	uint64_t storage_reads;
	/* Dahlin's units: 1 a message, 2 more for its block, 2 a disk read. */
	uint64_t server_load;
};

struct cc_hardware {
	struct cc_clock *clock;
	const struct cc_costs *costs;
	uint32_t block_bytes;
	bool queued;
	/*
	 * The server, which has the shared disks, is number @nodes. As many
	 * idle nodes as there are readers may follow it.
	 */
	uint32_t nodes;
	struct cc_host *hosts;
	struct cc_device *disks;
	uint32_t disk_count;
	struct cc_traffic traffic;
};

enum cc_cargo {
	CC_CARGO_CONTROL,
	CC_CARGO_ANSWER, /* a block that was asked for */
	CC_CARGO_FORWARD, /* one that was not */
};

enum {
	CC_MAX_STAGES = 16
};

struct cc_job {
	struct cc_timer timer;
	struct cc_hardware *hardware;
	void (*done)(struct cc_job *job);
	uint32_t count, next;
	uint64_t delay; /* before the first stage */
	struct cc_stage {
		struct cc_device *device;
		uint64_t span;
		uint64_t head_start; /* it overlaps the stage before it */
		uint64_t delay; /* after it */
	} stages[CC_MAX_STAGES];
};

/* The caller has set the fields up to @nodes, and zeroed the rest. */
void cc_hardware_init(struct cc_hardware *hardware);
void cc_hardware_exit(struct cc_hardware *hardware);
void cc_hardware_reset_counters(struct cc_hardware *hardware);

/* Begin a job, add its stages, then run it. */
void cc_job_begin(struct cc_job *job, struct cc_hardware *hardware);
void cc_job_compute(struct cc_job *job, uint32_t node, uint64_t span);
/* Adds nothing if @from is @to. */
void cc_job_send(struct cc_job *job, uint32_t from, uint32_t to,
		 enum cc_cargo cargo, uint32_t payload_bytes);
void cc_job_read_storage(struct cc_job *job, uint32_t node, uint64_t block);
void cc_job_write_storage(struct cc_job *job, uint32_t node, uint64_t block);
void cc_job_run(struct cc_job *job, void (*done)(struct cc_job *job));

/* How long @bytes take at @rate. */
uint64_t cc_span_at(uint64_t bytes, uint64_t rate);

#endif
