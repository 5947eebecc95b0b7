// SPDX-License-Identifier: GPL-2.0-or-later
/* Workloads that pass over whole data sets. */
#include "sim/workload/kinds.h"

enum {
	OLD_PASSES = 2
};

static uint64_t runs_in_pass(const struct cc_workload *w)
{
	return howmany(w->blocks, w->run);
}

static void make_run(const struct cc_workload *w, uint64_t number,
		     struct cc_request *request)
{
	request->block = number % runs_in_pass(w) * w->run;
	request->count = (uint32_t)MIN(w->run, w->blocks - request->block);
}

static uint64_t scan_total(const struct cc_workload *w)
{
	return runs_in_pass(w) * w->passes;
}

static void scan_make(struct cc_workload *w, struct cc_request *request)
{
	make_run(w, w->made, request);
}

static uint64_t storm_total(const struct cc_workload *w)
{
	return runs_in_pass(w) * w->nodes;
}

static void storm_make(struct cc_workload *w, struct cc_request *request)
{
	make_run(w, w->made / w->nodes, request);
	request->node = (uint32_t)(w->made % w->nodes);
}

static void loop_make(struct cc_workload *w, struct cc_request *request)
{
	make_run(w, w->made, request);
	request->node = (uint32_t)(w->made % runs_in_pass(w) % w->nodes);
}

static int epochs_prepare(struct cc_workload *w, struct cc_error *error)
{
	w->order = cc_zalloc(w->blocks, sizeof(*w->order));
	return 0;
}

static uint64_t epochs_total(const struct cc_workload *w)
{
	return w->blocks * w->passes;
}

/* Each request is one step of a Fisher-Yates shuffle. */
static void epochs_make(struct cc_workload *w, struct cc_request *request)
{
	uint64_t place = w->made % w->blocks;
	uint64_t other = place + draw(w) % (w->blocks - place);

	for (uint32_t i = 0; !w->made && i < w->blocks; i++)
		w->order[i] = i;
	request->block = w->order[other];
	request->node = (uint32_t)(place % w->nodes);
	w->order[other] = w->order[place];
	w->order[place] = (uint32_t)request->block;
}

static int pipeline_prepare(struct cc_workload *w, struct cc_error *error)
{
	if (w->lag > w->blocks)
		return cc_fail(
			error,
			"lag is more than blocks, so the second stage would never begin");
	return 0;
}

static uint64_t pipeline_total(const struct cc_workload *w)
{
	return 2 * w->blocks - w->lag;
}

/* Once the first stage is @lag ahead, the two take turns. */
static void pipeline_make(struct cc_workload *w, struct cc_request *request)
{
	uint64_t turns = w->made - MIN(w->made, w->lag);
	uint64_t front = MIN(w->made, w->lag) + turns / 2;
	bool second = turns % 2;

	request->block = second ? front - w->lag : front;
	request->node = (uint32_t)((front / w->run + second) % w->nodes);
}

static uint64_t old_runs(const struct cc_workload *w)
{
	return OLD_PASSES * howmany(w->old, w->run);
}

/* False once the old image, which lies before all else, has been read. */
static bool make_old_run(const struct cc_workload *w,
			 struct cc_request *request)
{
	uint64_t each = old_runs(w) / OLD_PASSES;

	if (w->made >= old_runs(w))
		return false;
	request->block = w->made % each * w->run;
	request->count = (uint32_t)MIN(w->run, w->old - request->block);
	request->node =
		(uint32_t)((w->made % each + w->made / each) % w->nodes);
	return true;
}

static uint64_t batches_total(const struct cc_workload *w)
{
	return old_runs(w) + w->batches * 2 * runs_in_pass(w);
}

static void batches_make(struct cc_workload *w, struct cc_request *request)
{
	uint64_t number = w->made - old_runs(w);
	uint64_t pass = number / runs_in_pass(w);

	if (make_old_run(w, request))
		return;
	make_run(w, number, request);
	request->block += w->old + pass / 2 * w->blocks;
	request->node =
		(uint32_t)((number % runs_in_pass(w) + pass % 2) % w->nodes);
}

static uint64_t deploy_total(const struct cc_workload *w)
{
	return old_runs(w) + storm_total(w);
}

static void deploy_make(struct cc_workload *w, struct cc_request *request)
{
	uint64_t number = w->made - old_runs(w);

	if (make_old_run(w, request))
		return;
	make_run(w, number, request);
	request->block += w->old;
	request->node = (uint32_t)(number / runs_in_pass(w));
}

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

static const struct cc_setting epochs_settings[] = {
	{ COUNT(blocks, MAX_SET_BLOCKS) },
	{ COUNT(passes, MAX_REPEATS) },
	{ 0 },
};

static const struct cc_setting pipeline_settings[] = {
	{ COUNT(blocks, MAX_COUNT) },
	{ COUNT(lag, MAX_COUNT) },
	{ COUNT(run, CC_MAX_REQUEST_BLOCKS) },
	{ 0 },
};

static const struct cc_setting batches_settings[] = {
	{ FIELD(old), CC_UNIT_COUNT, 0, MAX_SET_BLOCKS },
	{ COUNT(blocks, MAX_SET_BLOCKS) },
	{ COUNT(batches, MAX_REPEATS) },
	{ COUNT(run, CC_MAX_REQUEST_BLOCKS) },
	{ 0 },
};

static const struct cc_setting deploy_settings[] = {
	{ FIELD(old), CC_UNIT_COUNT, 0, MAX_SET_BLOCKS },
	{ COUNT(blocks, MAX_SET_BLOCKS) },
	{ COUNT(run, CC_MAX_REQUEST_BLOCKS) },
	{ 0 },
};

const struct cc_workload_kind cc_workload_scan = {
	.info = { "scan", "blocks=65536,passes=3,run=8",
		  "passes over a data set, the nodes taking turns" },
	.settings = scan_settings,
	.total = scan_total,
	.make = scan_make,
};

const struct cc_workload_kind cc_workload_storm = {
	.info = { "boot-storm", "blocks=1024,run=8",
		  "every node reads the same image at the same time" },
	.settings = storm_settings,
	.total = storm_total,
	.make = storm_make,
};

const struct cc_workload_kind cc_workload_loop = {
	.info = { "loop", "blocks=65536,passes=8,run=16",
		  "passes over a data set, each node reading the same part in each" },
	.settings = scan_settings,
	.total = scan_total,
	.make = loop_make,
};

const struct cc_workload_kind cc_workload_epochs = {
	.info = { "epochs", "blocks=65536,passes=8",
		  "training: each pass reads the data set in a new order" },
	.settings = epochs_settings,
	.total = epochs_total,
	.make = epochs_make,
	.prepare = epochs_prepare,
};

const struct cc_workload_kind cc_workload_pipeline = {
	.info = { "pipeline", "blocks=327680,lag=9830,run=16",
		  "a second stage reads each block later, and then nobody does" },
	.settings = pipeline_settings,
	.total = pipeline_total,
	.make = pipeline_make,
	.prepare = pipeline_prepare,
};

const struct cc_workload_kind cc_workload_batches = {
	.info = { "batches", "old=32768,blocks=16384,batches=16,run=16",
		  "after an old image, each new batch is read twice" },
	.settings = batches_settings,
	.total = batches_total,
	.make = batches_make,
};

const struct cc_workload_kind cc_workload_deploy = {
	.info = { "deploy", "old=32768,blocks=29491,run=16",
		  "after an old image, the nodes read a new one in turn" },
	.settings = deploy_settings,
	.total = deploy_total,
	.make = deploy_make,
};
