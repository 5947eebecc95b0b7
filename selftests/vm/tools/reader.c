// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Usage: reader FILE EXPECTED STOP
 *
 * Reads random blocks of FILE, past the page cache, until the file STOP exists.
 * Each must be as in EXPECTED. It prints the slowest read's time in ms.
 */
#include <err.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "core/base/hash.h"
#include "util/clock.h"

enum {
	BLOCK_BYTES = 64 << 10,
	/* Leaves the processor to the agent and to the test's commands. */
	PAUSE_USEC = 20000,
};

static int open_file(const char *path, int flags)
{
	int fd = open(path, O_RDONLY | flags);

	if (fd < 0)
		err(1, "%s", path);
	return fd;
}

static void read_block(int fd, void *block, off_t offset)
{
	if (pread(fd, block, BLOCK_BYTES, offset) != BLOCK_BYTES)
		err(1, "cannot read at byte %jd", (intmax_t)offset);
}

int main(int argc, char **argv)
{
	static _Alignas(4096) char got[BLOCK_BYTES], wanted[BLOCK_BYTES];
	uint64_t blocks, slowest = 0, seed = (uint64_t)getpid();
	int file, expected;

	if (argc != 4)
		errx(2, "usage: reader FILE EXPECTED STOP");
	file = open_file(argv[1], O_DIRECT);
	expected = open_file(argv[2], 0);
	blocks = (uint64_t)lseek(expected, 0, SEEK_END) / BLOCK_BYTES;
	if (!blocks)
		errx(1, "%s is too short", argv[2]);

	while (access(argv[3], F_OK)) {
		uint64_t start = cc_clock_now(), span;
		off_t offset;

		seed = XXH3_64bits(&seed, sizeof(seed));
		offset = (off_t)(seed % blocks) * BLOCK_BYTES;
		read_block(file, got, offset);
		span = cc_clock_now() - start;
		slowest = MAX(slowest, span);
		read_block(expected, wanted, offset);
		if (memcmp(got, wanted, BLOCK_BYTES) != 0)
			errx(1, "wrong bytes at byte %jd", (intmax_t)offset);
		usleep(PAUSE_USEC);
	}
	printf("%" PRIu64 "\n", (uint64_t)(slowest / CC_MSEC));
	return 0;
}
