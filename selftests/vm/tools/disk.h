/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Block devices whose every byte is known, and I/O to them. For guests only. */
#ifndef CC_TOOLS_DISK_H
#define CC_TOOLS_DISK_H

#include <linux/aio_abi.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

/* The size is no multiple of a chunk, or of a page. */
enum {
	SECTOR = 512,
	DISK_BYTES = (512 << 10) + 5 * SECTOR
};

/* The bytes at @offset after they have been written @round times. */
void pattern_make(void *buffer, uint64_t offset, size_t bytes, uint32_t round);
bool pattern_is(const void *buffer, uint64_t offset, size_t bytes,
		uint32_t round);

/*
 * A loop device that lasts as long as it is open. Its first DISK_BYTES hold
 * round 0, and the rest is a hole.
 */
int disk_create_as(char path[32], uint64_t bytes, uint32_t block_bytes);
int disk_create(char path[32]);

/* Fields of the kernel's block/stat.rst. */
enum disk_stat {
	DISK_READS = 1,
	DISK_DISCARDED_SECTORS = 14,
	DISK_FLUSHES = 16
};

uint64_t disk_stat(int disk, enum disk_stat field);

/*
 * Device-mapper, for one thread at a time. A table is lines of "START SECTORS
 * TARGET ARGUMENTS". Those that return an int give 0 or -errno.
 */
__attribute__((format(printf, 2, 3))) int map_load(const char *name,
						   const char *table, ...);
int map_create(const char *name);
int map_suspend(const char *name);
int map_resume(const char *name);
int map_remove(const char *name);
/* Creates it, if need be, and gives it a live table that covers a disk. */
int map_volume(const char *name, const char *backing, const char *mode);
bool map_is_suspended(const char *name);
dev_t map_dev(const char *name);
void map_path(const char *name, char path[32]);
int map_open(const char *name);
/* From the target's status: its first word, and a number by its name. */
bool map_state_is(const char *name, const char *state);
uint64_t map_counter(const char *name, const char *counter);

/* One direct I/O in the background. */
struct request {
	struct iocb iocb;
	void *buffer;
	bool done;
	int64_t result;
};

void request_read(struct request *request, int fd, uint64_t offset,
		  size_t bytes);
/* @flags are those of pwritev2(). */
void request_write(struct request *request, int fd, uint64_t offset,
		   size_t bytes, uint32_t round, int flags);
bool request_done(struct request *request);
/* Waits; true if all the bytes were moved, and are those of @round. */
bool request_gave(struct request *request, uint32_t round);

bool read_gives(int fd, uint64_t offset, size_t bytes, uint32_t round);
bool write_round(int fd, uint64_t offset, size_t bytes, uint32_t round);

/* Pages pinned in the whole system. */
long pinned_pages(void);

#endif
