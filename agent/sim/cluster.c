// SPDX-License-Identifier: GPL-2.0-or-later
/* A cc_node for each node, with the simulated hardware as its environment. */
#include "sim/cluster.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/hash.h"

enum {
	INDEX_BITS = 12, /* the low bits of a node's id are its index */
	SPARE_SLOTS = 8,
	MAX_READS = 1024,
	/* All nodes' waiting reads together, to keep a large cluster small. */
	CLUSTER_READS = 128 * MAX_READS,
	/* Roughly what the core keeps for each. */
	SLOT_BYTES = 200,
	PEER_BYTES = 400,
};

/* A message or a fill that is under way. */
struct cc_errand {
	struct cc_errand *next, *next_free;
	struct cc_member *from, *to;
	union {
		struct cc_msg msg;
		struct cc_fill fill;
	};
	void *payload; /* kept for the next use */
	uint32_t payload_room;
	struct cc_job job;
};

static struct cc_errand *take_errand(struct cc_member *from)
{
	struct cc_cluster *cluster = from->cluster;
	struct cc_errand *errand = cluster->free_errands;

	if (errand) {
		cluster->free_errands = errand->next_free;
	} else {
		errand = cc_zalloc(1, sizeof(*errand));
		errand->next = cluster->errands;
		cluster->errands = errand;
	}
	errand->from = from;
	cc_job_begin(&errand->job, &cluster->sim->hardware);
	return errand;
}

static void put_errand(struct cc_cluster *cluster, struct cc_errand *errand)
{
	errand->next_free = cluster->free_errands;
	cluster->free_errands = errand;
}

static struct cc_member *member_of(const struct cc_cluster *cluster,
				   uint64_t id)
{
	return &cluster->members[id & ((1U << INDEX_BITS) - 1)];
}

static uint64_t now_of(const struct cc_member *member)
{
	return member->cluster->sim->clock.now;
}

/* Follows every event. */
static void rearm(struct cc_member *member)
{
	uint64_t when = cc_node_next_tick(member->node);

	if (when < cc_timer_due(&member->tick))
		cc_clock_set(&member->cluster->sim->clock, &member->tick, when);
}

static void tick(struct cc_timer *timer)
{
	struct cc_member *member = cc_container_of(timer, struct cc_member,
						   tick);

	cc_node_tick(member->node, now_of(member));
	rearm(member);
}

static void prompt(struct cc_member *member, const struct cc_key *key)
{
	if (member->cluster->prompt)
		member->cluster->prompt(member, key);
}

static void unpin(struct cc_member *member, uint32_t slot)
{
	if (slot == CC_NO_SLOT)
		return;
	cc_node_unpin(member->node, slot, now_of(member));
	rearm(member);
}

/* The nodes' actions */

static enum cc_outcome outcome_of(struct cc_cluster *cluster,
				  const struct cc_answer *answer)
{
	/* Reads that only waited for another's fill cost storage nothing. */
	if (answer->tier != CC_FROM_PEER)
		return CC_HIT_LOCAL;
	if (answer->flags & CC_MSG_FILLED) {
		bool claimed = cluster->fill_claimed;

		cluster->fill_claimed = true;
		return claimed ? CC_HIT_LOCAL : CC_MISS;
	}
	return member_of(cluster, answer->peer)->number ==
			       cluster->sim->setup->nodes ?
		       CC_HIT_SERVER :
		       CC_HIT_PEER;
}

static void on_answer(void *context, const struct cc_answer *answer)
{
	struct cc_cluster *cluster = ((struct cc_member *)context)->cluster;
	struct cc_access *access = &cluster->sim->accesses[answer->read - 1];

	access->slot = answer->slot;
	cc_sim_finish(cluster->sim, access, outcome_of(cluster, answer),
		      answer->hops);
}

static void on_pass(void *context, uint64_t read, enum cc_pass_reason reason)
{
	struct cc_member *member = context;
	struct cc_sim *sim = member->cluster->sim;
	struct cc_access *access = &sim->accesses[read - 1];

	cc_job_read_storage(&access->job, member->number, access->block);
	cc_sim_finish(sim, access, CC_MISS, 0);
}

static void filled(struct cc_job *job)
{
	struct cc_errand *errand = cc_container_of(job, struct cc_errand, job);
	const struct cc_fill *fill = &errand->fill;
	struct cc_member *member = errand->from;
	struct cc_sim *sim = member->cluster->sim;
	bool stale = cc_sim_version(sim, fill->key.chunk) != fill->key.version;

	if (fill->read)
		cc_sim_finish(sim, &sim->accesses[fill->read - 1], CC_MISS, 0);
	prompt(member, &fill->key);
	cc_node_filled(member->node, fill->slot,
		       stale ? CC_FILL_STALE : CC_FILL_OK, now_of(member));
	rearm(member);
	put_errand(member->cluster, errand);
}

static void on_fill(void *context, const struct cc_fill *fill)
{
	struct cc_member *member = context;
	struct cc_errand *errand = take_errand(member);

	errand->fill = *fill;
	cc_job_read_storage(&errand->job, member->number, fill->key.chunk);
	cc_job_run(&errand->job, filled);
}

static void deliver(struct cc_job *job)
{
	struct cc_errand *errand = cc_container_of(job, struct cc_errand, job);
	struct cc_member *from = errand->from, *to = errand->to;
	uint32_t slot = errand->msg.slot;

	errand->msg.slot = CC_NO_SLOT;
	to->cluster->fill_claimed = false;
	prompt(to, cc_msg_key(&errand->msg));
	cc_node_receive(to->node, from->id, &errand->msg, now_of(to));
	rearm(to);
	unpin(from, slot);
	put_errand(to->cluster, errand);
}

static void keep_payload(struct cc_errand *errand)
{
	struct cc_msg *msg = &errand->msg;

	if (msg->payload_bytes > errand->payload_room) {
		errand->payload =
			cc_must(realloc(errand->payload, msg->payload_bytes));
		errand->payload_room = msg->payload_bytes;
	}
	msg->payload = memcpy(errand->payload, msg->payload,
			      msg->payload_bytes);
}

static bool on_send(void *context, uint64_t to, const struct cc_msg *msg)
{
	struct cc_member *member = context;
	struct cc_cluster *cluster = member->cluster;
	struct cc_errand *errand = take_errand(member);
	enum cc_cargo cargo = CC_CARGO_CONTROL;

	errand->to = member_of(cluster, to);
	errand->msg = *msg;
	if (msg->payload && msg->payload_bytes)
		keep_payload(errand);
	if (msg->type == CC_MSG_DATA) {
		cargo = CC_CARGO_ANSWER;
		if (member->number <= cluster->sim->setup->nodes)
			cluster->sim->result->nodes[member->number].served++;
	} else if (msg->slot != CC_NO_SLOT) {
		cargo = CC_CARGO_FORWARD;
	}
	cc_job_send(&errand->job, member->number, errand->to->number, cargo,
		    msg->payload_bytes);
	cc_job_run(&errand->job, deliver);
	return true;
}

static const struct cc_frontend frontend = {
	.answer = on_answer,
	.pass = on_pass,
	.fill = on_fill,
};

static const struct cc_env env = {
	.send = on_send,
};

/* The engine */

void cc_cluster_read(struct cc_sim *sim, struct cc_access *access)
{
	struct cc_cluster *cluster = sim->state;
	struct cc_member *member = &cluster->members[cc_reader_of(access)];
	const struct cc_read read = {
		.frontend = &frontend,
		.id = (uint64_t)(access - sim->accesses) + 1,
		.volume = access->client->request.volume + 1U,
		.length = sim->setup->block_bytes,
		.chunk = access->block,
		.version = cc_sim_version(sim, access->block),
	};

	access->slot = CC_NO_SLOT;
	prompt(member,
	       &(struct cc_key){ read.volume, read.chunk, read.version });
	cc_node_read(member->node, &read, sim->clock.now);
	rearm(member);
}

void cc_cluster_release(struct cc_sim *sim, struct cc_access *access)
{
	struct cc_cluster *cluster = sim->state;

	unpin(&cluster->members[cc_reader_of(access)], access->slot);
}

void cc_cluster_count_hints(struct cc_sim *sim, uint64_t *all, uint64_t *right)
{
	const struct cc_cluster *cluster = sim->state;

	*all = 0;
	*right = 0;
	for (uint32_t i = 0; i < cluster->count; i++) {
		struct cc_stats stats = cc_node_stats(cluster->members[i].node);

		*all += stats.first_asks;
		*right += stats.first_ask_hits;
	}
}

const char *cc_cluster_check(struct cc_sim *sim)
{
	const struct cc_cluster *cluster = sim->state;

	for (uint32_t i = 0; i < cluster->count; i++) {
		const char *fault = cc_node_check(cluster->members[i].node);
		struct cc_stats stats = cc_node_stats(cluster->members[i].node);

		if (fault)
			return fault;
		if (stats.bad_messages)
			return "a node sent a malformed message";
		if (stats.peers_up != cluster->count - 1)
			return "a node has lost a peer";
	}
	return NULL;
}

static void configure(struct cc_member *member, struct cc_config *config)
{
	const struct cc_sim *sim = member->cluster->sim;
	const struct cc_setup *setup = sim->setup;
	bool server = member->number == setup->nodes;
	uint32_t everyone = (uint32_t)sim->access_count;
	uint32_t own = setup->clients ? setup->clients * setup->depth : 1;
	uint32_t others = MIN(MAX_READS, CLUSTER_READS / MAX(setup->nodes, 1));
	uint32_t reads = server ? everyone : MAX(own, MIN(everyone, others));
	uint32_t cache = server ? setup->server_cache : setup->cache;
	uint32_t spare = reads + SPARE_SLOTS;

	cc_config_defaults(config, cache + spare);
	snprintf(config->name, sizeof(config->name), "%u", member->number);
	config->id = member->id;
	config->seed = setup->seed;
	config->policy = setup->scheme.policy;
	config->server = server;
	config->chunk_bytes = setup->block_bytes;
	config->spare_slots = spare;
	config->max_reads = reads + 1;
	config->max_nodes = member->cluster->count;
	config->audit_ppm = 0;
	config->heartbeat = 0;
	config->env = &env;
	config->context = member;
	/* A server's directory covers all of its clients' caches. */
	if (server)
		config->hints += setup->nodes * setup->cache;
}

/* Volume N has the generation N. */
static void attach(struct cc_member *member, uint32_t id)
{
	struct cc_volume_spec volume = {
		.frontend = &frontend,
		.id = id,
		.memo = { .generation = id,
			  .state = CC_VOLUME_CACHING,
			  .fingerprint.bytes = UINT64_MAX },
	};

	snprintf(volume.name, sizeof(volume.name), "sim%u", id);
	if (cc_node_attach(member->node, &volume, now_of(member)))
		cc_must(NULL);
}

/* It has the volumes before it has peers, so there is nobody to wait for. */
static void start_member(struct cc_cluster *cluster, uint32_t index)
{
	const struct cc_sim *sim = cluster->sim;
	struct cc_member *member = &cluster->members[index];
	uint64_t random = cc_hash_pair(~sim->setup->seed, index) | 1;
	bool past_gap = index >= sim->setup->nodes && !sim->result->has_server;
	struct cc_config config;

	*member = (struct cc_member){
		.cluster = cluster,
		.number = index + past_gap,
		.id = random << INDEX_BITS | index,
		.tick = { .fire = tick, .periodic = true },
	};
	configure(member, &config);
	member->node = cc_must(cc_node_create(&config, now_of(member)));
	for (uint32_t volume = 0; volume <= sim->input->last_volume; volume++)
		attach(member, volume + 1);
}

static void meet(struct cc_member *member, const struct cc_member *other)
{
	static const struct cc_addr nowhere;

	cc_node_meet(member->node, other->id, &nowhere, now_of(member));
}

static bool wants_server(const struct cc_setup *setup)
{
	const struct cc_policy_info *info = setup->scheme.policy.info;

	return info->needs_server ||
	       (setup->server_cache && !strcmp(info->name, "none"));
}

int cc_cluster_init(struct cc_sim *sim, struct cc_error *error)
{
	const struct cc_setup *setup = sim->setup;
	struct cc_cluster *cluster = cc_zalloc(1, sizeof(*cluster));
	uint32_t idle = setup->scheme.policy.info->needs_idle_nodes ?
				setup->nodes :
				0;
	uint64_t count = setup->nodes + wants_server(setup) + idle;
	uint64_t slots = count * setup->cache + setup->server_cache;

	sim->state = cluster;
	cluster->sim = sim;
	if (count > CC_MAX_NODES)
		return cc_fail(
			error,
			"with its server and idle nodes, %s needs %" PRIu64
			" nodes, and a cluster has %d at most",
			setup->scheme.label, count, CC_MAX_NODES);
	if (cc_sim_reserve(sim, slots * SLOT_BYTES + count * count * PEER_BYTES,
			   error))
		return -1;
	sim->result->has_server = wants_server(setup);
	sim->result->idle_nodes = idle;
	cluster->count = (uint32_t)count;
	cluster->members = cc_zalloc(count, sizeof(*cluster->members));
	for (uint32_t i = 0; i < count; i++) {
		start_member(cluster, i);
		for (uint32_t j = 0; j < i; j++) {
			meet(&cluster->members[i], &cluster->members[j]);
			meet(&cluster->members[j], &cluster->members[i]);
		}
		cc_clock_settle(&sim->clock);
	}
	return 0;
}

void cc_cluster_exit(struct cc_sim *sim)
{
	struct cc_cluster *cluster = sim->state;

	for (uint32_t i = 0; i < cluster->count; i++)
		cc_node_destroy(cluster->members[i].node);
	while (cluster->errands) {
		struct cc_errand *errand = cluster->errands;

		cluster->errands = errand->next;
		free(errand->payload);
		free(errand);
	}
	free(cluster->members);
	free(cluster);
}

const struct cc_engine cc_engine_cluster = {
	.init = cc_cluster_init,
	CC_CLUSTER_OPS,
};
