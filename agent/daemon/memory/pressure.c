// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Gives the pool's memory to the node's own jobs when they need it.
 *
 * PSI shows a node that thrashes. It comes too late for a job that allocates
 * fast where there is little to reclaim, so a reserve of available memory is
 * kept as well, and watched more closely the nearer it is.
 *
 * Memory can run out in several scopes, which all get the same rules. Scope 0
 * is the node, and the others are the levels of the agent's cgroup.
 */
#include "daemon/memory/pressure.h"

#include <fcntl.h>
#include <unistd.h>

#include "daemon/memory/pool.h"
#include "util/files.h"

#define MAX_RESERVE_BYTES (UINT64_C(16) << 30)
/* No job is taken to fill a scope, or this many bytes, faster than this. */
#define FASTEST_FILL CC_SEC
#define MIN_FILL_BYTES (UINT64_C(512) << 20)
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
	uint64_t total, free, available, reserve;
	struct cc_memory_limit limit;
};

/* What the scopes ask for, taken together. */
struct demand {
	uint64_t missing_bytes;
	bool hurry, thrashing;
	uint64_t period; /* until the next look */
};

static void read_start(int fd, char *text, size_t size)
{
	ssize_t got = fd < 0 ? 0 : pread(fd, text, size - 1, 0);

	text[MAX(got, 0)] = '\0';
}

static unsigned int count_scopes(const struct cc_agent *agent)
{
	return 1 + agent->pressure->cgroup.levels;
}

static struct memory read_node(const struct cc_agent *agent)
{
	uint64_t total = agent->machine.memory_bytes;
	char text[256];

	read_start(agent->pressure->meminfo, text, sizeof(text));
	return (struct memory){
		.total = total,
		.free = cc_number_after(text, "MemFree:", total >> 10) << 10,
		.available = cc_number_after(text, "MemAvailable:", total >> 10)
			     << 10,
	};
}

/* Returns false for a cgroup without a limit. */
static bool read_scope(const struct cc_agent *agent, unsigned int scope,
		       struct memory *memory)
{
	struct cc_cgroup_memory level;

	if (!scope) {
		*memory = read_node(agent);
	} else if (cc_cgroup_read(&agent->pressure->cgroup, scope - 1,
				  agent->machine.memory_bytes, &level)) {
		uint64_t total = level.limit.bytes;
		uint64_t held = level.used - MIN(level.used, level.reclaimable);

		*memory = (struct memory){
			.total = total,
			.free = total - MIN(total, level.used),
			.available = total - MIN(total, held),
			.limit = level.limit,
		};
	} else {
		return false;
	}
	memory->reserve = MIN(memory->total / RESERVE_DIVISOR,
			      MAX_RESERVE_BYTES);
	return true;
}

static uint64_t read_stalled_us(const struct cc_agent *agent,
				unsigned int scope)
{
	char text[128];

	if (scope)
		return cc_cgroup_stalled_us(&agent->pressure->cgroup,
					    scope - 1);
	read_start(agent->pressure->psi, text, sizeof(text));
	return cc_number_after(text, "total=", 0);
}

/* Ends the scope's window of @span, and tells whether it stalled much in it. */
static bool has_stalled(struct cc_agent *agent, unsigned int scope,
			uint64_t span)
{
	uint64_t *total = &agent->pressure->stalled_us[scope], before = *total;

	*total = read_stalled_us(agent, scope);
	return *total > before &&
	       (*total - before) * CC_USEC > span / 100 * STALLED_PERCENT;
}

void cc_pressure_find_limit(struct cc_agent *agent)
{
	cc_cgroup_find(&agent->pressure->cgroup, "/proc/self");
	cc_cgroup_limit(&agent->pressure->cgroup, &agent->machine);
	for (unsigned int scope = 1; scope < count_scopes(agent); scope++)
		agent->pressure->stalled_us[scope] = read_stalled_us(agent,
								     scope);
}

void cc_pressure_init(struct cc_agent *agent)
{
	struct cc_pressure *pressure = agent->pressure;

	pressure->meminfo = open("/proc/meminfo", O_RDONLY | O_CLOEXEC);
	pressure->psi = open("/proc/pressure/memory", O_RDONLY | O_CLOEXEC);
	pressure->window_start = cc_clock_now();
	pressure->stalled_us[0] = read_stalled_us(agent, 0);
}

static uint32_t slots_in(const struct cc_agent *agent, uint64_t bytes)
{
	return (uint32_t)MIN(bytes / agent->pool->chunk_bytes,
			     CC_MAX_POOL_SLOTS);
}

/* More than the reserve, so that growing does not set off a shrink. */
static uint64_t comfortable(const struct memory *memory)
{
	return memory->reserve + memory->reserve / 2;
}

static uint64_t spare(const struct memory *memory)
{
	return memory->available - MIN(memory->available, comfortable(memory));
}

static struct memory read_tightest(const struct cc_agent *agent)
{
	struct memory tightest, memory;

	read_scope(agent, 0, &tightest);
	for (unsigned int scope = 1; scope < count_scopes(agent); scope++) {
		if (read_scope(agent, scope, &memory) &&
		    spare(&memory) <= spare(&tightest))
			tightest = memory;
	}
	return tightest;
}

uint32_t cc_pressure_room(const struct cc_agent *agent)
{
	struct memory memory = read_tightest(agent);

	return slots_in(agent, spare(&memory));
}

void cc_pressure_name_limit(const struct cc_agent *agent,
			    struct cc_error *error)
{
	struct memory memory = read_tightest(agent);

	if (*memory.limit.file)
		cc_error_set(error, "%s; %s is left of the %s that %s allows",
			     error->text, cc_size_format(memory.available).text,
			     cc_size_format(memory.total).text,
			     memory.limit.file);
}

bool cc_pressure_would_hit_limit(const struct cc_agent *agent, uint32_t slots)
{
	struct memory memory;

	for (unsigned int scope = 1; scope < count_scopes(agent); scope++) {
		if (read_scope(agent, scope, &memory) &&
		    slots >= slots_in(agent, memory.available))
			return true;
	}
	return false;
}

static void shrink(struct cc_agent *agent, uint32_t by, bool hurry,
		   uint64_t now)
{
	const struct cc_pool *pool = agent->pool;
	uint32_t before = cc_pool_wanted(agent);
	struct cc_error news = {
		"memory is short: giving back part of the pool"
	};

	agent->pressure->grow_after = now + CALM;
	cc_pool_allow(agent, MIN(pool->mapped - MIN(by, pool->mapped), before),
		      hurry);
	if (cc_pool_wanted(agent) == before)
		return;
	agent->pressure->shrinks++;
	if (before != pool->configured)
		return;
	cc_pressure_name_limit(agent, &news);
	cc_log("%s", news.text);
}

static void grow(struct cc_agent *agent, uint64_t now)
{
	const struct cc_pool *pool = agent->pool;
	uint32_t missing = pool->configured - cc_pool_wanted(agent), room;

	if (!missing || !pool->settled || now < agent->pressure->grow_after ||
	    cc_node_stats(agent->node).stranded)
		return;
	agent->pressure->grow_after = now + GROW_GAP;
	room = cc_pressure_room(agent);
	/* Each change of size may move homes, here and at every peer. */
	if (room < MIN(missing, pool->configured / THRASHING_DIVISOR))
		return;
	cc_pool_allow(agent, pool->mapped + room, false);
	cc_log("memory is free again: the pool grows to %s",
	       cc_pool_size(agent, cc_pool_wanted(agent)).text);
}

static void add_demand(struct demand *demand, const struct memory *memory,
		       bool stalled)
{
	uint64_t slack = memory->available -
			 MIN(memory->available, memory->reserve);
	uint64_t period = slack / (MAX(memory->total, MIN_FILL_BYTES) / 1000) *
			  (FASTEST_FILL / 1000);

	if (memory->available < memory->reserve)
		demand->missing_bytes =
			MAX(demand->missing_bytes,
			    comfortable(memory) - memory->available);
	demand->hurry |= memory->available < memory->reserve / 2;
	/* With memory free, the stalls are those of a job at its own limit. */
	demand->thrashing |= stalled && memory->free < memory->reserve;
	demand->period = MIN(demand->period, period);
}

static struct demand read_demand(struct cc_agent *agent, uint64_t now)
{
	uint64_t span = now - agent->pressure->window_start;
	struct demand demand = { .period = MAX_PERIOD };
	struct memory memory;

	if (span >= PSI_WINDOW)
		agent->pressure->window_start = now;
	for (unsigned int scope = 0; scope < count_scopes(agent); scope++) {
		bool stalled = span >= PSI_WINDOW &&
			       has_stalled(agent, scope, span);

		if (read_scope(agent, scope, &memory))
			add_demand(&demand, &memory, stalled);
	}
	return demand;
}

void cc_pressure_run(struct cc_agent *agent, uint64_t now)
{
	struct demand demand;

	if (now < agent->pressure->due)
		return;
	demand = read_demand(agent, now);
	if (demand.missing_bytes)
		shrink(agent, slots_in(agent, demand.missing_bytes),
		       demand.hurry, now);
	else if (demand.thrashing)
		shrink(agent, agent->pool->configured / THRASHING_DIVISOR,
		       false, now);
	else
		grow(agent, now);

	if (agent->pool->mapped <= cc_pool_floor(agent))
		demand.period = MAX_PERIOD;
	agent->pressure->due = now + MAX(demand.period, MIN_PERIOD);
}
