// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Gives the pool's memory to the node's own jobs when they need it.
 *
 * PSI shows a node that thrashes. It comes too late for a job that allocates
 * fast where there is little to reclaim, so a reserve of available memory is
 * kept as well, and watched more closely the nearer it is.
 */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "daemon/agent.h"
#include "util/size.h"

#define MAX_RESERVE_BYTES (UINT64_C(16) << 30)
/* No job is taken to fill the whole machine faster than this. */
#define FASTEST_FILL CC_SEC
#define MIN_PERIOD (20 * CC_MSEC)
#define MAX_PERIOD (250 * CC_MSEC)
#define PSI_WINDOW (2 * CC_SEC)
#define CALM (10 * CC_SEC)
#define GROW_GAP CC_SEC

enum {
	RESERVE_DIVISOR = 10,
	STALLED_PERCENT = 20,
	THRASHING_DIVISOR = 8,
};

struct memory {
	uint64_t free, available, reserve;
};

static uint64_t number_after(const char *text, const char *label,
			     uint64_t fallback)
{
	const char *found = strstr(text, label);

	return found ? strtoull(found + strlen(label), NULL, 10) : fallback;
}

static void read_start(int fd, char *text, size_t size)
{
	ssize_t got = fd < 0 ? 0 : pread(fd, text, size - 1, 0);

	text[MAX(got, 0)] = '\0';
}

static struct memory read_memory(const struct cc_agent *agent)
{
	uint64_t total = agent->machine.memory_bytes;
	char text[256];

	read_start(agent->pressure.meminfo, text, sizeof(text));
	return (struct memory){
		.free = number_after(text, "MemFree:", total >> 10) << 10,
		.available = number_after(text, "MemAvailable:", total >> 10)
			     << 10,
		.reserve = MIN(total / RESERVE_DIVISOR, MAX_RESERVE_BYTES),
	};
}

/* Gives a verdict at the end of each window, and false in between. */
static bool is_thrashing(struct cc_pressure *pressure, uint64_t now)
{
	uint64_t span = now - pressure->window_start, total, stalled;
	char text[128];

	if (span < PSI_WINDOW)
		return false;
	read_start(pressure->psi, text, sizeof(text));
	total = number_after(text, "total=", pressure->window_stalled_us);
	stalled = (total - pressure->window_stalled_us) * CC_USEC;
	pressure->window_start = now;
	pressure->window_stalled_us = total;
	return stalled > span / 100 * STALLED_PERCENT;
}

void cc_pressure_init(struct cc_agent *agent)
{
	struct cc_pressure *pressure = &agent->pressure;

	pressure->meminfo = open("/proc/meminfo", O_RDONLY | O_CLOEXEC);
	pressure->psi = open("/proc/pressure/memory", O_RDONLY | O_CLOEXEC);
	is_thrashing(pressure, cc_clock_now());
}

static uint32_t slots_in(const struct cc_agent *agent, uint64_t bytes)
{
	return (uint32_t)MIN(bytes / agent->pool.chunk_bytes,
			     CC_MAX_POOL_SLOTS);
}

/* Half as much again as the reserve, so that growing does not set off a shrink.
 */
static uint64_t comfortable(const struct memory *memory)
{
	return memory->reserve + memory->reserve / 2;
}

uint32_t cc_pressure_room(const struct cc_agent *agent)
{
	struct memory memory = read_memory(agent);

	return slots_in(agent, memory.available - MIN(memory.available,
						      comfortable(&memory)));
}

static void shrink(struct cc_agent *agent, uint32_t by, bool hurry,
		   uint64_t now)
{
	const struct cc_pool *pool = &agent->pool;
	uint32_t before = cc_pool_wanted(agent);

	agent->pressure.grow_after = now + CALM;
	cc_pool_allow(agent, MIN(pool->mapped - MIN(by, pool->mapped), before),
		      hurry);
	if (cc_pool_wanted(agent) == before)
		return;
	agent->pressure.shrinks++;
	if (before == pool->configured)
		cc_log("memory is short: giving back part of the pool");
}

static void grow(struct cc_agent *agent, uint64_t now)
{
	const struct cc_pool *pool = &agent->pool;
	uint32_t missing = pool->configured - cc_pool_wanted(agent), room;

	if (!missing || !pool->settled || now < agent->pressure.grow_after)
		return;
	agent->pressure.grow_after = now + GROW_GAP;
	room = cc_pressure_room(agent);
	/* Each change of size makes the core index its pool again. */
	if (room < MIN(missing, pool->configured / THRASHING_DIVISOR))
		return;
	cc_pool_allow(agent, pool->mapped + room, false);
	cc_log("memory is free again: the pool grows to %s",
	       cc_size_format(cc_pool_bytes(agent, cc_pool_wanted(agent)))
		       .text);
}

void cc_pressure_run(struct cc_agent *agent, uint64_t now)
{
	struct cc_pressure *pressure = &agent->pressure;
	struct memory memory;
	uint64_t period;
	bool thrashing;

	if (now < pressure->due)
		return;
	memory = read_memory(agent);
	/* With memory free, the stalls are those of a job at its own limit. */
	thrashing = is_thrashing(pressure, now) && memory.free < memory.reserve;
	if (memory.available < memory.reserve)
		shrink(agent,
		       slots_in(agent, comfortable(&memory) - memory.available),
		       memory.available < memory.reserve / 2, now);
	else if (thrashing)
		shrink(agent, agent->pool.configured / THRASHING_DIVISOR, false,
		       now);
	else
		grow(agent, now);

	period = (memory.available - MIN(memory.available, memory.reserve)) /
		 (agent->machine.memory_bytes / 1000) * (FASTEST_FILL / 1000);
	if (agent->pool.mapped <= cc_pool_floor(agent))
		period = MAX_PERIOD;
	pressure->due = now + MIN(MAX(period, MIN_PERIOD), MAX_PERIOD);
}
