// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Among millions of events, some take long only because a hypervisor took the
 * processor away. So two processes make the same run, and an event counts with
 * the lesser of its two times.
 */
#include "stopwatch.h"

#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "util/clock.h"

struct long_event {
	uint64_t number, span;
};

static struct long_event *long_events;
static size_t count, room;
static pid_t twin; /* 0 in the twin */
static FILE *twins_events;

/* This thread's processor time. That clock is dear, so it is read seldom. */
static uint64_t stopwatch(void)
{
	static uint64_t read_at, used_then, latest;
	uint64_t now = cc_clock_now();
	struct timespec used;

	if (now - read_at > CC_MSEC) {
		clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
		used_then = (uint64_t)used.tv_sec * CC_SEC +
			    (uint64_t)used.tv_nsec;
		read_at = now;
	}
	latest = MAX(latest, used_then + now - read_at);
	return latest;
}

static void note_event(const struct crowd_node *node, uint64_t span)
{
	static uint64_t number;

	number++;
	if (span <= CC_MSEC)
		return;
	long_events = cc_grow(long_events, &room, count, sizeof(*long_events));
	long_events[count++] = (struct long_event){ number, span };
}

void stopwatch_start(struct crowd *crowd)
{
	twins_events = tmpfile();
	twin = fork();
	if (!twins_events || twin < 0 ||
	    (!twin && !freopen("/dev/null", "w", stdout)))
		err(1, "cannot start the twin");
	crowd->stopwatch = stopwatch;
	crowd->timed = note_event;
}

uint64_t stopwatch_longest(void)
{
	struct long_event theirs;
	uint64_t longest = 0;
	size_t i = 0;
	int status;

	if (!twin)
		exit(fwrite(long_events, sizeof(theirs), count, twins_events) !=
		     count);
	if (waitpid(twin, &status, 0) < 0 || status ||
	    fseek(twins_events, 0, SEEK_SET))
		errx(1, "the twin has failed");
	while (fread(&theirs, sizeof(theirs), 1, twins_events) == 1) {
		while (i < count && long_events[i].number < theirs.number)
			i++;
		if (i < count && long_events[i].number == theirs.number)
			longest = MAX(longest,
				      MIN(long_events[i].span, theirs.span));
	}
	return longest;
}
