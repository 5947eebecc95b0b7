// SPDX-License-Identifier: GPL-2.0-or-later
#include "sim/clock.h"

void cc_clock_set(struct cc_clock *clock, struct cc_timer *timer, uint64_t when)
{
	if (timer->item.place)
		clock->foreground -= !timer->background;
	timer->background = timer->periodic || clock->background;
	clock->foreground += !timer->background;
	cc_heap_put(&clock->timers, &timer->item, MAX(when, clock->now));
}

void cc_clock_cancel(struct cc_clock *clock, struct cc_timer *timer)
{
	if (!timer->item.place)
		return;
	clock->foreground -= !timer->background;
	cc_heap_remove(&clock->timers, &timer->item);
}

bool cc_clock_step(struct cc_clock *clock)
{
	struct cc_heap_item *item;
	struct cc_timer *timer;

	if (!clock->timers.count)
		return false;
	item = cc_heap_least(&clock->timers);
	timer = cc_container_of(item, struct cc_timer, item);
	cc_clock_cancel(clock, timer);
	clock->now = item->key;
	clock->background = timer->background;
	timer->fire(timer);
	clock->background = false;
	return true;
}

void cc_clock_settle(struct cc_clock *clock)
{
	while (clock->foreground)
		cc_clock_step(clock);
}

void cc_clock_exit(struct cc_clock *clock)
{
	cc_heap_exit(&clock->timers);
}
