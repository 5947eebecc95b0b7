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
 *
 * The pinnable memory of each NUMA node has a reserve too. But only a part of
 * the pool lies there, so their room adds up, and a shrink has to go further.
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
	/* Where most memory is movable, a tenth of it all could leave no pool.
	 */
	PINNABLE_RESERVE_DIVISOR = 4,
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

static uint64_t reserve_of(uint64_t total)
{
	return MIN(total / RESERVE_DIVISOR, MAX_RESERVE_BYTES);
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
	memory->reserve = reserve_of(memory->total);
	return true;
}

/* Returns how many NUMA nodes to look at: 0 if scope 0 tells all. */
static unsigned int update_numa(const struct cc_agent *agent)
{
	struct cc_numa *numa = &agent->pool->numa;

	return cc_numa_update(numa, cc_clock_now()) ? numa->zones.count : 0;
}

static struct memory numa_memory(const struct cc_numa *numa, unsigned int id)
{
	const struct cc_numa_node *node = &numa->zones.nodes[id];
	uint64_t total = node->pinnable + node->movable;

	return (struct memory){
		.total = total,
		.available = cc_numa_available(numa, id),
		.reserve = MIN(reserve_of(total),
			       node->pinnable / PINNABLE_RESERVE_DIVISOR),
	};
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
	agent->machine.movable_bytes = agent->pool->numa.zones.movable;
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

/* What the NUMA nodes that the pool may use have together. */
struct numa_room {
	uint64_t available, spare;
};

static struct numa_room read_numa_room(const struct cc_agent *agent)
{
	const struct cc_numa *numa = &agent->pool->numa;
	unsigned int count = update_numa(agent);
	struct numa_room room = { 0 };

	if (!count)
		return (struct numa_room){ UINT64_MAX, UINT64_MAX };
	for (unsigned int id = 0; id < count; id++) {
		struct memory memory = numa_memory(numa, id);

		if (!cc_numa_may_use(numa, id))
			continue;
		room.available += memory.available;
		room.spare += spare(&memory) - spare(&memory) % CC_STRIPE_BYTES;
	}
	return room;
}

uint32_t cc_pressure_room(const struct cc_agent *agent)
{
	struct memory memory = read_tightest(agent);
	struct numa_room room = read_numa_room(agent);

	return slots_in(agent, MIN(spare(&memory), room.spare));
}

/* Nodes with room get equal shares of their size. Else the least full is best.
 */
static bool is_better_place(const struct cc_numa *numa, unsigned int id,
			    unsigned int other)
{
	struct memory here = numa_memory(numa, id);
	struct memory there = numa_memory(numa, other);
	bool room_here = spare(&here) >= CC_STRIPE_BYTES;
	bool room_there = spare(&there) >= CC_STRIPE_BYTES;

	if (room_here != room_there)
		return room_here;
	if (!room_here)
		return here.available > there.available;
	/* One without processors is a slower tier, such as CXL. */
	if (numa->zones.nodes[id].has_cpus != numa->zones.nodes[other].has_cpus)
		return numa->zones.nodes[id].has_cpus;
	return numa->held[id] * (numa->zones.nodes[other].pinnable >> 20) <
	       numa->held[other] * (numa->zones.nodes[id].pinnable >> 20);
}

unsigned int cc_pressure_pick_numa_node(const struct cc_agent *agent)
{
	const struct cc_numa *numa = &agent->pool->numa;
	unsigned int count = numa->zones.count > 1 ? update_numa(agent) : 0;
	unsigned int best = 0;

	for (unsigned int id = 1; id < count; id++) {
		if (cc_numa_may_use(numa, id) &&
		    (!cc_numa_may_use(numa, best) ||
		     is_better_place(numa, id, best)))
			best = id;
	}
	return best;
}

void cc_pressure_name_limit(const struct cc_agent *agent,
			    struct cc_error *error)
{
	struct memory memory = read_tightest(agent);
	struct numa_room room = read_numa_room(agent);

	if (room.spare < spare(&memory) && room.available < memory.available)
		cc_error_set(
			error,
			"%s; %s is left that can be pinned, on the NUMA nodes that the agent may use",
			error->text, cc_size_format(room.available).text);
	else if (*memory.limit.file)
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

bool cc_pressure_would_exhaust_numa(const struct cc_agent *agent,
				    uint32_t slots)
{
	return cc_pool_bytes(agent, slots) >= read_numa_room(agent).available;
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

static uint64_t shortfall(const struct memory *memory)
{
	if (memory->available >= memory->reserve)
		return 0;
	return comfortable(memory) - memory->available;
}

/* @missing is by how much the pool must shrink to make up the shortfall. */
static void add_demand(struct demand *demand, const struct memory *memory,
		       uint64_t missing)
{
	uint64_t slack = memory->available -
			 MIN(memory->available, memory->reserve);
	uint64_t period = slack / (MAX(memory->total, MIN_FILL_BYTES) / 1000) *
			  (FASTEST_FILL / 1000);

	demand->missing_bytes = MAX(demand->missing_bytes, missing);
	demand->hurry |= memory->available < memory->reserve / 2;
	demand->period = MIN(demand->period, period);
}

/* A NUMA node that no shrink would help must not hold the pool down. */
static void add_numa_demand(struct demand *demand, const struct cc_agent *agent,
			    unsigned int id)
{
	const struct cc_numa *numa = &agent->pool->numa;
	struct memory memory = numa_memory(numa, id);
	uint64_t size = cc_pool_bytes(agent, agent->pool->mapped),
		 target = size;

	if (!numa->held[id])
		return;
	if (shortfall(&memory))
		target = cc_numa_size_to_free(
			numa, id, shortfall(&memory),
			cc_pool_bytes(agent, cc_pool_floor(agent)));
	if (target <= size)
		add_demand(demand, &memory, size - target);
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

		if (!read_scope(agent, scope, &memory))
			continue;
		add_demand(&demand, &memory, shortfall(&memory));
		/* With memory free, the stalls are a job's at its own limit. */
		demand.thrashing |= stalled && memory.free < memory.reserve;
	}
	for (unsigned int id = update_numa(agent); id-- > 0;)
		add_numa_demand(&demand, agent, id);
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
