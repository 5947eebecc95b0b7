// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * L2S, as Cuenca-Acuna and Nguyen describe it: requests move, not blocks. Each
 * is handed to a node that caches its whole file, and a second node takes up a
 * file only when the first is overloaded. A file is what one request reads.
 */
#include <stdlib.h>
#include <sys/queue.h>

#include "sim/yardstick/ideal.h"

enum {
	/* In multiples of the mean number of open requests. */
	OVERLOAD = 3,
	/* Of its oldest files, those that a node searches for a replica. */
	REPLICA_SEARCH = 8,
};

struct file {
	struct cc_entry entry; /* owned by its node, named by its first block */
	TAILQ_ENTRY(file) link;
	uint32_t blocks;
	uint64_t versions; /* the sum of its blocks' */
};

struct host {
	TAILQ_HEAD(, file) files; /* oldest first */
	uint32_t used, load;
};

struct l2s {
	struct cc_table table;
	struct host *hosts;
};

static uint64_t versions_of(const struct cc_sim *sim, uint64_t first,
			    uint32_t blocks)
{
	uint64_t sum = 0;

	for (uint32_t i = 0; i < blocks; i++)
		sum += cc_sim_version(sim, first + i);
	return sum;
}

static void drop(struct l2s *l2s, struct file *file)
{
	struct host *host = &l2s->hosts[file->entry.key.generation];

	TAILQ_REMOVE(&host->files, file, link);
	host->used -= file->blocks;
	cc_table_free(&l2s->table, &file->entry);
}

/* The node's copy if it can answer @request. One that cannot is dropped. */
static struct file *usable_copy(struct cc_sim *sim, uint32_t node,
				const struct cc_request *request)
{
	struct l2s *l2s = sim->state;
	struct file *file = cc_ideal_find(&l2s->table, node, request->block);

	if (!file ||
	    (file->blocks >= request->count &&
	     file->versions == versions_of(sim, request->block, file->blocks)))
		return file;
	drop(l2s, file);
	return NULL;
}

static bool is_replicated(const struct cc_sim *sim, const struct file *file)
{
	const struct l2s *l2s = sim->state;
	const struct cc_key *key = &file->entry.key;

	for (uint32_t i = 0; i < sim->setup->nodes; i++)
		if (i != key->generation &&
		    cc_ideal_find(&l2s->table, i, key->chunk))
			return true;
	return false;
}

static struct file *victim_of(const struct cc_sim *sim, const struct host *host)
{
	struct file *file = TAILQ_FIRST(&host->files);

	for (int i = 0; file && i < REPLICA_SEARCH; i++) {
		if (is_replicated(sim, file))
			return file;
		file = TAILQ_NEXT(file, link);
	}
	return TAILQ_FIRST(&host->files);
}

static void load_file(struct cc_sim *sim, uint32_t node,
		      const struct cc_request *request)
{
	struct l2s *l2s = sim->state;
	struct host *host = &l2s->hosts[node];
	struct file *file;

	if (request->count > sim->setup->cache)
		return;
	while (host->used + request->count > sim->setup->cache)
		drop(l2s, victim_of(sim, host));
	file = cc_ideal_add(&l2s->table, node, request->block);
	file->blocks = request->count;
	file->versions = versions_of(sim, request->block, request->count);
	host->used += file->blocks;
	TAILQ_INSERT_TAIL(&host->files, file, link);
}

/* Of nodes with equal loads, the one that the request came to is preferred. */
static uint32_t choose_worker(struct cc_sim *sim,
			      const struct cc_request *request)
{
	const struct host *hosts = ((struct l2s *)sim->state)->hosts;
	uint32_t nodes = sim->setup->nodes, mean = sim->setup->clients;
	uint32_t idlest = request->node, holder = CC_NOBODY;

	for (uint32_t i = 0; i < nodes; i++) {
		uint32_t node = (request->node + i) % nodes;

		if (hosts[node].load < hosts[idlest].load)
			idlest = node;
		if (usable_copy(sim, node, request) &&
		    (holder == CC_NOBODY ||
		     hosts[node].load < hosts[holder].load))
			holder = node;
	}
	if (holder == CC_NOBODY || hosts[holder].load > OVERLOAD * mean)
		return idlest;
	return holder;
}

static void l2s_begin(struct cc_sim *sim, struct cc_client *client)
{
	struct l2s *l2s = sim->state;
	uint32_t worker = choose_worker(sim, &client->request);
	struct file *file = cc_ideal_find(&l2s->table, worker,
					  client->request.block);
	struct host *host = &l2s->hosts[worker];

	client->worker = worker;
	client->hit = file;
	host->load++;
	if (file) {
		TAILQ_REMOVE(&host->files, file, link);
		TAILQ_INSERT_TAIL(&host->files, file, link);
	} else {
		load_file(sim, worker, &client->request);
	}
}

static void l2s_end(struct cc_sim *sim, struct cc_client *client)
{
	((struct l2s *)sim->state)->hosts[client->worker].load--;
}

static void l2s_read(struct cc_sim *sim, struct cc_access *access)
{
	const struct cc_client *client = access->client;
	uint32_t reader = cc_reader_of(access);

	if (access->serial == client->serial)
		cc_job_send(&access->job, reader, client->worker,
			    CC_CARGO_CONTROL, 0);
	cc_ideal_serve(sim, access, client->hit ? client->worker : CC_NOBODY,
		       reader);
}

static int l2s_init(struct cc_sim *sim, struct cc_error *error)
{
	const struct cc_setup *setup = sim->setup;
	struct l2s *l2s = cc_zalloc(1, sizeof(*l2s));

	sim->state = l2s;
	cc_ideal_init(sim);
	l2s->hosts = cc_zalloc(setup->nodes, sizeof(*l2s->hosts));
	for (uint32_t i = 0; i < setup->nodes; i++)
		TAILQ_INIT(&l2s->hosts[i].files);
	return cc_ideal_table(sim, &l2s->table,
			      (uint64_t)setup->nodes * setup->cache,
			      sizeof(struct file), error);
}

static void l2s_exit(struct cc_sim *sim)
{
	struct l2s *l2s = sim->state;

	cc_ideal_exit(sim);
	cc_table_exit(&l2s->table);
	free(l2s->hosts);
	free(l2s);
}

const struct cc_engine cc_engine_l2s = {
	.name = "l2s",
	.help = "hands each request to a node that caches its whole file",
	.init = l2s_init,
	.exit = l2s_exit,
	.begin = l2s_begin,
	.end = l2s_end,
	.read = l2s_read,
};
