// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Usage: module-load DEVICE
 *
 * Overwrites the start of DEVICE, and keeps checked I/O going on it until its
 * input ends. It repeats each line of input after another hundred reads.
 */
#include <fcntl.h>

#include "disk.h"
#include "load.h"
#include "must.h"

int main(int argc, char **argv)
{
	static struct load load;
	char line[64];
	int fd;

	MUST(argc == 2);
	snprintf(load.path, sizeof(load.path), "%s", argv[1]);
	fd = open(load.path, O_WRONLY | O_DIRECT | O_CLOEXEC);
	MUST(write_round(fd, 0, (size_t)LOAD_BLOCKS * LOAD_BLOCK_BYTES, 0));
	close(fd);

	load_start(&load);
	while (fgets(line, sizeof(line), stdin)) {
		load_await(&load, 100);
		dprintf(STDOUT_FILENO, "%s", line);
	}
	load_stop(&load);
	return 0;
}
