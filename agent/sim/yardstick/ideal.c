// SPDX-License-Identifier: GPL-2.0-or-later
#include "sim/yardstick/ideal.h"

#include <stdlib.h>

/* A block on its way from storage, and the reads that have hit it meanwhile. */
struct flight {
	struct cc_entry entry;
	struct cc_access *first, *waiters;
};

struct cc_flights {
	struct cc_table table;
};

void cc_ideal_init(struct cc_sim *sim)
{
	sim->flights = cc_zalloc(1, sizeof(*sim->flights));
	if (cc_table_init(&sim->flights->table, (uint32_t)sim->access_count,
			  sizeof(struct flight)))
		cc_must(NULL);
}

void cc_ideal_exit(struct cc_sim *sim)
{
	cc_table_exit(&sim->flights->table);
	free(sim->flights);
}

int cc_ideal_table(struct cc_sim *sim, struct cc_table *table, uint64_t size,
		   size_t stride, struct cc_error *error)
{
	if (cc_sim_reserve(sim, size * (stride + sizeof(void *)), error))
		return -1;
	if (size >= CC_NO_ENTRY || cc_table_init(table, (uint32_t)size, stride))
		cc_must(NULL);
	return 0;
}

void *cc_ideal_add(struct cc_table *table, uint64_t owner, uint64_t block)
{
	struct cc_key key = { owner, block, 0 };
	struct cc_entry *entry = cc_must(cc_table_take(table, &key));

	cc_table_index(table, entry);
	return entry;
}

static void serve_from_memory(struct cc_sim *sim, struct cc_access *access)
{
	uint32_t reader = cc_reader_of(access), holder = access->holder;
	uint32_t worker = access->client->worker, via = access->via;

	if (holder == reader) {
		cc_sim_finish(sim, access, CC_HIT_LOCAL, 0);
		return;
	}
	sim->result->nodes[holder].served++;
	if (holder == worker) {
		cc_sim_finish(sim, access, CC_HIT_PEER, 1);
		return;
	}
	cc_job_send(&access->job, reader, via, CC_CARGO_CONTROL, 0);
	cc_job_send(&access->job, via, holder, CC_CARGO_CONTROL, 0);
	cc_job_send(&access->job, holder, reader, CC_CARGO_ANSWER,
		    sim->setup->block_bytes);
	cc_sim_finish(sim, access,
		      holder == sim->setup->nodes ? CC_HIT_SERVER : CC_HIT_PEER,
		      1U + (reader != via) + (via != holder));
}

static void land(struct cc_job *job)
{
	struct cc_access *access = cc_container_of(job, struct cc_access, job);
	struct cc_sim *sim = access->client->sim;
	struct cc_table *flights = &sim->flights->table;
	struct flight *flight = cc_ideal_find(flights, 0, access->block);

	cc_job_begin(job, &sim->hardware);
	cc_sim_finish(sim, access, CC_MISS, 0);
	if (!flight || flight->first != access)
		return;
	for (access = flight->waiters; access; access = access->next)
		serve_from_memory(sim, access);
	cc_table_free(flights, &flight->entry);
}

void cc_ideal_serve(struct cc_sim *sim, struct cc_access *access,
		    uint32_t holder, uint32_t via)
{
	struct cc_table *flights = &sim->flights->table;
	struct flight *flight = cc_ideal_find(flights, 0, access->block);

	access->holder = holder;
	access->via = via;
	if (holder == CC_NOBODY) {
		if (!flight) {
			flight = cc_ideal_add(flights, 0, access->block);
			flight->first = access;
		}
		cc_job_read_storage(&access->job, access->client->worker,
				    access->block);
		cc_job_run(&access->job, land);
	} else if (flight) {
		access->next = flight->waiters;
		flight->waiters = access;
	} else {
		serve_from_memory(sim, access);
	}
}
