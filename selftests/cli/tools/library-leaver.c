// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Usage: library-leaver LIBRARY NAME DEVICE CONFIG return|dlclose
 *
 * Loads the library, and returns from main() while threads read a volume. With
 * "dlclose" it ends those threads, and unloads the library first. Either way
 * the volume stays open. A slow exit handler runs after the libraries' own,
 * which gives any thread that they have left running the time to crash.
 */
#include <assert.h>
#include <coopcache.h>
#include <dlfcn.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "util/clock.h"

#define LINGERING (300 * CC_NSEC_PER_SEC / 1000)
#define LOOK_UP(library, name) ((typeof(name) *)dlsym(library, #name))

enum {
	THREADS = 4,
	READ_BYTES = 64 << 10,
	READS_BEFORE_LEAVING = 16,
};

static void *library;
static struct coopcache *volume;
static atomic_uint reads;
static atomic_bool leaving, stopping;

static void *run(void *context)
{
	typeof(coopcache_pread) *read_at = LOOK_UP(library, coopcache_pread);
	uint64_t size = LOOK_UP(library, coopcache_size)(volume);
	char buffer[READ_BYTES];

	while (!stopping) {
		if (read_at(volume, buffer, sizeof(buffer),
			    (uint64_t)random() % size) < 0) {
			assert(leaving);
			break;
		}
		reads++;
	}
	return NULL;
}

static void linger(void)
{
	cc_sleep(LINGERING);
}

int main(int argc, char **argv)
{
	pthread_t threads[THREADS];

	assert(argc == 6 && !atexit(linger));
	library = dlopen(argv[1], RTLD_NOW);
	assert(library);
	volume = LOOK_UP(library, coopcache_open)(argv[2], argv[3], argv[4]);
	if (!volume) {
		fprintf(stderr, "%s\n", LOOK_UP(library, coopcache_error)());
		return 1;
	}
	for (int i = 0; i < THREADS; i++)
		assert(!pthread_create(&threads[i], NULL, run, NULL));
	while (reads < READS_BEFORE_LEAVING)
		cc_sleep(CC_NSEC_PER_SEC / 1000);
	if (!strcmp(argv[5], "dlclose")) {
		stopping = true;
		for (int i = 0; i < THREADS; i++)
			pthread_join(threads[i], NULL);
		assert(!dlclose(library));
	}
	leaving = true;
	return 0;
}
