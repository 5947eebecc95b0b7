// SPDX-License-Identifier: GPL-2.0-or-later
/* One line on a terminal, rewritten; elsewhere a new one now and then. */
#include <unistd.h>

#include "sim/cli/cli.h"
#include "util/clock.h"

#define FIRST_AFTER CC_SEC
#define TERMINAL_GAP (200 * CC_MSEC)
#define LOG_GAP (5 * CC_SEC)

void cc_progress_start(struct cc_progress *progress, size_t runs)
{
	*progress = (struct cc_progress){ .runs = runs,
					  .terminal = isatty(STDERR_FILENO) };
	progress->due = cc_clock_now() +
			(progress->terminal ? FIRST_AFTER : LOG_GAP);
}

void cc_progress_show(void *context, uint64_t reads, double done)
{
	struct cc_progress *progress = context;
	uint64_t now = cc_clock_now();

	if (now < progress->due)
		return;
	progress->due = now + (progress->terminal ? TERMINAL_GAP : LOG_GAP);
	cc_progress_clear(progress);
	if (progress->runs > 1)
		fprintf(stderr, "run %zu of %zu, ", progress->run + 1,
			progress->runs);
	fprintf(stderr, "%.30s: %" PRIu64 " reads", progress->label, reads);
	if (done >= 0)
		fprintf(stderr, ", %.0f%%", 100 * done);
	if (!progress->terminal)
		fputc('\n', stderr);
	progress->shown = progress->terminal;
}

void cc_progress_clear(struct cc_progress *progress)
{
	if (progress->shown)
		fputs("\r\033[K", stderr);
	progress->shown = false;
}
