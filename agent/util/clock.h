/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_UTIL_CLOCK_H
#define CC_UTIL_CLOCK_H

#include <stdint.h>
#include <time.h>

#define CC_NSEC_PER_SEC UINT64_C(1000000000)

static inline uint64_t cc_clock_read(clockid_t clock)
{
	struct timespec time;

	clock_gettime(clock, &time);
	return (uint64_t)time.tv_sec * CC_NSEC_PER_SEC + (uint64_t)time.tv_nsec;
}

/* Nanoseconds, on a clock that never steps. */
static inline uint64_t cc_clock_now(void)
{
	return cc_clock_read(CLOCK_MONOTONIC);
}

/* What to add to cc_clock_now() for the wall clock, until that next steps. */
static inline uint64_t cc_clock_wall_offset(void)
{
	return cc_clock_read(CLOCK_REALTIME) - cc_clock_now();
}

static inline struct timespec cc_timespec(uint64_t ns)
{
	return (struct timespec){ .tv_sec = (time_t)(ns / CC_NSEC_PER_SEC),
				  .tv_nsec = (long)(ns % CC_NSEC_PER_SEC) };
}

static inline void cc_sleep(uint64_t ns)
{
	struct timespec span = cc_timespec(ns);

	nanosleep(&span, NULL);
}

#endif
