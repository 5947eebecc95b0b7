// SPDX-License-Identifier: GPL-2.0-or-later
/* Deals requests to clients, gives their blocks to the engine, and counts. */
#include <stdlib.h>
#include <unistd.h>

#include "core/base/hash.h"
#include "sim/engine.h"
#include "util/size.h"

enum {
	/* Like the module's table: blocks that share an entry share writes. */
	VERSIONS = 1 << 20,
	/* How many requests a node may fall behind before the others wait. */
	BACKLOG = 128,
	PROGRESS_READS = 4096,
};

struct dealt {
	struct cc_request request;
	uint64_t serial;
};

struct desk {
	struct cc_client *idle;
	uint32_t first, count;
	struct dealt backlog[BACKLOG];
};

struct run {
	struct cc_sim sim;
	struct cc_error *error;
	uint64_t *versions; /* NULL until something is written */
	struct cc_client *clients;
	struct desk *desks; /* one a node, in concurrent mode */

	struct dealt next;
	int more; /* as from cc_input_ops.next: 1 while @next is valid */
	uint32_t turn;

	uint64_t reads, issued, in_flight;
	uint64_t warm_at, warm_hints, warm_right_hints;
};

static struct run *run_of(const struct cc_sim *sim)
{
	return cc_container_of(sim, struct run, sim);
}

static uint64_t *version_of(const struct run *run, uint64_t block)
{
	return &run->versions[cc_hash_pair(block, 0) % VERSIONS];
}

uint64_t cc_sim_version(const struct cc_sim *sim, uint64_t block)
{
	return run_of(sim)->versions ? *version_of(run_of(sim), block) : 0;
}

int cc_sim_reserve(const struct cc_sim *sim, uint64_t bytes,
		   struct cc_error *error)
{
	uint64_t memory = (uint64_t)sysconf(_SC_PHYS_PAGES) *
			  (uint64_t)sysconf(_SC_PAGESIZE);

	if (bytes <= memory)
		return 0;
	return cc_fail(
		error,
		"%u nodes of %u blocks need about %s to simulate, and this machine has %s: use a larger --block-size, or less cache",
		sim->setup->nodes, sim->setup->cache,
		cc_size_format(bytes).text, cc_size_format(memory).text);
}

/* Counting */

static void end_warmup(struct run *run)
{
	struct cc_sim *sim = &run->sim;

	run->warm_at = sim->clock.now;
	cc_hardware_reset_counters(&sim->hardware);
	for (uint32_t i = 0; i <= sim->setup->nodes; i++)
		sim->result->nodes[i].served = 0;
	if (sim->engine->count_hints)
		sim->engine->count_hints(sim, &run->warm_hints,
					 &run->warm_right_hints);
}

static void count_read(struct cc_counts *counts, const struct cc_access *access,
		       uint64_t now)
{
	counts->reads++;
	counts->outcomes[access->outcome]++;
	counts->time += now - access->started;
}

static double busy_share(const struct cc_device *device, uint64_t elapsed)
{
	return cc_ratio(MIN(device->busy, elapsed), elapsed);
}

static void sum_up(struct run *run)
{
	struct cc_sim *sim = &run->sim;
	const struct cc_hardware *hardware = &sim->hardware;
	struct cc_result *result = sim->result;

	result->traffic = hardware->traffic;
	result->elapsed = sim->clock.now - run->warm_at;
	for (uint32_t i = 0; i <= hardware->nodes; i++) {
		const struct cc_host *host = &hardware->hosts[i];
		struct cc_node_result *node = &result->nodes[i];

		node->messages = host->messages;
		node->bytes = host->bytes;
		node->cpu_busy = busy_share(&host->cpu, result->elapsed);
		node->link_busy = MAX(busy_share(&host->out, result->elapsed),
				      busy_share(&host->in, result->elapsed));
	}
	for (uint32_t i = 0; i < hardware->disk_count; i++)
		result->disk_busy =
			MAX(result->disk_busy,
			    busy_share(&hardware->disks[i], result->elapsed));
	if (sim->engine->count_hints) {
		sim->engine->count_hints(sim, &result->hints,
					 &result->right_hints);
		result->hints -= run->warm_hints;
		result->right_hints -= run->warm_right_hints;
	}
}

/* One block */

static void access_done(struct cc_job *job);

static void advance_version(struct run *run, uint64_t block)
{
	if (!run->versions)
		run->versions = cc_zalloc(VERSIONS, sizeof(*run->versions));
	++*version_of(run, block);
	if (run->sim.engine->written)
		run->sim.engine->written(&run->sim, block);
}

/* The input is ahead by the requests that wait in the backlogs. */
static void show_progress(const struct run *run)
{
	const struct cc_sim *sim = &run->sim;

	sim->setup->progress(
		sim->setup->context, run->reads,
		sim->input->ops->progress(sim->input) *
			MIN(cc_ratio(run->issued, run->next.serial), 1));
}

static void issue(struct cc_client *client, struct cc_access *access)
{
	struct cc_sim *sim = client->sim;
	const struct cc_setup *setup = sim->setup;
	struct run *run = run_of(sim);

	access->client = client;
	access->block = client->request.block + client->issued;
	access->serial = client->serial + client->issued++;
	access->started = sim->clock.now;
	access->counted = run->reads >= setup->warmup;
	cc_job_begin(&access->job, &sim->hardware);
	run->issued++;
	run->in_flight++;
	if (client->request.write) {
		advance_version(run, access->block);
		cc_job_write_storage(&access->job, client->worker,
				     access->block);
		cc_job_run(&access->job, access_done);
		return;
	}
	if (run->reads++ == setup->warmup && setup->warmup)
		end_warmup(run);
	if (setup->progress && run->reads % PROGRESS_READS == 0)
		show_progress(run);
	sim->engine->read(sim, access);
}

void cc_sim_finish(struct cc_sim *sim, struct cc_access *access,
		   enum cc_outcome outcome, unsigned int hops)
{
	const struct cc_costs *costs = &sim->setup->costs;
	uint64_t span = costs->read +
			cc_span_at(sim->setup->block_bytes, costs->copy_rate);

	if (access->serial == access->client->serial)
		span += costs->request;
	access->outcome = outcome;
	if (access->counted &&
	    (outcome == CC_HIT_PEER || outcome == CC_HIT_SERVER))
		sim->result->hops += hops;
	/* Ages are times, so even a free read must move the clock. */
	cc_job_compute(&access->job, access->client->worker, MAX(span, 1));
	cc_job_run(&access->job, access_done);
}

static void read_done(struct cc_sim *sim, struct cc_access *access)
{
	struct cc_client *client = access->client;
	struct cc_result *result = sim->result;
	bool last = client->finished == client->request.count;

	if (sim->engine->release)
		sim->engine->release(sim, access);
	if (last && sim->engine->end)
		sim->engine->end(sim, client);
	if (!access->counted)
		return;
	result->requests += last;
	count_read(&result->counts, access, sim->clock.now);
	count_read(&result->nodes[client->request.node].counts, access,
		   sim->clock.now);
}

/* Requests */

static void fetch_next(struct run *run)
{
	struct cc_sim *sim = &run->sim;
	struct cc_request *request = &run->next.request;

	run->next.serial += request->count;
	run->more = sim->input->ops->next(sim->input, request, run->error);
	if (run->more <= 0)
		return;
	if (request->node == CC_ANY_NODE) {
		request->node = run->turn;
		run->turn = (run->turn + 1) % sim->setup->nodes;
	} else {
		sim->result->highest_node = MAX(sim->result->highest_node,
						request->node);
		request->node %= sim->setup->nodes;
	}
}

static void assign(struct cc_client *client, const struct dealt *dealt)
{
	struct cc_sim *sim = client->sim;

	client->request = dealt->request;
	client->serial = dealt->serial;
	client->issued = 0;
	client->finished = 0;
	client->worker = dealt->request.node;
	if (!dealt->request.write && sim->engine->begin)
		sim->engine->begin(sim, client);
}

static void start(struct run *run, struct cc_client *client,
		  const struct dealt *dealt)
{
	uint32_t depth = run->sim.setup->depth;
	struct cc_access *access =
		&run->sim.accesses[(client - run->clients) * depth];

	assign(client, dealt);
	while (client->issued < MIN(depth, client->request.count))
		issue(client, access++);
}

static void deal(struct run *run)
{
	for (; run->more > 0; fetch_next(run)) {
		struct desk *desk = &run->desks[run->next.request.node];
		struct cc_client *client = desk->idle;

		if (client) {
			desk->idle = client->next_idle;
			start(run, client, &run->next);
		} else if (desk->count < BACKLOG) {
			desk->backlog[(desk->first + desk->count++) % BACKLOG] =
				run->next;
		} else {
			return;
		}
	}
}

static void take_next_request(struct run *run, struct cc_client *client)
{
	struct desk *desk = &run->desks[client->request.node];

	if (desk->count) {
		start(run, client, &desk->backlog[desk->first]);
		desk->first = (desk->first + 1) % BACKLOG;
		desk->count--;
	} else {
		client->next_idle = desk->idle;
		desk->idle = client;
	}
	deal(run);
}

static void access_done(struct cc_job *job)
{
	struct cc_access *access = cc_container_of(job, struct cc_access, job);
	struct cc_client *client = access->client;
	struct run *run = run_of(client->sim);

	run->in_flight--;
	client->finished++;
	if (client->request.write) {
		advance_version(run, access->block);
		run->sim.result->writes += access->counted;
	} else {
		read_done(&run->sim, access);
	}
	if (!run->desks)
		return;
	if (client->issued < client->request.count)
		issue(client, access);
	else if (client->finished == client->request.count)
		take_next_request(run, client);
}

/* Returns false if a read is left that nothing will ever finish. */
static bool drain(struct run *run)
{
	while (run->in_flight)
		if (!cc_clock_step(&run->sim.clock))
			return false;
	cc_clock_settle(&run->sim.clock);
	return true;
}

static bool run_in_turn(struct run *run)
{
	struct cc_client *client = run->clients;

	for (; run->more > 0; fetch_next(run)) {
		assign(client, &run->next);
		while (client->issued < client->request.count) {
			issue(client, run->sim.accesses);
			if (!drain(run))
				return false;
		}
	}
	return true;
}

static bool run_concurrently(struct run *run)
{
	const struct cc_setup *setup = run->sim.setup;

	run->desks = cc_zalloc(setup->nodes, sizeof(*run->desks));
	for (uint32_t i = 0; i < setup->nodes * setup->clients; i++) {
		struct desk *desk = &run->desks[i / setup->clients];

		run->clients[i].next_idle = desk->idle;
		desk->idle = &run->clients[i];
	}
	run->sim.hardware.queued = true;
	deal(run);
	return drain(run);
}

static void rewind_input(struct cc_sim *sim)
{
	if (sim->input->ops->rewind)
		sim->input->ops->rewind(sim->input, sim->setup->nodes);
}

static int play(struct run *run)
{
	struct cc_sim *sim = &run->sim;
	const struct cc_setup *setup = sim->setup;
	const char *fault = NULL;

	rewind_input(sim);
	if (sim->engine->init(sim, run->error))
		return -1;
	rewind_input(sim);
	end_warmup(run);
	fetch_next(run);
	if (!(setup->clients ? run_concurrently(run) : run_in_turn(run)))
		fault = "a read was never answered";
	else if (sim->engine->check)
		fault = sim->engine->check(sim);
	if (fault)
		return cc_fail(run->error, "a bug in %s: %s",
			       setup->scheme.label, fault);
	if (run->more < 0)
		return -1;
	if (!run->reads)
		return cc_fail(run->error,
			       "nothing to count: all requests are writes");
	if (run->reads <= setup->warmup)
		return cc_fail(run->error,
			       "nothing to count: --warmup is %" PRIu64
			       ", and there are only %" PRIu64 " block reads",
			       setup->warmup, run->reads);
	sum_up(run);
	return 0;
}

int cc_simulate(const struct cc_setup *setup, struct cc_input *input,
		struct cc_result *result, struct cc_error *error)
{
	size_t clients = MAX((size_t)setup->nodes * setup->clients, 1);
	struct run run = { .error = error };
	struct cc_sim *sim = &run.sim;
	int status;

	*sim = (struct cc_sim){
		.setup = setup,
		.engine = setup->scheme.engine,
		.input = input,
		.result = result,
		.hardware = { &sim->clock, &setup->costs, setup->block_bytes,
			      .nodes = setup->nodes },
		.access_count = setup->clients ? clients * setup->depth : 1,
	};
	if (cc_sim_reserve(sim, sim->access_count * sizeof(struct cc_access),
			   error))
		return -1;
	*result = (struct cc_result){
		.nodes = cc_zalloc(setup->nodes + 1, sizeof(*result->nodes)),
	};
	cc_hardware_init(&sim->hardware);
	sim->accesses = cc_zalloc(sim->access_count, sizeof(*sim->accesses));
	run.clients = cc_zalloc(clients, sizeof(*run.clients));
	for (size_t i = 0; i < clients; i++)
		run.clients[i].sim = sim;

	status = play(&run);

	sim->engine->exit(sim);
	cc_hardware_exit(&sim->hardware);
	cc_clock_exit(&sim->clock);
	free(sim->accesses);
	free(run.clients);
	free(run.desks);
	free(run.versions);
	if (status)
		free(result->nodes);
	return status;
}
