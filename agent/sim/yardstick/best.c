// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Dahlin et al.'s best case: the local hits of private LRU caches, with the
 * misses of one LRU cache over all memory. No memory could do both at once.
 */
#include <stdlib.h>

#include "sim/yardstick/ideal.h"

struct best {
	struct cc_table *caches; /* the nodes', then the global one */
	/* Global misses that were local hits; later reads pay for them. */
	uint64_t owed;
};

/* Returns the block's entry if it was there already. */
static struct cc_entry *use(struct cc_table *cache, uint64_t block)
{
	struct cc_entry *found = cc_ideal_find(cache, 0, block);

	if (!found && !cc_table_count(cache, CC_LIST_FREE))
		cc_table_free(cache, cc_table_oldest(cache, CC_LIST_FIRST));
	cc_table_move(cache, found ? found : cc_ideal_add(cache, 0, block),
		      CC_LIST_FIRST);
	return found;
}

/* Entries stand for the slots of each node in turn, then the server's. */
static uint32_t holder_of(const struct cc_setup *setup, uint32_t index,
			  uint32_t reader)
{
	uint32_t holder = MIN(index / setup->cache, setup->nodes);

	return holder == reader ? (holder + 1) % setup->nodes : holder;
}

static void best_read(struct cc_sim *sim, struct cc_access *access)
{
	const struct cc_setup *setup = sim->setup;
	struct best *best = sim->state;
	struct cc_table *all = &best->caches[setup->nodes];
	const struct cc_entry *global = use(all, access->block);
	uint32_t reader = cc_reader_of(access), holder = CC_NOBODY;

	if (use(&best->caches[reader], access->block)) {
		holder = reader;
		best->owed += !global;
	} else if (global && best->owed) {
		best->owed--;
	} else if (global) {
		holder = holder_of(setup, cc_table_index_of(all, global),
				   reader);
		if (holder == reader)
			holder = setup->nodes;
	}
	cc_ideal_serve(sim, access, holder, setup->nodes);
}

static void best_written(struct cc_sim *sim, uint64_t block)
{
	struct best *best = sim->state;

	for (uint32_t i = 0; i <= sim->setup->nodes; i++) {
		struct cc_entry *entry = cc_ideal_find(&best->caches[i], 0,
						       block);

		if (entry)
			cc_table_free(&best->caches[i], entry);
	}
}

static int best_init(struct cc_sim *sim, struct cc_error *error)
{
	const struct cc_setup *setup = sim->setup;
	uint64_t all = (uint64_t)setup->nodes * setup->cache +
		       setup->server_cache;
	struct best *best = cc_zalloc(1, sizeof(*best));

	sim->state = best;
	sim->result->has_server = true;
	cc_ideal_init(sim);
	best->caches = cc_zalloc(setup->nodes + 1, sizeof(*best->caches));
	if (cc_sim_reserve(sim, 2 * all * sizeof(struct cc_entry), error))
		return -1;
	for (uint32_t i = 0; i <= setup->nodes; i++)
		if (cc_ideal_table(sim, &best->caches[i],
				   i < setup->nodes ? setup->cache : all,
				   sizeof(struct cc_entry), error))
			return -1;
	return 0;
}

static void best_exit(struct cc_sim *sim)
{
	struct best *best = sim->state;

	cc_ideal_exit(sim);
	for (uint32_t i = 0; i <= sim->setup->nodes; i++)
		cc_table_exit(&best->caches[i]);
	free(best->caches);
	free(best);
}

const struct cc_engine cc_engine_best = {
	.name = "best",
	.help = "private caches' local hits with a global cache's misses",
	.init = best_init,
	.exit = best_exit,
	.read = best_read,
	.written = best_written,
};
