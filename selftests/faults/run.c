// SPDX-License-Identifier: GPL-2.0-or-later
/* The course of a run: a cluster is made, suffers, heals, and is examined. */
#include <stdio.h>
#include <stdlib.h>

#include "core/resize.h"
#include "core/volume.h"
#include "world.h"

#define WATCH_EVERY (500 * CC_MSEC)
/* A peer that kept failing is shunned for a while, and storage may hang. */
#define HEALING_BOUND (60 * CC_SEC)
#define QUIET_BOUND (10 * CC_SEC)
#define HEALTHY_READ_BOUND (200 * CC_MSEC)

enum {
	PROBE_TRIES = 4,
	PROBE_CHUNKS = FRESH_CHUNKS / PROBE_TRIES,
	PROBE_SLOTS = EXTRA_SLOTS / PROBE_TRIES,
	/* A prime, so that every policy gets its turn. */
	SEEDS_FOR_A_CROWD = 353,
	/* Policies draw lots, so two healthy clusters differ a little. */
	PROBE_SLACK_FILLS = 2,
	NOT_PROBED = UINT32_MAX,
};

/* Making a cluster */

static uint64_t any_of(const uint64_t *choices, size_t count)
{
	return choices[below(count)];
}

#define ANY_OF(...)                               \
	any_of((const uint64_t[]){ __VA_ARGS__ }, \
	       sizeof((uint64_t[]){ __VA_ARGS__ }) / sizeof(uint64_t))

static struct cc_policy_choice choose_params(const struct cc_policy_info *info)
{
	struct cc_policy_choice choice = { .info = info };

	for (unsigned int i = 0; i < CC_MAX_PARAMS && info->params[i].name;
	     i++) {
		const struct cc_param *param = &info->params[i];
		uint64_t words = 0;

		while (param->words && param->words[words])
			words++;
		/* Gossip at its fastest would keep a crowd busy for minutes. */
		if (world.count == MAX_HOSTS || chance(70))
			choice.values[i] = param->fallback;
		else
			choice.values[i] = words ? below(words) :
						   ANY_OF(param->min,
							  param->max);
	}
	return choice;
}

static void make_host(struct host *host, const struct cc_policy_choice *policy,
		      uint32_t audit_ppm)
{
	struct cc_config *config = &host->config;
	unsigned int number = (unsigned int)(host - world.hosts);

	memset(host, 0, offsetof(struct host, pool));
	host->number = number;
	host->donor = number > 1 && chance(20);
	host->seeds = chance(15) ? UINT64_MAX :
		      number	 ? UINT64_C(1) << below(number) :
				   0;
	/* Just booted, or just before milliseconds overflow 32 bits. */
	host->clock_offset = ANY_OF(0, below(1000000 * CC_SEC),
				    (CC_MSEC << 32) - below(8 * CC_SEC));

	cc_config_defaults(config,
			   (uint32_t)span_between(CC_MIN_SLOTS, USUAL_SLOTS));
	snprintf(config->name, sizeof(config->name), "host%u", number);
	config->policy = *policy;
	config->server = !number && policy->info->needs_server;
	config->chunk_bytes = world.chunk_bytes;
	config->max_reads = (uint32_t)ANY_OF(4, 32, 32, 32, 32);
	config->hints = (uint32_t)ANY_OF(16, 64, 128);
	config->max_nodes = MAX(world.count, USUAL_HOSTS);
	config->audit_ppm = audit_ppm;
	config->read_ahead = world.chunk_bytes * (uint32_t)ANY_OF(0, 2, 4, 4);
	config->wall_offset = 1000000000 * CC_SEC - host->clock_offset +
			      ANY_OF(0, 0, below(10 * CC_SEC));
}

static void set_slots(struct cc_config *config, uint32_t slots)
{
	config->slots = slots;
	config->spare_slots = cc_spare_slots_for(slots);
}

/* One pool is a hundred times another, and has as large a share of the homes.
 */
static void make_pools_uneven(void)
{
	uint64_t big = below(world.count);
	struct cc_config *small = &world.hosts[(big + 1) % world.count].config;

	set_slots(small, CC_MIN_SLOTS);
	small->hints = 2 * CC_MIN_SLOTS;
	set_slots(&world.hosts[big].config, BIG_SLOTS);
	world.hosts[big].config.hints = 2 * BIG_SLOTS;
	tally.big_pools++;
}

static void watch(struct event *event)
{
	const struct host *host;

	for_each_host(host) {
		if (!host->node)
			continue;
		check_tables(host);
		reads_check_age(host);
	}
	after(WATCH_EVERY, NULL, watch, 0);
}

static void make_world(uint64_t seed, const struct cc_policy_info *info)
{
	static struct host hosts[MAX_HOSTS];
	struct cc_policy_choice policy;
	struct host *host;
	uint32_t audit_ppm;

	world = (struct world){ .seed = seed, .hosts = hosts };
	world.count = (unsigned int)ANY_OF(2, 3, 3, 3, 4, 4, 4, 5, USUAL_HOSTS);
	if (seed % SEEDS_FOR_A_CROWD == 0) {
		world.count = MAX_HOSTS;
		tally.crowds++;
	}
	world.chunk_bytes = (uint32_t)ANY_OF(256, 256, 1280, MAX_CHUNK_BYTES);
	world.extent_chunks = (uint32_t)ANY_OF(2, 4, 8, 8);
	world.mtu = (uint32_t)ANY_OF(1280, 1500, 1500, 9000);
	world.latency = span_between(20 * CC_USEC, 2 * CC_MSEC);
	audit_ppm = (uint32_t)ANY_OF(0, 0, 10000, 500000);
	policy = choose_params(info);
	say(NULL, "%u hosts, chunks of %u bytes, MTU %u, audit %u ppm",
	    world.count, world.chunk_bytes, world.mtu, audit_ppm);
	for (unsigned int i = 0; i < CC_MAX_PARAMS && info->params[i].name; i++)
		say(NULL, "%s = %" PRIu64, info->params[i].name,
		    policy.values[i]);

	for (unsigned int disk = 0; disk < DISKS; disk++) {
		world.disks[disk].bytes = CHUNKS * world.chunk_bytes -
					  world.chunk_bytes / 2;
		world.disks[disk].is_url = chance(40);
		disk_change_image(&world.disks[disk]);
	}
	for_each_host(host) {
		make_host(host, &policy, audit_ppm);
	}
	if (chance(10))
		make_pools_uneven();
	after(WATCH_EVERY, NULL, watch, 0);
}

static void end_world(void)
{
	struct host *host;

	for_each_host(host) {
		agent_kill(host);
	}
	drop_events();
}

/* Some hosts join late. One disk has readers, and the other mostly a writer. */
static void suffer(void)
{
	uint64_t span = 3 * CC_SEC + below(4 * CC_SEC);
	bool has_writer = chance(60);
	struct host *host;

	world.long_outages = chance(3);
	if (world.long_outages)
		span += LONG_OUTAGE + LONG_OUTAGE / 4;
	for_each_host(host) {
		agent_start_after(host,
				  below(chance(15) ? span : 100 * CC_MSEC));
		volume_attach(host, 0, false);
		if (!has_writer)
			volume_attach(host, 1, false);
	}
	if (has_writer)
		volume_attach(&world.hosts[below(2)], 1, true);
	pass(ANY_OF(0, CC_SEC, CC_SEC, CC_SEC));
	faults_begin(span);
	pass(span);
}

/* Healing */

static const struct host *culprit;
static const char *complaint;

static bool no_host_has(const char *(*problem)(const struct host *host))
{
	for_each_host(culprit) {
		complaint = problem(culprit);
		if (complaint)
			return false;
	}
	return true;
}

static const char *split_off(const struct host *host)
{
	const struct host *other;

	if (!agent_awake(host) || host->leaving)
		return "its agent is not back";
	for_each_host(other) {
		const struct cc_peer *peer = cc_peer_by_id(host->node,
							   other->config.id);

		if (!peer || !cc_peer_up(peer))
			return "a peer is not up";
	}
	return NULL;
}

/* 0 unless it is caching. */
static uint64_t generation_at(const struct host *host, unsigned int disk)
{
	struct cc_volume_info info;

	if (!cc_node_volume(host->node, host->volumes[disk].spec.id, &info))
		return 0;
	return info.spec.memo.generation;
}

/* A writer's generation is private, so this also finds one beside others. */
static const char *not_sharing(const struct host *host)
{
	const struct host *other;

	if (!host->donor && !generation_at(host, 0))
		return "its volume is not caching";
	for (unsigned int disk = 0; disk < DISKS; disk++) {
		uint64_t own = generation_at(host, disk);

		for_each_host(other) {
			uint64_t theirs = generation_at(other, disk);

			if (own && theirs && own != theirs)
				return "a disk is cached under two generations";
		}
	}
	return NULL;
}

/* Does what the docs ask of an operator, and nothing else. */
static void tend(struct host *host)
{
	const struct cc_volume_spec *spec = &host->volumes[0].spec;

	if (spec->writable)
		volume_detach(host, 0);
	volume_attach(host, 0, false);
	if (spec->memo.state == CC_VOLUME_CONFLICT ||
	    spec->memo.state == CC_VOLUME_ALARM ||
	    (spec->memo.state == CC_VOLUME_CACHING &&
	     !volume_is_sound(host, 0)))
		volume_invalidate(host, 0);
}

static bool is_healed(void)
{
	struct host *host;

	if (!no_host_has(split_off))
		return false;
	for_each_host(host) {
		tend(host);
	}
	return no_host_has(not_sharing) && no_host_has(unfinished_work);
}

static void await(bool (*done)(void), uint64_t bound, const char *what)
{
	if (!pass_until(done, bound) && !world.failure[0])
		fail(culprit, "%s: %s", what, complaint);
}

static void heal(void)
{
	uint64_t began = now();
	struct host *host;

	say(NULL, "healing");
	memset(world.paths, 0, sizeof(world.paths));
	for_each_host(host) {
		for (unsigned int disk = 0; disk < DISKS; disk++) {
			host->storage[disk].slow.until = 0;
			host->storage[disk].failing.until = 0;
		}
		agent_start(host);
	}
	await(is_healed, HEALING_BOUND, "not healed");
	if (world.storage_slow_until < began)
		tally.longest_healing_ms = MAX(tally.longest_healing_ms,
					       (now() - began) / CC_MSEC);
}

/* The examination */

static bool is_quiet(void)
{
	return no_host_has(unfinished_work);
}

static uint64_t all_fills(void)
{
	const struct host *host;
	uint64_t fills = 0;

	for_each_host(host) {
		fills += host->node ? host->node->stats.fills +
					      host->node->stats.passes :
				      0;
	}
	return fills;
}

/* False if the read is slow. */
static bool probe_read(struct host *host, uint64_t chunk)
{
	uint64_t bound = now() + HEALTHY_READ_BOUND;

	read_submit(host, 0, chunk, false);
	do
		pass(10 * CC_MSEC);
	while (host->read_count && now() < bound);
	if (host->read_count)
		return false;
	/* A fill may have taken it over, and the next probe would hedge that.
	 */
	while (host->node && host->node->store.filling && now() < bound)
		pass(10 * CC_MSEC);
	return true;
}

/* How long the policy may take to tell of a new copy, if that is bearable. */
static uint64_t gossip_span(void)
{
	const struct cc_policy_choice *policy = &world.hosts->config.policy;

	for (unsigned int i = 0; i < CC_MAX_PARAMS; i++) {
		const char *name = policy->info->params[i].name;
		uint64_t period = policy->values[i] * CC_MSEC;

		if (name && !strcmp(name, "gossip") && period <= CC_SEC)
			return 2 * period;
	}
	return 0;
}

/* Every reader reads some chunks twice. Returns how often storage was read. */
static uint64_t probe(uint64_t first)
{
	uint64_t before = all_fills();
	struct host *host;

	for (uint64_t i = 0; gossip_span() && i < PROBE_CHUNKS; i++)
		probe_read(world.hosts, first + i);
	pass(gossip_span());
	for (uint64_t i = 0; i < 2 * PROBE_CHUNKS; i++)
		for_each_host(host) {
			if (!probe_read(host, first + i / 2))
				return NOT_PROBED;
		}
	return all_fills() - before;
}

/*
 * What a full pool keeps depends on its past, and is no sign of harm. Nor is
 * what is read ahead of a probe.
 */
static void make_room(void)
{
	struct host *host;

	for_each_host(host) {
		const struct cc_volume *volume =
			cc_volume_by_id(host->node, host->volumes[0].spec.id);

		if (volume)
			volume->backing->credit = INT64_MIN;
		host->node->config.read_ahead = 0;
		cc_node_warm(host->node, host->volumes[0].spec.id, false);
		cc_node_resize(host->node, host->slots + PROBE_SLOTS, false,
			       host_now(host));
		agent_run(host);
	}
}

/* The fewest reads of storage in a few probes, or in the first good one. */
static uint64_t best_probe(unsigned int tries, uint64_t good)
{
	uint64_t best = NOT_PROBED;

	for (uint64_t i = 0; i < tries && best > good; i++) {
		uint64_t fresh, used;

		pass(i * CC_SEC);
		heal();
		if (world.failure[0])
			break;
		make_room();
		pass(20 * CC_MSEC);
		fresh = probe(i * PROBE_CHUNKS);
		used = probe(CHUNKS - (i + 1) * PROBE_CHUNKS);
		say(NULL,
		    "probes read storage %" PRIu64 " and %" PRIu64 " times",
		    fresh, used);
		best = MIN(best, MAX(fresh, used));
	}
	return best;
}

static bool is_verified(void)
{
	culprit = world.hosts;
	complaint = "it does not end";
	return !culprit->node->verify->running;
}

/* This finds a wrong copy that no read happened to ask for. */
static void verify_all(void)
{
	struct host *host = world.hosts;

	heal();
	if (world.failure[0])
		return;
	cc_node_verify_cancel(host->node);
	if (cc_node_verify(host->node, host->volumes[0].spec.id,
			   host_now(host)))
		fail(host, "verify was refused");
	agent_run(host);
	await(is_verified, QUIET_BOUND, "verify");
}

const char *run(uint64_t seed, const struct cc_policy_info *policy)
{
	uint64_t healed, calm;

	make_world(seed, policy);
	suffer();
	healed = best_probe(PROBE_TRIES, PROBE_CHUNKS + PROBE_SLACK_FILLS);
	if (!world.failure[0] && chance(15))
		sleep_through_a_new_image();
	verify_all();
	await(is_quiet, QUIET_BOUND, "not quiet");
	end_world();
	if (world.failure[0] || healed <= PROBE_CHUNKS + PROBE_SLACK_FILLS)
		return world.failure[0] ? world.failure : NULL;

	/* Not every policy can do so well: see what this one does unharmed. */
	make_world(seed, policy);
	calm = best_probe(1, 0);
	end_world();
	if (healed == NOT_PROBED)
		fail(NULL, "reads are still slow after healing");
	else if (healed > calm + PROBE_SLACK_FILLS)
		fail(NULL,
		     "the hit rate has not recovered: %" PRIu64
		     " reads of storage, and %" PRIu64 " without faults",
		     healed, calm);
	return world.failure[0] ? world.failure : NULL;
}
