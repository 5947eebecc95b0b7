// SPDX-License-Identifier: GPL-2.0-or-later
#include "sim/costs.h"

#include <strings.h>

#include "core/base/types.h"
#include "sim/spec.h"

static const struct cc_costs profiles[] = {
	{
		.name = "dahlin",
		.help = "Dahlin et al. 1994, also Kapadia and Nagpal: ATM, one disk",
		.copy_rate = 32768000, /* 8 KiB in 250 us */
		.latency = 200 * CC_USEC,
		.link_rate = 20480000, /* 8 KiB in 400 us */
		.seek = 14800 * CC_USEC,
		.disks = 1,
	},
	{
		.name = "ccm",
		.help = "Cuenca-Acuna and Nguyen 2001: web servers, a disk each",
		.request = 203 * CC_USEC,
		.read = 10 * CC_USEC,
		.copy_rate = 11500000,
		.message = 7 * CC_USEC,
		.accept = 10 * CC_USEC,
		.forward = 160 * CC_USEC,
		.latency = 6800,
		.link_rate = 128000000,
		.seek = 18800 * CC_USEC,
		.disk_rate = 3000000,
		.extent = 64 << 10,
		.local_disks = 1,
	},
	{
		.name = "akon",
		.help = "Akon et al. 2009: Gigabit Ethernet, an ideal RAID",
		.read = 50 * CC_USEC,
		.latency = 50 * CC_USEC, /* the paper gives none */
		.link_rate = 125000000,
		.seek = 5 * CC_MSEC,
	},
	{
		.name = "current",
		.help = "25 Gb/s Ethernet, a flash array that serves 32 reads at once",
		.read = 10 * CC_USEC,
		.copy_rate = 10000000000,
		.message = 5 * CC_USEC,
		.accept = 5 * CC_USEC,
		.forward = 5 * CC_USEC,
		.latency = 15 * CC_USEC,
		.link_rate = 3125000000,
		.seek = 500 * CC_USEC,
		.disk_rate = 500000000,
		.disks = 32,
	},
};

#define FIELD(field) #field, offsetof(struct cc_costs, field)
#define SPAN CC_UNIT_SPAN, 0, 10 * CC_SEC
#define RATE CC_UNIT_BYTES, 0, UINT64_C(1) << 50

static const struct cc_setting settings[] = {
	{ FIELD(request), SPAN },
	{ FIELD(read), SPAN },
	{ FIELD(copy_rate), RATE },
	{ FIELD(message), SPAN },
	{ FIELD(accept), SPAN },
	{ FIELD(forward), SPAN },
	{ FIELD(latency), SPAN },
	{ FIELD(link_rate), RATE },
	{ FIELD(seek), SPAN },
	{ FIELD(disk_rate), RATE },
	{ FIELD(extent), CC_UNIT_BYTES, 0, 1 << 30 },
	{ FIELD(disks), CC_UNIT_COUNT, 0, 65536 },
	{ FIELD(local_disks), CC_UNIT_COUNT, 0, 1 },
	{ 0 },
};

const struct cc_costs *cc_costs_at(size_t index)
{
	return index < CC_COUNT_OF(profiles) ? &profiles[index] : NULL;
}

int cc_costs_parse(struct cc_costs *costs, const char *text,
		   struct cc_error *error)
{
	struct cc_spec spec;

	if (cc_spec_open(&spec, text, error))
		return -1;
	cc_error_set(error, "no cost profile is named \"%s\": expected one of",
		     spec.name);
	for (size_t i = 0; i < CC_COUNT_OF(profiles); i++) {
		if (!strcasecmp(profiles[i].name, spec.name)) {
			*costs = profiles[i];
			return cc_spec_apply(&spec, settings, costs, error);
		}
		cc_offer(error, i, profiles[i].name);
	}
	return -1;
}
