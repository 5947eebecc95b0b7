// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Hierarchical GreedyDual with one level, as Akon et al. set it up: the head of
 * the cluster knows every copy, and counts reads only of blocks that are
 * cached.
 *
 * A copy's value is its reads times what a read would cost without it: storage
 * for a block's first copy, the network for the others. GreedyDual ages values
 * by adding the lowest one at the last eviction to each that it renews.
 */
#include <stdlib.h>
#include <sys/queue.h>

#include "sim/yardstick/ideal.h"

struct copy {
	struct cc_entry entry; /* owned by its node */
	struct cc_heap_item value;
	TAILQ_ENTRY(copy) link;
	struct block *block;
	uint64_t reads;
};

struct block {
	struct cc_entry entry;
	TAILQ_HEAD(, copy) copies; /* the first is the primary */
	uint64_t reads;
};

struct hgd {
	struct cc_table blocks, copies;
	struct cc_heap *nodes;
	uint64_t floor;
	uint64_t network_cost, storage_cost; /* microseconds */
};

static uint32_t node_of(const struct copy *copy)
{
	return (uint32_t)copy->entry.key.generation;
}

static bool is_primary(const struct copy *copy)
{
	return copy == TAILQ_FIRST(&copy->block->copies);
}

static struct copy *least_of(const struct hgd *hgd, uint32_t node)
{
	return cc_container_of(cc_heap_least(&hgd->nodes[node]), struct copy,
			       value);
}

static void renew(struct hgd *hgd, struct copy *copy)
{
	uint64_t value = is_primary(copy) ?
				 copy->block->reads * hgd->storage_cost :
				 copy->reads * hgd->network_cost;

	cc_heap_put(&hgd->nodes[node_of(copy)], &copy->value,
		    hgd->floor + value);
}

static struct copy *add_copy(struct hgd *hgd, struct block *block,
			     uint32_t node)
{
	struct copy *copy = cc_ideal_add(&hgd->copies, node,
					 block->entry.key.chunk);

	copy->block = block;
	TAILQ_INSERT_TAIL(&block->copies, copy, link);
	return copy;
}

/* The next copy inherits a primary's value. */
static void drop(struct hgd *hgd, struct copy *copy)
{
	struct block *block = copy->block;
	struct copy *heir = is_primary(copy) ? TAILQ_NEXT(copy, link) : NULL;

	if (heir)
		cc_heap_put(&hgd->nodes[node_of(heir)], &heir->value,
			    MAX(copy->value.key, heir->value.key));
	TAILQ_REMOVE(&block->copies, copy, link);
	cc_heap_remove(&hgd->nodes[node_of(copy)], &copy->value);
	cc_table_free(&hgd->copies, &copy->entry);
	if (TAILQ_EMPTY(&block->copies))
		cc_table_free(&hgd->blocks, &block->entry);
}

/* A node with room, or else the one with the least valuable copy. */
static uint32_t poorest_node(const struct cc_sim *sim)
{
	const struct hgd *hgd = sim->state;
	uint32_t poorest = 0;

	for (uint32_t i = 0; i < sim->setup->nodes; i++) {
		if (hgd->nodes[i].count < sim->setup->cache)
			return i;
		if (least_of(hgd, i)->value.key <
		    least_of(hgd, poorest)->value.key)
			poorest = i;
	}
	return poorest;
}

/* Nobody waits for a forward, so it is counted but takes no time. */
static void count_forward(struct cc_sim *sim, uint32_t from, uint32_t to)
{
	struct cc_job job;

	cc_job_begin(&job, &sim->hardware);
	cc_job_send(&job, from, to, CC_CARGO_FORWARD, sim->setup->block_bytes);
}

static void evict(struct cc_sim *sim, uint32_t node)
{
	struct hgd *hgd = sim->state;
	struct copy *victim = least_of(hgd, node);
	uint32_t to = poorest_node(sim);
	bool full = hgd->nodes[to].count == sim->setup->cache;
	bool only = is_primary(victim) && !TAILQ_NEXT(victim, link);

	if (full)
		hgd->floor = MAX(hgd->floor, least_of(hgd, to)->value.key);
	if (only &&
	    (!full || least_of(hgd, to)->value.key < victim->value.key)) {
		if (full)
			drop(hgd, least_of(hgd, to));
		cc_heap_put(&hgd->nodes[to],
			    &add_copy(hgd, victim->block, to)->value, 0);
		count_forward(sim, node, to);
	}
	drop(hgd, victim);
}

static void hgd_read(struct cc_sim *sim, struct cc_access *access)
{
	struct hgd *hgd = sim->state;
	uint32_t reader = cc_reader_of(access), holder = reader;
	struct copy *copy = cc_ideal_find(&hgd->copies, reader, access->block);
	struct block *block = cc_ideal_find(&hgd->blocks, 0, access->block);

	if (!copy) {
		holder = block ? node_of(TAILQ_FIRST(&block->copies)) :
				 CC_NOBODY;
		if (!block) {
			block = cc_ideal_add(&hgd->blocks, 0, access->block);
			TAILQ_INIT(&block->copies);
		}
		copy = add_copy(hgd, block, reader);
		if (hgd->nodes[reader].count == sim->setup->cache)
			evict(sim, reader);
	}
	block->reads++;
	copy->reads++;
	renew(hgd, copy);
	renew(hgd, TAILQ_FIRST(&block->copies));
	cc_ideal_serve(sim, access, holder, sim->setup->nodes);
}

static void hgd_written(struct cc_sim *sim, uint64_t number)
{
	struct hgd *hgd = sim->state;
	struct block *block;

	while ((block = cc_ideal_find(&hgd->blocks, 0, number)))
		drop(hgd, TAILQ_FIRST(&block->copies));
}

static int hgd_init(struct cc_sim *sim, struct cc_error *error)
{
	const struct cc_setup *setup = sim->setup;
	const struct cc_costs *costs = &setup->costs;
	/* With the block that is coming in, and one that is being moved. */
	uint64_t size = (uint64_t)setup->nodes * setup->cache + 2;
	uint64_t network = 3 * (costs->latency + costs->message) +
			   cc_span_at(setup->block_bytes, costs->link_rate);
	uint64_t storage = costs->seek +
			   cc_span_at(setup->block_bytes, costs->disk_rate);
	struct hgd *hgd = cc_zalloc(1, sizeof(*hgd));

	sim->state = hgd;
	cc_ideal_init(sim);
	hgd->nodes = cc_zalloc(setup->nodes, sizeof(*hgd->nodes));
	hgd->network_cost = network / CC_USEC + 1;
	hgd->storage_cost = hgd->network_cost + storage / CC_USEC;
	if (cc_sim_reserve(sim,
			   size * (sizeof(struct copy) + sizeof(struct block)),
			   error) ||
	    cc_ideal_table(sim, &hgd->copies, size, sizeof(struct copy), error))
		return -1;
	return cc_ideal_table(sim, &hgd->blocks, size, sizeof(struct block),
			      error);
}

static void hgd_exit(struct cc_sim *sim)
{
	struct hgd *hgd = sim->state;

	cc_ideal_exit(sim);
	for (uint32_t i = 0; i < sim->setup->nodes; i++)
		cc_heap_exit(&hgd->nodes[i]);
	cc_table_exit(&hgd->blocks);
	cc_table_exit(&hgd->copies);
	free(hgd->nodes);
	free(hgd);
}

const struct cc_engine cc_engine_hgd = {
	.name = "hgd",
	.help = "Hierarchical GreedyDual, one level, observed frequencies",
	.init = hgd_init,
	.exit = hgd_exit,
	.read = hgd_read,
	.written = hgd_written,
};
