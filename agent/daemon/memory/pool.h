/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_DAEMON_MEMORY_POOL_H
#define CC_DAEMON_MEMORY_POOL_H

#include "daemon/base/agent.h"
#include "daemon/memory/numa.h"
#include "util/size.h"

/* All counts are of slots, from the start of the pool. */
struct cc_pool {
	uint8_t *base;
	size_t chunk_bytes;
	uint32_t configured; /* by the config, or by a resize since */
	uint32_t allowed; /* by memory pressure */
	uint32_t mapped; /* backed by memory */
	uint32_t core_target; /* the size that the core is moving to */
	bool hurry;
	bool settled; /* nothing is to be done for now */
	bool held_back; /* from growing, by fills that a shrink left behind */
	struct cc_error problem;
	struct cc_numa numa;
};

int cc_pool_reserve(struct cc_agent *agent, struct cc_error *error);
/* Fails if @slots, whatever the pressure, would exceed a hard limit. */
int cc_pool_check_floor(const struct cc_agent *agent, uint32_t slots,
			struct cc_error *error);
int cc_pool_fill(struct cc_agent *agent, struct cc_error *error);
/* The size that the pool is moving to. */
uint32_t cc_pool_wanted(const struct cc_agent *agent);
/* The least that memory pressure leaves it. */
uint32_t cc_pool_floor(const struct cc_agent *agent);
void cc_pool_configure(struct cc_agent *agent, uint32_t slots);
void cc_pool_allow(struct cc_agent *agent, uint32_t slots, bool hurry);
/* Takes one short step; returns true if another can follow at once. */
bool cc_pool_run(struct cc_agent *agent);

static inline uint64_t cc_pool_bytes(const struct cc_agent *agent,
				     uint32_t slots)
{
	return (uint64_t)slots * agent->pool->chunk_bytes;
}

static inline uint8_t *cc_pool_slot(const struct cc_agent *agent, uint32_t slot)
{
	return agent->pool->base + cc_pool_bytes(agent, slot);
}

static inline struct cc_amount cc_pool_size(const struct cc_agent *agent,
					    uint32_t slots)
{
	return cc_size_format(cc_pool_bytes(agent, slots));
}

#endif
