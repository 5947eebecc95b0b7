// SPDX-License-Identifier: GPL-2.0-or-later
#include "load.h"

#include <fcntl.h>

#include "disk.h"
#include "must.h"

static void work_a_little(struct worker *worker, unsigned short seed[3])
{
	struct load *load = worker->load;
	int fd = open(load->path, O_RDWR | O_DIRECT | O_CLOEXEC);

	MUST(fd >= 0);
	for (int i = 0; i < 16; i++) {
		uint64_t row = nrand48(seed) % (LOAD_BLOCKS / LOAD_WORKERS);
		uint64_t block = row * LOAD_WORKERS + worker->number;
		uint64_t offset = block * LOAD_BLOCK_BYTES;
		uint32_t *round = &load->rounds[block];

		if (nrand48(seed) % 5 == 0)
			MUST(write_round(fd, offset, LOAD_BLOCK_BYTES,
					 ++*round));
		MUST(read_gives(fd, offset, LOAD_BLOCK_BYTES, *round));
		load->done++;
	}
	close(fd);
}

static void *work(void *arg)
{
	struct worker *worker = arg;
	unsigned short seed[3] = { worker->number, 5, 7 };

	while (!worker->load->stop) {
		pthread_rwlock_rdlock(&worker->load->attached);
		work_a_little(worker, seed);
		pthread_rwlock_unlock(&worker->load->attached);
	}
	return NULL;
}

void load_start(struct load *load)
{
	load->attached = (pthread_rwlock_t)
		PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
	for (unsigned int i = 0; i < LOAD_WORKERS; i++) {
		struct worker *worker = &load->workers[i];

		*worker = (struct worker){ .load = load, .number = i };
		MUST(!pthread_create(&worker->thread, NULL, work, worker));
	}
}

void load_await(struct load *load, unsigned long reads)
{
	unsigned long goal = load->done + reads;

	WAIT_UNTIL(load->done >= goal);
}

void load_stop(struct load *load)
{
	if (atomic_exchange(&load->stop, true))
		return;
	for (int i = 0; i < LOAD_WORKERS; i++)
		pthread_join(load->workers[i].thread, NULL);
}
