// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Usage: churn storm|work|big NODES
 *
 * Runs that many cores on a virtual clock, and prints their figures.
 *
 *   storm  All attach one volume at once: the messages for each pair.
 *   work   All read 64 volumes. One line is for a minute in which a node is
 *          replaced every 10 s, and one for the calm after it. Each has the
 *          percent of the reads that hit, a node's messages a second, and its
 *          percent of a processor.
 *   big    One node grows its tables to those of a 256 GiB pool and fills them.
 *          The others join it, are replaced and detach.
 *
 * The last two end with a line for the longest event, in milliseconds.
 */
#include <err.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../../unit/crowd/crowd.h"
#include "core/base/hash.h"
#include "stopwatch.h"

#define WARM_UP (30 * CC_SEC)
#define CALM (30 * CC_SEC)
#define TURN (10 * CC_SEC)
#define READ_GAP (20 * CC_MSEC)

enum {
	VOLUMES = 64,
	SLOTS = 512,
	BIG_SLOTS = (UINT64_C(256) << 30) / CC_DEFAULT_CHUNK_BYTES,
	TURNS = 6,
	/* A third of the reads go to a few hot chunks, the rest to all. */
	HOT_CHUNKS = 256,
	CHUNKS_FOR_EACH_NODE = SLOTS * 3 / 4,
};

static void choose(struct crowd_node *node, struct cc_read *read)
{
	uint64_t draw = cc_hash_pair(node->config.id, node->begun);
	uint64_t all = (uint64_t)node->crowd->count * CHUNKS_FOR_EACH_NODE;
	uint64_t chunk = draw / 3 % (draw % 3 ? all : HOT_CHUNKS);

	read->volume = 1 + chunk % VOLUMES;
	read->chunk = chunk / VOLUMES;
}

static void attach_the_rest(struct crowd_node *node)
{
	struct cc_volume_info unused;

	for (uint32_t volume = 1; volume <= VOLUMES; volume++)
		if (!cc_node_volume(node->core, volume, &unused))
			crowd_attach(node, volume);
}

static void read_for_ever(struct crowd_node *node)
{
	crowd_read(node, (struct crowd_job){ .count = UINT64_MAX,
					     .pause = READ_GAP,
					     .choose = choose });
}

static uint64_t count_messages(struct crowd *crowd, uint64_t span)
{
	crowd->counts.messages = 0;
	crowd_pass(crowd, span);
	return crowd->counts.messages;
}

static void storm(struct crowd *crowd)
{
	uint64_t pairs = (uint64_t)crowd->count * (crowd->count - 1);
	uint64_t all;

	crowd_start_all(crowd);
	crowd_pass(crowd, TURN);
	crowd->counts.messages = 0;
	crowd_for_each(node, crowd)
		crowd_attach(node, 1);
	all = crowd->counts.messages;
	all += count_messages(crowd, 2 * TURN);
	printf("%.2f\n",
	       cc_ratio(all - count_messages(crowd, 2 * TURN), pairs));
}

static void grow_and_fill(struct crowd_node *node)
{
	int error;

	crowd_start(node);
	crowd_attach(node, 1);
	crowd_pass(node->crowd, 2 * CC_SEC);
	crowd_read(node, (struct crowd_job){ .first = UINT32_MAX,
					     .count = BIG_SLOTS,
					     .depth = 64 });
	/* It reads meanwhile, so that the tables grow with entries in them. */
	do {
		error = crowd_resize(node, BIG_SLOTS);
		crowd_pass(node->crowd, 25 * CC_MSEC);
	} while (error == -EAGAIN);
	if (error || !crowd_finish(node->crowd, 1000 * CC_SEC))
		errx(1, "the big node has not been filled");
}

/* The first node is spared. */
static void replace_one(struct crowd *crowd, unsigned int turn)
{
	struct crowd_node *node = &crowd->nodes[1 + turn % (crowd->count - 1)];

	crowd_kill(node);
	crowd_start(node);
	attach_the_rest(node);
	read_for_ever(node);
}

static void report(struct crowd *crowd, uint64_t span)
{
	const struct crowd_counts *counts = &crowd->counts;
	uint64_t node_time = crowd->count * span;

	printf("%.2f %.0f %.3f\n",
	       100 - 100 * cc_ratio(counts->storage_reads, counts->reads),
	       cc_ratio(counts->messages, node_time) * CC_SEC,
	       100 * cc_ratio(counts->event_time, node_time));
}

static void set_to_work(struct crowd *crowd)
{
	crowd_start_all(crowd);
	crowd_for_each(node, crowd) {
		attach_the_rest(node);
		read_for_ever(node);
		crowd_pass(crowd, CC_MSEC);
	}
}

static void churn(struct crowd *crowd, unsigned int turns)
{
	for (unsigned int turn = 0; turn < turns; turn++) {
		replace_one(crowd, turn);
		crowd_pass(crowd, TURN);
	}
}

static void work(struct crowd *crowd)
{
	set_to_work(crowd);
	crowd_pass(crowd, WARM_UP);
	crowd->counts = (struct crowd_counts){ 0 };
	churn(crowd, TURNS);
	report(crowd, TURNS * TURN);
	crowd_pass(crowd, CALM);
	crowd->counts = (struct crowd_counts){ 0 };
	crowd_pass(crowd, CALM);
	report(crowd, CALM);
}

static void big(struct crowd *crowd)
{
	grow_and_fill(crowd->nodes);
	set_to_work(crowd);
	churn(crowd, TURNS / 2);
	crowd_for_each(node, crowd) {
		node->job.count = node->begun;
		crowd_detach(node, 1);
	}
	crowd_pass(crowd, 4 * TURN);
	if (cc_node_stats(crowd->nodes->core).cached > BIG_SLOTS / 10)
		errx(1, "the big node has kept dead chunks");
}

int main(int argc, char **argv)
{
	unsigned long nodes = argc == 3 ? strtoul(argv[2], NULL, 10) : 0;
	struct crowd *crowd;
	const char *fault;

	if (nodes < 2 || nodes > CC_MAX_NODES / 2)
		errx(2, "usage: churn storm|work|big NODES");
	crowd = crowd_create((unsigned int)nodes, SLOTS);
	if (!strcmp(argv[1], "storm")) {
		storm(crowd);
	} else {
		stopwatch_start(crowd);
		(strcmp(argv[1], "big") ? work : big)(crowd);
		printf("%.1f\n", cc_ratio(stopwatch_longest(), CC_MSEC));
	}
	fault = crowd_destroy(crowd);
	if (fault)
		errx(1, "%s", fault);
	return 0;
}
