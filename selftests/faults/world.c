// SPDX-License-Identifier: GPL-2.0-or-later
/* Chance, time and the verdict. */
#include "world.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#define POLL (20 * CC_MSEC)

enum {
	/* A run takes some thousands. */
	MAX_STEPS = 2000000,
};

struct world world;
struct tally tally;
unsigned int verbosity;

uint64_t draw(void)
{
	return cc_hash_pair(world.seed, world.draws++);
}

uint64_t below(uint64_t limit)
{
	return draw() % limit;
}

bool chance(uint64_t percent)
{
	return percent && below(100) < percent;
}

uint64_t span_between(uint64_t least, uint64_t most)
{
	uint64_t base = least << below(64 - __builtin_clzll(most / least));

	return base + below(MIN(base, most - base) + 1);
}

static void fire(struct cc_timer *timer)
{
	struct event *event = cc_container_of(timer, struct event, timer);
	struct host *host = event->host;

	if (!event->agent) {
		event->act(event);
	} else if (host->node && host->config.id == event->agent) {
		if (!agent_awake(host)) {
			cc_clock_set(&world.clock, timer, host->stopped_until);
			return;
		}
		event->act(event);
		agent_run(host);
	}
	free(event);
}

struct event *after(uint64_t span, struct host *host,
		    void (*act)(struct event *event), size_t data_bytes)
{
	struct event *event = cc_must(malloc(sizeof(*event) + data_bytes));

	*event = (struct event){ .timer.fire = fire,
				 .act = act,
				 .host = host,
				 .bytes = data_bytes };
	cc_clock_set(&world.clock, &event->timer, now() + span);
	return event;
}

struct event *for_agent(uint64_t span, struct host *host,
			void (*act)(struct event *event))
{
	struct event *event = after(span, host, act, 0);

	event->agent = host->config.id;
	return event;
}

void pass(uint64_t span)
{
	const struct cc_heap_item *next;
	uint64_t end = now() + span;

	while (!world.failure[0] &&
	       (next = cc_heap_least(&world.clock.timers)) &&
	       next->key <= end) {
		cc_clock_step(&world.clock);
		if (++world.steps == MAX_STEPS)
			fail(NULL, "the cluster spins");
	}
	world.clock.now = end;
}

bool pass_until(bool (*done)(void), uint64_t bound)
{
	for (uint64_t end = now() + bound; !world.failure[0]; pass(POLL)) {
		if (done())
			return true;
		if (now() >= end)
			break;
	}
	return false;
}

/* The agents' own timers must have been cancelled. */
void drop_events(void)
{
	const struct cc_heap *timers = &world.clock.timers;

	for (size_t i = 1; i <= timers->count; i++)
		free(cc_container_of(timers->items[i], struct event,
				     timer.item));
	cc_clock_exit(&world.clock);
}

static void compose(char *text, size_t size, const struct host *host,
		    const char *format, va_list args) CC_PRINTF(4, 0);

static void compose(char *text, size_t size, const struct host *host,
		    const char *format, va_list args)
{
	int used = snprintf(text, size, "%.6f %s: ", (double)now() / CC_SEC,
			    host ? host->config.name : "all");

	vsnprintf(text + used, size - (size_t)used, format, args);
}

void fail(const struct host *host, const char *format, ...)
{
	va_list args;

	if (world.failure[0])
		return;
	va_start(args, format);
	compose(world.failure, sizeof(world.failure), host, format, args);
	va_end(args);
}

void say(const struct host *host, const char *format, ...)
{
	char text[256];
	va_list args;

	if (!verbosity)
		return;
	va_start(args, format);
	compose(text, sizeof(text), host, format, args);
	va_end(args);
	printf("# %s\n", text);
}
