// SPDX-License-Identifier: GPL-2.0-or-later
/* Synthetic workloads. The same seed gives the same requests. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#include "core/base/hash.h"
#include "sim/input.h"
#include "sim/spec.h"

/* Zipf's objects lie scattered over this much storage, as in Akon et al. */
#define STORAGE_BYTES (UINT64_C(2) << 40)
#define MAX_COUNT (UINT64_C(1) << 40)

/* Keeps the draws that lay objects out apart from those that pick them. */
#define LAYOUT_DRAWS (UINT64_C(1) << 63)

struct workload {
	struct cc_input input;
	const struct kind *kind;
	uint32_t block_bytes, nodes;
	uint64_t seed, draws;
	uint64_t made, total; /* requests */

	/* Settings; each kind has some of them. */
	uint64_t reads, files, blocks, objects, size, levels, passes, run;
	double writes, alpha, locality, p, q, r;

	struct object {
		double up_to; /* the summed weights, with this one's */
		uint64_t block;
	} * ranking;
};

struct kind {
	struct cc_workload_info info;
	const struct cc_setting *settings;
	uint64_t (*total)(const struct workload *w);
	void (*make)(struct workload *w, struct cc_request *request);
	int (*prepare)(struct workload *w, struct cc_error *error);
};

static uint64_t draw(struct workload *w)
{
	return cc_hash_pair(w->seed, w->draws++);
}

/* From 0 up to 1. */
static double draw_share(struct workload *w)
{
	return (double)(draw(w) >> 11) * 0x1p-53;
}

static uint64_t one_block_each(const struct workload *w)
{
	return w->reads;
}

static uint64_t uniform_total(const struct workload *w)
{
	return howmany(w->reads, w->blocks);
}

static void uniform_make(struct workload *w, struct cc_request *request)
{
	request->block = draw(w) % w->files * w->blocks;
	request->count = (uint32_t)MIN(w->blocks,
				       w->reads - w->made * w->blocks);
}

static int zipf_prepare(struct workload *w, struct cc_error *error)
{
	uint64_t places = STORAGE_BYTES / w->size, place = 0;
	double sum = 0;

	w->ranking = cc_zalloc(w->objects, sizeof(*w->ranking));
	w->draws = LAYOUT_DRAWS;
	for (uint64_t i = 0; i < w->objects; i++) {
		place = draw_share(w) < w->locality ? place + 1 :
						      draw(w) % places;
		sum += pow((double)(i + 1), -w->alpha);
		w->ranking[i] = (struct object){ sum, place * w->size /
							      w->block_bytes };
	}
	return 0;
}

static void zipf_make(struct workload *w, struct cc_request *request)
{
	uint64_t low = 0, high = w->objects - 1;
	double target = draw_share(w) * w->ranking[high].up_to;

	while (low < high) {
		uint64_t middle = (low + high) / 2;

		if (w->ranking[middle].up_to <= target)
			low = middle + 1;
		else
			high = middle;
	}
	request->block = w->ranking[low].block;
}

static int pqrs_prepare(struct workload *w, struct cc_error *error)
{
	if (w->p + w->q + w->r > 1 + 1e-9)
		return cc_fail(
			error,
			"p, q and r add up to more than 1; s is what they leave");
	return 0;
}

/*
 * PQRS halves time and the address space together, again and again, and gives
 * the four quarters the shares p and q (early; low and high) and r and s
 * (late). A request's place in the sequence fixes its halves of time, so the
 * requests come out in order and none has to be stored.
 */
static void pqrs_make(struct workload *w, struct cc_request *request)
{
	double place = ((double)w->made + 0.5) / (double)w->total;
	double early = w->p + w->q;
	uint64_t address = 0;

	for (uint64_t level = 0; level < w->levels; level++) {
		bool is_early = place < early;
		double width = is_early ? early : 1 - early;

		place = (is_early ? place : place - early) / width;
		address = 2 * address +
			  (draw_share(w) * width >= (is_early ? w->p : w->r));
	}
	request->block = address * w->size / w->block_bytes;
}

static uint64_t runs_in_pass(const struct workload *w)
{
	return howmany(w->blocks, w->run);
}

static void make_run(const struct workload *w, uint64_t number,
		     struct cc_request *request)
{
	request->block = number % runs_in_pass(w) * w->run;
	request->count = (uint32_t)MIN(w->run, w->blocks - request->block);
}

static uint64_t scan_total(const struct workload *w)
{
	return runs_in_pass(w) * w->passes;
}

static void scan_make(struct workload *w, struct cc_request *request)
{
	make_run(w, w->made, request);
}

static uint64_t storm_total(const struct workload *w)
{
	return runs_in_pass(w) * w->nodes;
}

static void storm_make(struct workload *w, struct cc_request *request)
{
	make_run(w, w->made / w->nodes, request);
	request->node = (uint32_t)(w->made % w->nodes);
}

#define FIELD(field) #field, offsetof(struct workload, field)
#define COUNT(field, max) FIELD(field), CC_UNIT_COUNT, 1, max
#define SHARE(field) FIELD(field), CC_UNIT_REAL, 0, 1
#define OBJECT_SIZE FIELD(size), CC_UNIT_BYTES, 512, 1 << 20

static const struct cc_setting uniform_settings[] = {
	{ COUNT(files, 1 << 28) },
	{ COUNT(blocks, 1 << 16) },
	{ COUNT(reads, MAX_COUNT) },
	{ SHARE(writes) },
	{ 0 },
};

static const struct cc_setting zipf_settings[] = {
	{ COUNT(objects, 1 << 27) },
	{ OBJECT_SIZE },
	{ FIELD(alpha), CC_UNIT_REAL, 0, 10 },
	{ SHARE(locality) },
	{ COUNT(reads, MAX_COUNT) },
	{ SHARE(writes) },
	{ 0 },
};

static const struct cc_setting pqrs_settings[] = {
	{ SHARE(p) },	       { SHARE(q) },	{ SHARE(r) },
	{ COUNT(levels, 40) }, { OBJECT_SIZE }, { COUNT(reads, MAX_COUNT) },
	{ SHARE(writes) },     { 0 },
};

static const struct cc_setting scan_settings[] = {
	{ COUNT(blocks, MAX_COUNT) },
	{ COUNT(passes, 1 << 20) },
	{ COUNT(run, CC_MAX_REQUEST_BLOCKS) },
	{ 0 },
};

static const struct cc_setting storm_settings[] = {
	{ COUNT(blocks, MAX_COUNT) },
	{ COUNT(run, CC_MAX_REQUEST_BLOCKS) },
	{ 0 },
};

static const struct kind kinds[] = {
	{
		.info = { "uniform",
			  "files=1500,blocks=5,reads=100000,writes=0",
			  "files picked at random, each read whole" },
		.settings = uniform_settings,
		.total = uniform_total,
		.make = uniform_make,
	},
	{
		.info = { "zipf",
			  "objects=100000,size=4K,alpha=0.8,locality=0.3,reads=1000000,writes=0",
			  "objects picked by rank, some lying next to the rank before" },
		.settings = zipf_settings,
		.total = one_block_each,
		.make = zipf_make,
		.prepare = zipf_prepare,
	},
	{
		.info = { "pqrs",
			  "p=0.4,q=0.15,r=0.15,levels=16,size=4K,reads=1000000,writes=0",
			  "bursts in time and space, over 2^levels objects" },
		.settings = pqrs_settings,
		.total = one_block_each,
		.make = pqrs_make,
		.prepare = pqrs_prepare,
	},
	{
		.info = { "scan", "blocks=65536,passes=3,run=8",
			  "passes over a data set, the nodes taking turns" },
		.settings = scan_settings,
		.total = scan_total,
		.make = scan_make,
	},
	{
		.info = { "boot-storm", "blocks=1024,run=8",
			  "every node reads the same image at the same time" },
		.settings = storm_settings,
		.total = storm_total,
		.make = storm_make,
	},
};

const struct cc_workload_info *cc_workload_at(size_t index)
{
	return index < CC_COUNT_OF(kinds) ? &kinds[index].info : NULL;
}

static struct workload *workload_of(struct cc_input *input)
{
	return cc_container_of(input, struct workload, input);
}

static int workload_next(struct cc_input *input, struct cc_request *request,
			 struct cc_error *error)
{
	struct workload *w = workload_of(input);

	if (w->made == w->total)
		return 0;
	*request = (struct cc_request){ .count = 1, .node = CC_ANY_NODE };
	w->kind->make(w, request);
	request->write = w->writes > 0 && draw_share(w) < w->writes;
	w->made++;
	return 1;
}

static void workload_rewind(struct cc_input *input, uint32_t nodes)
{
	struct workload *w = workload_of(input);

	w->nodes = nodes;
	w->draws = 0;
	w->made = 0;
	w->total = w->kind->total(w);
}

static double workload_progress(struct cc_input *input)
{
	return cc_ratio(workload_of(input)->made, workload_of(input)->total);
}

static void workload_close(struct cc_input *input)
{
	free(workload_of(input)->ranking);
	free(workload_of(input));
}

static const struct cc_input_ops workload_ops = {
	.next = workload_next,
	.rewind = workload_rewind,
	.progress = workload_progress,
	.close = workload_close,
};

static const struct kind *find_kind(const char *name, struct cc_error *error)
{
	cc_error_set(error, "no workload is named \"%s\": expected one of",
		     name);
	for (size_t i = 0; i < CC_COUNT_OF(kinds); i++) {
		if (!strcasecmp(kinds[i].info.name, name))
			return &kinds[i];
		cc_offer(error, i, kinds[i].info.name);
	}
	return NULL;
}

static int configure(struct workload *w, const char *text,
		     struct cc_error *error)
{
	struct cc_spec spec, defaults;

	if (cc_spec_open(&spec, text, error))
		return -1;
	w->kind = find_kind(spec.name, error);
	if (!w->kind)
		return -1;
	snprintf(defaults.text, sizeof(defaults.text), "%s",
		 w->kind->info.defaults);
	defaults.name = spec.name;
	defaults.rest = defaults.text;
	if (cc_spec_apply(&defaults, w->kind->settings, w, error) ||
	    cc_spec_apply(&spec, w->kind->settings, w, error))
		return -1;
	return w->kind->prepare ? w->kind->prepare(w, error) : 0;
}

struct cc_input *cc_workload_open(const char *text, uint32_t block_bytes,
				  uint64_t seed, struct cc_error *error)
{
	struct workload *w = cc_zalloc(1, sizeof(*w));

	w->input.ops = &workload_ops;
	w->block_bytes = block_bytes;
	w->seed = seed;
	if (configure(w, text, error)) {
		workload_close(&w->input);
		return NULL;
	}
	workload_rewind(&w->input, 1);
	return &w->input;
}
