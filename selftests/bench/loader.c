// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Usage: loader make FILE MIB
 *        loader NAME DEVICE CONFIG
 *
 * The first form writes an image. The second opens one through the library, and
 * makes a pass over it for each line "PATTERN SEED SECONDS [FIRST-MIB MIB]" of
 * its input. It answers with the MiB/s, the bytes read, the same in whole
 * chunks, and the longest and the shortest read in ms. A word of each page is
 * checked.
 */
#include <err.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "../unit/load/load.h"
#include "coopcache.h"
#include "core/base/types.h"
#include "util/clock.h"

enum {
	PAGE_BYTES = 4096,
	PAGE_WORDS = PAGE_BYTES / sizeof(uint64_t),
	MIB = 1 << 20,
};

struct thread {
	pthread_t id;
	unsigned int number;
	uint64_t *buffer, buffer_bytes;
	uint64_t bytes, chunk_bytes, longest, shortest;
};

static struct coopcache *volume;
static struct load_pass pass;
static uint64_t first_byte, ends_at;
static struct thread threads[LOAD_MAX_THREADS];

static void make_image(const char *path, uint64_t bytes)
{
	uint64_t page[PAGE_WORDS];
	FILE *file = fopen(path, "we");

	if (!file)
		err(1, "%s", path);
	for (uint64_t at = 0; at < bytes; at += PAGE_BYTES) {
		for (size_t i = 0; i < PAGE_WORDS; i++)
			page[i] = at + i;
		fwrite(page, sizeof(page), 1, file);
	}
	if (ferror(file) || fclose(file))
		err(1, "%s", path);
}

static void read_and_check(struct thread *thread, uint64_t offset,
			   uint64_t length)
{
	const uint64_t chunk = CC_DEFAULT_CHUNK_BYTES;
	uint64_t began = cc_clock_now(), took;

	if (coopcache_pread(volume, thread->buffer, length, offset) !=
	    (ssize_t)length)
		errx(1, "%s", coopcache_error());
	took = cc_clock_now() - began;
	for (uint64_t page = 0; page < length / PAGE_BYTES; page++) {
		size_t word = (page + began) % PAGE_WORDS;

		if (thread->buffer[page * PAGE_WORDS + word] !=
		    offset + page * PAGE_BYTES + word)
			errx(1, "a wrong byte in the read at %zu", offset);
	}
	thread->bytes += length;
	thread->chunk_bytes += roundup(offset + length, chunk) -
			       offset / chunk * chunk;
	thread->longest = MAX(thread->longest, took);
	thread->shortest = MIN(thread->shortest, took);
}

static void *run(void *context)
{
	struct thread *thread = context;

	for (uint64_t count = 0; cc_clock_now() < ends_at; count++) {
		struct load_read read = load_read_at(&pass, thread->number,
						     count);

		if (!read.length)
			break;
		read_and_check(thread, first_byte + read.offset, read.length);
	}
	return NULL;
}

/* The buffer's page faults are not to be timed. */
static void prepare(struct thread *thread, uint64_t bytes)
{
	if (thread->buffer_bytes < bytes) {
		free(thread->buffer);
		thread->buffer = malloc(bytes);
		thread->buffer_bytes = bytes;
		if (!thread->buffer)
			err(1, "a buffer");
		memset(thread->buffer, 1, bytes);
	}
	thread->number = (unsigned int)(thread - threads);
	thread->bytes = thread->chunk_bytes = thread->longest = 0;
	thread->shortest = UINT64_MAX;
}

static void make_pass(uint64_t seconds)
{
	struct thread *end = threads + pass.pattern->threads;
	struct thread sum = { .shortest = UINT64_MAX };
	uint64_t began;

	for (struct thread *t = threads; t < end; t++)
		prepare(t, pass.pattern->read_bytes);
	began = cc_clock_now();
	ends_at = began + seconds * CC_SEC;
	for (struct thread *t = threads; t < end; t++)
		if (pthread_create(&t->id, NULL, run, t))
			errx(1, "no thread");
	for (struct thread *t = threads; t < end; t++) {
		pthread_join(t->id, NULL);
		sum.bytes += t->bytes;
		sum.chunk_bytes += t->chunk_bytes;
		sum.longest = MAX(sum.longest, t->longest);
		sum.shortest = MIN(sum.shortest, t->shortest);
	}
	printf("%.2f %zu %zu %zu %zu\n",
	       (double)sum.bytes / MIB * CC_SEC /
		       (double)(cc_clock_now() - began),
	       sum.bytes, sum.chunk_bytes, sum.longest / CC_MSEC,
	       sum.shortest / CC_MSEC);
	fflush(stdout);
}

static void obey(char *line)
{
	const struct load_pattern *pattern =
		load_pattern_named(strsep(&line, " "));
	uint64_t seed, seconds, bytes;

	if (!pattern || !line)
		errx(2, "expected a pattern, a seed and seconds");
	seed = strtoull(line, &line, 10);
	seconds = strtoull(line, &line, 10);
	first_byte = strtoull(line, &line, 10) * MIB;
	bytes = strtoull(line, &line, 10) * MIB;
	load_pass_init(&pass, pattern, bytes ?: coopcache_size(volume), seed);
	make_pass(seconds);
	load_pass_exit(&pass);
}

int main(int argc, char **argv)
{
	char line[256];

	if (argc != 4)
		errx(2,
		     "usage: loader make FILE MIB, or loader NAME DEVICE CONFIG");
	if (!strcmp(argv[1], "make")) {
		make_image(argv[2], strtoull(argv[3], NULL, 10) * MIB);
		return 0;
	}
	volume = coopcache_open(argv[1], argv[2], argv[3]);
	if (!volume)
		errx(1, "%s", coopcache_error());
	puts("open");
	fflush(stdout);
	while (fgets(line, sizeof(line), stdin))
		obey(line);
	coopcache_close(volume);
	return 0;
}
