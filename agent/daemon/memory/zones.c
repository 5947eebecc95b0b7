// SPDX-License-Identifier: GPL-2.0-or-later
#include "daemon/memory/zones.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "util/files.h"

enum {
	MEMINFO_BYTES = 4 << 10,
	/* The reserve covers a CMA area that is a smaller part of its zone. */
	SMALL_CMA_DIVISOR = 10,
};

/* What matters of one zone in zoneinfo, in pages. */
struct zone {
	struct cc_numa_node *node; /* NULL if the zone is to be ignored */
	bool movable;
	uint64_t managed, cma, high, boost, protection;
	uint64_t free, free_cma, file, anon;
	uint64_t slab; /* the whole node's, listed under its first zone */
};

/* The format is "(0, 3016, 5448)". */
static uint64_t largest_in(const char *list)
{
	uint64_t largest = 0;

	for (; (list = strpbrk(list, "(,")); list++)
		largest = MAX(largest, strtoull(list + 1, NULL, 10));
	return largest;
}

static void parse_field(struct zone *zone, const char *line)
{
	const struct {
		const char *label;
		uint64_t *sum;
	} fields[] = {
		{ "managed ", &zone->managed },
		{ "cma ", &zone->cma },
		{ "high ", &zone->high },
		{ "boost ", &zone->boost },
		{ "nr_free_pages ", &zone->free },
		{ "nr_free_cma ", &zone->free_cma },
		{ "nr_zone_inactive_file ", &zone->file },
		{ "nr_zone_active_file ", &zone->file },
		{ "nr_zone_inactive_anon ", &zone->anon },
		{ "nr_zone_active_anon ", &zone->anon },
		{ "nr_zone_unevictable ", &zone->anon },
		{ "nr_slab_reclaimable ", &zone->slab },
	};

	line += strspn(line, " ");
	if (!strncmp(line, "protection:", strlen("protection:")))
		zone->protection = largest_in(line);
	for (size_t i = 0; i < sizeof(fields) / sizeof(*fields); i++) {
		size_t length = strlen(fields[i].label);

		if (!strncmp(line, fields[i].label, length))
			*fields[i].sum += strtoull(line + length, NULL, 10);
	}
}

/* The format is "Node 0, zone   Normal". */
static struct zone parse_heading(struct cc_zones *zones, const char *line,
				 bool as_one)
{
	uint64_t id = as_one ? 0 : cc_number_after(line, "Node ", 0);

	return (struct zone){
		.node = id < CC_MAX_NUMA_NODES ? &zones->nodes[id] : NULL,
		.movable = strstr(line, " Movable"),
	};
}

/* The kernel does not tell what uses the area, so this assumes the worst. */
static void move_cma(struct cc_zones *zones, const struct zone *zone)
{
	uint64_t page = (uint64_t)getpagesize();
	uint64_t cma = MIN(zone->cma, zone->managed);
	uint64_t used = cma - MIN(cma, zone->free_cma);
	struct cc_numa_node *node = zone->node;

	zones->movable += cma * page;
	node->movable += cma * page;
	node->pinnable -= cma * page;
	node->movable_anon += MIN(used, zone->anon) * page;
	node->withheld += MIN(used, zone->file) * page;
}

/* What is withheld follows the kernel's calculate_totalreserve_pages(). */
static void add_zone(struct cc_zones *zones, const struct zone *zone)
{
	uint64_t page = (uint64_t)getpagesize();
	uint64_t high = zone->high - MIN(zone->high, zone->boost);
	struct cc_numa_node *node = zone->node;

	if (!node || !zone->managed)
		return;
	zones->count = MAX(zones->count,
			   (unsigned int)(node - zones->nodes) + 1);
	if (zone->movable) {
		zones->movable += zone->managed * page;
		node->movable += zone->managed * page;
		node->movable_anon += zone->anon * page;
		return;
	}
	node->pinnable += zone->managed * page;
	node->unused += (zone->free + zone->file + zone->slab) * page;
	node->withheld +=
		(MIN(high + zone->protection, zone->managed) + zone->free_cma) *
		page;
	if (zone->cma > zone->managed / SMALL_CMA_DIVISOR)
		move_cma(zones, zone);
}

void cc_zones_read(struct cc_zones *zones, const char *zoneinfo, bool as_one)
{
	FILE *file = fopen(zoneinfo, "re");
	struct zone zone = { 0 };
	char line[256];

	if (!file)
		return;
	memset(zones, 0, sizeof(*zones));
	while (fgets(line, sizeof(line), file)) {
		if (*line == 'N') {
			add_zone(zones, &zone);
			zone = parse_heading(zones, line, as_one);
		} else {
			parse_field(&zone, line);
		}
	}
	add_zone(zones, &zone);
	fclose(file);
}

bool cc_zones_update(struct cc_zones *zones, const char *sysfs)
{
	char text[MEMINFO_BYTES];

	for (unsigned int id = 0; id < zones->count; id++) {
		struct cc_numa_node *node = &zones->nodes[id];

		if (!node->pinnable)
			continue;
		if (node->movable)
			return false;
		cc_read_file(text, sizeof(text), "%s/node%u/meminfo", sysfs,
			     id);
		if (!*text)
			return false;
		node->unused = (cc_number_after(text, " MemFree:", 0) +
				cc_number_after(text, " Active(file):", 0) +
				cc_number_after(text, " Inactive(file):", 0) +
				cc_number_after(text, " SReclaimable:", 0))
			       << 10;
	}
	return true;
}
