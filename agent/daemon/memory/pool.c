// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The pool's memory. The core may use a slot only while it is mapped and, if
 * the module is in use, pinned. So the pool grows in that order and shrinks in
 * the opposite one, in steps short enough for reads to go on.
 *
 * A shrink leaves hung fills behind, with the pages that they write to. Their
 * slots cannot be used again before they end, so until then the pool is held
 * back from growing.
 */
#include "daemon/memory/pool.h"

#include <errno.h>
#include <malloc.h>
#include <sys/mman.h>
#include <sys/prctl.h>

#include "daemon/memory/pressure.h"
#include "daemon/module/channel.h"

enum {
	HUGE_PAGE_BYTES = 2 << 20,
	/* Freeing memory is this much faster than clearing new memory. */
	SHRINK_STEPS = 8,
	/* A boot does not wait for more to be cleared. The rest follows. */
	BOOT_BYTES = 128 << 20,
	LARGE_TABLE_BYTES = 512 << 10,
};

/* Address space for the largest pool that the machine could hold. */
int cc_pool_reserve(struct cc_agent *agent, struct cc_error *error)
{
	size_t bytes = roundup(agent->machine.memory_bytes, HUGE_PAGE_BYTES);
	struct cc_pool *pool = agent->pool;
	uint8_t *start = mmap(NULL, bytes + HUGE_PAGE_BYTES, PROT_NONE,
			      MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (start == MAP_FAILED)
		return cc_fail(
			error,
			"cannot reserve %s of address space: %m; lift \"ulimit -v\"",
			cc_size_format(bytes).text);
	pool->base = start + (-(uintptr_t)start & (HUGE_PAGE_BYTES - 1));
	pool->chunk_bytes = agent->settings->chunk_bytes;
	pool->configured = agent->settings->slots;
	madvise(pool->base, bytes, MADV_HUGEPAGE);
	madvise(pool->base, bytes, MADV_DONTDUMP);
	madvise(pool->base, bytes, MADV_DONTFORK);

	/*
	 * A table that grows with the pool is remapped, and not copied, only if
	 * it is a mapping of its own. Left alone, this limit can rise to 32
	 * MiB.
	 */
	mallopt(M_MMAP_THRESHOLD, LARGE_TABLE_BYTES);

	/*
	 * The module refuses a slot with a memory error, and the core would
	 * offer it again and again. So the agent dies of one at once, to be
	 * restarted.
	 */
	prctl(PR_MCE_KILL, PR_MCE_KILL_SET, PR_MCE_KILL_EARLY, 0, 0);
	if (cc_numa_init(&pool->numa, pool->base, bytes))
		return cc_fail(error, "out of memory");

	/* Locking comes last, so that a limit on it cannot fail the mmap(). */
	agent->memory_locked = !mlockall(MCL_CURRENT | MCL_FUTURE);
	munlock(start, bytes + HUGE_PAGE_BYTES);
	return 0;
}

static uint32_t step_slots(const struct cc_pool *pool)
{
	return (uint32_t)(CC_STRIPE_BYTES / pool->chunk_bytes);
}

/*
 * Where the memory of the first @slots ends. It comes and goes in whole huge
 * pages: a part of one would be mapped as small pages for good, and a pinned
 * one cannot be split to free a part.
 */
static uint8_t *end_of_pages(const struct cc_pool *pool, uint32_t slots)
{
	size_t bytes = slots * pool->chunk_bytes;

	return pool->base + roundup(bytes, HUGE_PAGE_BYTES);
}

static int populate(uint8_t *start, const uint8_t *end)
{
	size_t bytes = (size_t)(end - start);

	if (mprotect(start, bytes, PROT_READ | PROT_WRITE))
		return -1;
	return mlock(start, bytes) ?
		       madvise(start, bytes, MADV_POPULATE_WRITE) :
		       0;
}

/* Goes no further than the end of a stripe. */
static int map_step(struct cc_agent *agent, uint32_t wanted)
{
	struct cc_pool *pool = agent->pool;
	uint32_t into_stripe = pool->mapped % step_slots(pool);
	uint32_t end = MIN(wanted,
			   pool->mapped - into_stripe + step_slots(pool));
	int result;

	if (!into_stripe)
		cc_numa_add_stripe(&pool->numa,
				   cc_pressure_pick_numa_node(agent));
	result = cc_numa_bind(&pool->numa) ?:
			 populate(end_of_pages(pool, pool->mapped),
				  end_of_pages(pool, end));
	cc_numa_unbind(&pool->numa);
	if (result)
		cc_numa_truncate(&pool->numa,
				 cc_pool_bytes(agent, pool->mapped));
	else
		pool->mapped = end;
	return result;
}

static bool unmap_step(struct cc_agent *agent, uint32_t kept)
{
	struct cc_pool *pool = agent->pool;
	uint32_t slots = MIN(pool->mapped - kept,
			     SHRINK_STEPS * step_slots(pool));
	uint32_t first = pool->mapped - slots;
	uint8_t *start = end_of_pages(pool, first);
	size_t bytes = (size_t)(end_of_pages(pool, pool->mapped) - start);

	cc_assert(cc_node_stats(agent->node).slots <= first);
	/* Nothing would be freed, and the shortage would be counted again. */
	if (agent->channels_closing)
		return false;
	if (cc_channel_pinned(agent) > first && cc_channel_unpin(agent, first))
		return false;
	munlock(start, bytes);
	madvise(start, bytes, MADV_DONTNEED);
	mprotect(start, bytes, PROT_NONE);
	pool->mapped = first;
	cc_numa_truncate(&pool->numa, cc_pool_bytes(agent, first));
	return true;
}

uint32_t cc_pool_floor(const struct cc_agent *agent)
{
	const struct cc_settings *settings = agent->settings;

	if (settings->min_slots == settings->slots)
		return agent->pool->configured;
	return MIN(settings->min_slots, agent->pool->configured);
}

uint32_t cc_pool_wanted(const struct cc_agent *agent)
{
	return MIN(MAX(agent->pool->allowed, cc_pool_floor(agent)),
		   agent->pool->configured);
}

static void log_short_start(const struct cc_agent *agent)
{
	const struct cc_pool *pool = agent->pool;
	struct cc_error news;

	cc_error_set(&news, "memory is short: starting with %s of %s",
		     cc_pool_size(agent, pool->core_target).text,
		     cc_pool_size(agent, pool->configured).text);
	cc_pressure_name_limit(agent, &news);
	cc_log("%s", news.text);
}

int cc_pool_check_floor(const struct cc_agent *agent, uint32_t slots,
			struct cc_error *error)
{
	uint32_t mapped = agent->pool->mapped;
	const char *remedy;

	if (slots <= mapped)
		return 0;
	if (cc_pressure_would_hit_limit(agent, slots - mapped))
		remedy = ", or raise the cgroup's limit";
	else if (cc_pressure_would_exhaust_numa(agent, slots - mapped))
		remedy = "";
	else
		return 0;
	cc_error_set(
		error,
		"the least that the pool may have, %s, does not fit: lower \"min_memory\"%s",
		cc_pool_size(agent, slots).text, remedy);
	cc_pressure_name_limit(agent, error);
	return -1;
}

int cc_pool_fill(struct cc_agent *agent, struct cc_error *error)
{
	struct cc_pool *pool = agent->pool;

	pool->allowed = MIN(cc_pressure_room(agent), pool->configured);
	pool->core_target = cc_pool_wanted(agent);
	if (cc_pool_check_floor(agent, pool->core_target, error))
		return -1;
	if (pool->core_target < pool->configured)
		log_short_start(agent);
	if (agent->boot)
		pool->core_target =
			MIN(pool->core_target,
			    (uint32_t)(BOOT_BYTES / pool->chunk_bytes));
	for (unsigned int step = 1; pool->mapped < pool->core_target; step++) {
		if (map_step(agent, pool->core_target))
			return cc_fail(
				error,
				"cannot get the pool's memory: %m; lower \"memory\" in the config");
		if (step % 256 == 0)
			cc_notify("EXTEND_TIMEOUT_USEC=60000000");
	}
	return 0;
}

void cc_pool_allow(struct cc_agent *agent, uint32_t slots, bool hurry)
{
	struct cc_pool *pool = agent->pool;

	/* The core has to hear of a new hurry, even for the same size. */
	if (hurry && !pool->hurry)
		pool->core_target = 0;
	pool->allowed = MIN(slots, pool->configured);
	pool->hurry = hurry;
	pool->settled = false;
}

void cc_pool_configure(struct cc_agent *agent, uint32_t slots)
{
	struct cc_pool *pool = agent->pool;

	pool->configured = slots;
	cc_clear_problem(&pool->problem);
	cc_pool_allow(agent, pool->mapped + cc_pressure_room(agent), false);
}

/* Stays at @slots until memory is next found to be plentiful. */
static bool give_up(struct cc_agent *agent, const char *verb, uint32_t slots)
{
	cc_log_problem(&agent->pool->problem,
		       "cannot %s the pool: %m; lower \"memory\"", verb);
	agent->pressure->grow_after = cc_clock_now() + 60 * CC_SEC;
	cc_pool_allow(agent, slots, false);
	return false;
}

static void hold_back(struct cc_pool *pool, bool held_back)
{
	if (held_back)
		cc_log_problem(
			&pool->problem,
			"the pool cannot grow while reads of storage hang");
	else if (pool->held_back)
		cc_clear_problem(&pool->problem);
	pool->held_back = held_back;
}

bool cc_pool_run(struct cc_agent *agent)
{
	struct cc_pool *pool = agent->pool;
	uint32_t wanted = cc_pool_wanted(agent), usable, kept;
	struct cc_stats stats;

	if (pool->held_back && !cc_node_stats(agent->node).stranded)
		pool->settled = false;
	if (pool->settled || agent->stop_by)
		return false;
	stats = cc_node_stats(agent->node);
	hold_back(pool, stats.stranded && wanted > stats.slots);
	if (pool->held_back)
		wanted = stats.slots;
	usable = agent->channel ? cc_channel_pinned(agent) : pool->mapped;
	if (pool->core_target != wanted && wanted <= MAX(usable, stats.slots)) {
		errno = -cc_node_resize(agent->node, wanted, pool->hurry,
					cc_clock_now());
		if (errno == EAGAIN) {
			pool->core_target = 0;
			return true;
		}
		if (errno)
			return give_up(agent, "index", stats.slots);
		pool->core_target = wanted;
		return true;
	}

	kept = MAX(stats.slots, wanted);
	if (pool->mapped > kept)
		return unmap_step(agent, kept);
	if (usable < pool->mapped) {
		uint32_t slots = MIN(usable + step_slots(pool), pool->mapped);

		if (cc_channel_pin(agent, pool->base, slots))
			return give_up(agent, "pin", usable);
		cc_numa_note_pinned(&pool->numa, cc_pool_bytes(agent, slots));
		agent->must_step_volumes |= slots == pool->mapped;
		return true;
	}
	if (pool->mapped < wanted)
		return !map_step(agent, wanted) ||
		       give_up(agent, "grow", pool->mapped);
	pool->settled = stats.slots == wanted;
	if (pool->settled && wanted == pool->configured)
		cc_clear_problem(&pool->problem);
	return false;
}
