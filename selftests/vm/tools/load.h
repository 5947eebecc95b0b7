/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Threads that read and write a device, and abort at an error or a wrong byte.
 */
#ifndef CC_TOOLS_LOAD_H
#define CC_TOOLS_LOAD_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>

/* Few enough blocks that the workers meet in every chunk. */
enum {
	LOAD_WORKERS = 4,
	LOAD_BLOCK_BYTES = 1536,
	LOAD_BLOCKS = 256
};

/* Worker N alone touches the blocks whose number is N modulo LOAD_WORKERS. */
struct worker {
	struct load *load;
	pthread_t thread;
	unsigned int number;
};

struct load {
	char path[64];
	pthread_rwlock_t
		attached; /* held for writing while @path is not there */
	atomic_bool stop;
	atomic_ulong done; /* reads */
	uint32_t rounds[LOAD_BLOCKS];
	struct worker workers[LOAD_WORKERS];
};

/* All but @load->path must be zero, and the device must hold round 0. */
void load_start(struct load *load);
/* Waits for so many more reads. */
void load_await(struct load *load, unsigned long reads);
void load_stop(struct load *load);

#endif
