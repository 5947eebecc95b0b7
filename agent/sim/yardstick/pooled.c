// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * global-lru and belady: all memory is one cache, with one copy of each block.
 * They differ in which block they rank lowest. A block moves to its reader,
 * and the block that has been there longest takes its place, at no cost.
 */
#include <stdlib.h>
#include <sys/queue.h>

#include "sim/yardstick/ideal.h"

#define NEVER UINT64_MAX

struct block {
	struct cc_entry entry;
	struct cc_heap_item rank;
	TAILQ_ENTRY(block) link;
	uint32_t holder;
};

struct partition {
	TAILQ_HEAD(, block) blocks;
	uint32_t room;
};

struct pool {
	struct cc_table table;
	struct cc_heap ranks;
	struct partition *partitions; /* the server's last */
	uint64_t *next_use; /* belady's, by serial */
};

static void put_in(struct pool *pool, struct block *block, uint32_t node)
{
	block->holder = node;
	TAILQ_INSERT_TAIL(&pool->partitions[node].blocks, block, link);
	pool->partitions[node].room--;
}

static void take_out(struct pool *pool, struct block *block)
{
	TAILQ_REMOVE(&pool->partitions[block->holder].blocks, block, link);
	pool->partitions[block->holder].room++;
}

static void drop(struct pool *pool, struct block *block)
{
	take_out(pool, block);
	cc_heap_remove(&pool->ranks, &block->rank);
	cc_table_free(&pool->table, &block->entry);
}

/* Some node has room; the search for it begins at @vacant. */
static void bring(struct cc_sim *sim, struct block *block, uint32_t reader,
		  uint32_t vacant)
{
	struct pool *pool = sim->state;

	if (!pool->partitions[reader].room) {
		struct block *oldest =
			TAILQ_FIRST(&pool->partitions[reader].blocks);

		while (!pool->partitions[vacant].room)
			vacant = (vacant + 1) % (sim->setup->nodes + 1);
		take_out(pool, oldest);
		put_in(pool, oldest, vacant);
	}
	put_in(pool, block, reader);
}

static void pool_read(struct cc_sim *sim, struct cc_access *access)
{
	struct pool *pool = sim->state;
	struct block *block = cc_ideal_find(&pool->table, 0, access->block);
	uint32_t reader = cc_reader_of(access), vacant = reader;

	cc_ideal_serve(sim, access, block ? block->holder : CC_NOBODY, reader);
	if (block) {
		vacant = block->holder;
		take_out(pool, block);
	} else {
		if (!cc_table_count(&pool->table, CC_LIST_FREE)) {
			block = cc_container_of(cc_heap_least(&pool->ranks),
						struct block, rank);
			vacant = block->holder;
			drop(pool, block);
		}
		block = cc_ideal_add(&pool->table, 0, access->block);
	}
	bring(sim, block, reader, vacant);
	/* Equal ranks leave in the order that they were given: that is LRU. */
	cc_heap_put(&pool->ranks, &block->rank,
		    pool->next_use ? NEVER - pool->next_use[access->serial] :
				     0);
}

static void pool_written(struct cc_sim *sim, uint64_t number)
{
	struct pool *pool = sim->state;
	struct block *block = cc_ideal_find(&pool->table, 0, number);

	if (block)
		drop(pool, block);
}

static int pool_init(struct cc_sim *sim, struct cc_error *error)
{
	const struct cc_setup *setup = sim->setup;
	struct pool *pool = cc_zalloc(1, sizeof(*pool));

	sim->state = pool;
	sim->result->has_server = setup->server_cache;
	cc_ideal_init(sim);
	pool->partitions = cc_zalloc(setup->nodes + 1,
				     sizeof(*pool->partitions));
	for (uint32_t i = 0; i <= setup->nodes; i++) {
		TAILQ_INIT(&pool->partitions[i].blocks);
		pool->partitions[i].room = i < setup->nodes ?
						   setup->cache :
						   setup->server_cache;
	}
	return cc_ideal_table(sim, &pool->table,
			      (uint64_t)setup->nodes * setup->cache +
				      setup->server_cache,
			      sizeof(struct block), error);
}

static void pool_exit(struct cc_sim *sim)
{
	struct pool *pool = sim->state;

	cc_ideal_exit(sim);
	cc_table_exit(&pool->table);
	cc_heap_exit(&pool->ranks);
	free(pool->partitions);
	free(pool->next_use);
	free(pool);
}

struct use {
	uint64_t block;
	uint64_t serial : 63, write : 1;
};

static int by_block_then_time(const void *left, const void *right)
{
	const struct use *a = left, *b = right;

	if (a->block != b->block)
		return a->block < b->block ? -1 : 1;
	return a->serial < b->serial ? -1 : 1;
}

/* A copy that will be overwritten before it is read is of no more use. */
static uint64_t *link_uses(struct use *uses, size_t count)
{
	uint64_t *next_use = cc_zalloc(count, sizeof(*next_use));

	qsort(uses, count, sizeof(*uses), by_block_then_time);
	for (const struct use *use = uses; use < uses + count; use++) {
		bool again = use + 1 < uses + count &&
			     use[1].block == use->block && !use[1].write;

		next_use[use->serial] = again ? use[1].serial : NEVER;
	}
	return next_use;
}

static int belady_init(struct cc_sim *sim, struct cc_error *error)
{
	struct cc_request request;
	size_t count = 0, size = 0;
	struct use *uses = NULL;
	int more;

	if (pool_init(sim, error))
		return -1;
	while ((more = sim->input->ops->next(sim->input, &request, error)) >
	       0) {
		for (uint32_t i = 0; i < request.count; i++, count++) {
			uses = cc_grow(uses, &size, count, sizeof(*uses));
			uses[count] = (struct use){ request.block + i, count,
						    request.write };
		}
	}
	if (!more && uses)
		((struct pool *)sim->state)->next_use = link_uses(uses, count);
	free(uses);
	return more;
}

const struct cc_engine cc_engine_global_lru = {
	.name = "global-lru",
	.help = "one LRU list over all memory",
	.init = pool_init,
	.exit = pool_exit,
	.read = pool_read,
	.written = pool_written,
};

const struct cc_engine cc_engine_belady = {
	.name = "belady",
	.help = "the offline optimum over all memory",
	.foresees = true,
	.init = belady_init,
	.exit = pool_exit,
	.read = pool_read,
	.written = pool_written,
};
