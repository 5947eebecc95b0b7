/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A virtual clock and its queue of events. Time passes only by jumping to the
 * next event, and events of one moment fire in the order that they were set,
 * so a run depends on its inputs alone.
 */
#ifndef CC_SIM_CLOCK_H
#define CC_SIM_CLOCK_H

#include "sim/heap.h"

/* Zero it and set @fire. It may be freed, or set again, from within @fire. */
struct cc_timer {
	struct cc_heap_item item;
	void (*fire)(struct cc_timer *timer);
	/* It may recur for ever, so nobody waits for it or for what it sets. */
	bool periodic;
	bool background; /* the clock's: periodic, or set by one that is */
};

/* All zeroes is a clock at time 0. */
struct cc_clock {
	uint64_t now;
	struct cc_heap timers;
	size_t foreground; /* timers that are set and not in the background */
	bool background; /* of the timer that is firing */
};

/* Sets or moves a timer. A time in the past means now. */
void cc_clock_set(struct cc_clock *clock, struct cc_timer *timer,
		  uint64_t when);
void cc_clock_cancel(struct cc_clock *clock, struct cc_timer *timer);
/* Fires the next timer; false if none is set. */
bool cc_clock_step(struct cc_clock *clock);
/* Fires timers until only those in the background are left. */
void cc_clock_settle(struct cc_clock *clock);
void cc_clock_exit(struct cc_clock *clock);

/* UINT64_MAX if it is not set. */
static inline uint64_t cc_timer_due(const struct cc_timer *timer)
{
	return timer->item.place ? timer->item.key : UINT64_MAX;
}

#endif
