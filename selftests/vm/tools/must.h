/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_TOOLS_MUST_H
#define CC_TOOLS_MUST_H

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

/* How long to wait for what should come at once, in a slow guest. */
enum {
	PATIENCE_MS = 60000
};

static inline void must(int holds, const char *what, const char *file, int line)
{
	if (holds)
		return;
	fprintf(stderr, "# %s:%d: failed: %s (errno: %s)\n", file, line, what,
		strerror(errno));
	abort();
}

/* An assertion for helpers and threads, which have no test at hand. */
#define MUST(condition) must(!!(condition), #condition, __FILE__, __LINE__)

static inline long now_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

#define WAIT_UNTIL(condition)                                                  \
	for (long until_ = now_ms() + PATIENCE_MS; !(condition); usleep(5000)) \
	must(now_ms() < until_, "in time: " #condition, __FILE__, __LINE__)

#endif
