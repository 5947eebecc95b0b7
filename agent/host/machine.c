// SPDX-License-Identifier: GPL-2.0-or-later
#include "host/machine.h"

#include <stdio.h>
#include <string.h>
#include <sys/param.h>
#include <sys/sysinfo.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "util/size.h"

/* What the kernel answers until it is given one. */
#define NO_HOST_NAME "(none)"

enum {
	MAX_MEMORY_PERCENT = 90,
	/* What the agent needs beside the pool and the tables of its slots. */
	OWN_BYTES = 16 << 20,
	/* A size given in bytes need leave room only for those tables. */
	MAX_FIXED_PERCENT = 98,
};

struct cc_machine cc_this_machine(void)
{
	struct cc_machine machine = { 0 };
	struct sysinfo memory = { 0 };
	struct utsname names = { 0 };

	uname(&names);
	sysinfo(&memory);
	snprintf(machine.host_name, sizeof(machine.host_name), "%.*s",
		 CC_MAX_NAME_BYTES,
		 strcmp(names.nodename, NO_HOST_NAME) ? names.nodename :
							"localhost");
	machine.memory_bytes = (uint64_t)memory.totalram * memory.mem_unit;
	return machine;
}

/* The largest pool that leaves the agent itself room under the limit. */
static uint64_t most_under(const struct cc_memory_limit *limit, bool is_share)
{
	return (limit->bytes - MIN(limit->bytes, OWN_BYTES)) / 100 *
	       (is_share ? MAX_MEMORY_PERCENT : MAX_FIXED_PERCENT);
}

int cc_parse_memory(const char *name, const char *text,
		    const struct cc_machine *machine, uint64_t *bytes,
		    struct cc_error *error)
{
	const struct cc_memory_limit *limit = &machine->limit;
	uint64_t total = *limit->file ? limit->bytes : machine->memory_bytes;
	uint64_t pinnable = machine->memory_bytes -
			    MIN(machine->memory_bytes, machine->movable_bytes);
	uint32_t ppm;
	bool is_share = cc_share_parse(text, &ppm), too_large;

	if (is_share)
		*bytes = MIN(total, pinnable) / 1000 * ppm / 1000;
	else if (!cc_size_parse(text, bytes))
		return cc_fail(error, "%s cannot be \"%.80s\": expected %s",
			       name, text, CC_MEMORY_EXPECTED);
	too_large = *bytes / MAX_MEMORY_PERCENT > total / 100;
	if (!*limit->file && too_large)
		return cc_fail(
			error,
			"%s cannot be \"%.80s\": expected at most %d%% of the %s that this node has",
			name, text, MAX_MEMORY_PERCENT,
			cc_size_format(total).text);
	if (!*limit->file || *bytes <= most_under(limit, is_share))
		return 0;
	/* A share that is right for a node must also do in a small cgroup. */
	*bytes = most_under(limit, is_share);
	if (is_share && !too_large && *bytes)
		return 0;
	return cc_fail(
		error,
		"%s cannot be \"%.80s\": expected at most %s, since the agent's cgroup is limited to %s by %s; ask for less, or raise that limit",
		name, text, cc_size_format(*bytes).text,
		cc_size_format(total).text, limit->file);
}

int cc_count_slots(uint64_t bytes, uint32_t chunk_bytes, uint32_t *slots,
		   struct cc_error *error)
{
	uint64_t chunk = chunk_bytes, count = bytes / chunk;

	*slots = (uint32_t)count;
	if (count >= CC_MIN_POOL_SLOTS && count <= CC_MAX_POOL_SLOTS)
		return 0;
	return cc_fail(
		error,
		"memory cannot be %s: expected %s to %s with chunks of %s",
		cc_size_format(bytes).text,
		cc_size_format(CC_MIN_POOL_SLOTS * chunk).text,
		cc_size_format(CC_MAX_POOL_SLOTS * chunk).text,
		cc_size_format(chunk).text);
}

int cc_check_page_size(uint32_t chunk_bytes, struct cc_error *error)
{
	uint32_t page_bytes = (uint32_t)getpagesize();

	if (chunk_bytes >= page_bytes)
		return 0;
	return cc_fail(
		error,
		"chunks of %s are smaller than this kernel's pages of %s, so this node can have no volume: set \"chunk_size = %uK\" in [cluster] on every node, and restart the agents",
		cc_size_format(chunk_bytes).text,
		cc_size_format(page_bytes).text, page_bytes >> 10);
}
