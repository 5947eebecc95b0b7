// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Turns the config's peers into addresses for the transport to dial. Names go
 * through the system's resolver, again and again, since what they stand for
 * changes: a Kubernetes headless service names all of its pods.
 */
#include "daemon/peers/discovery.h"

#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/base/jobs.h"

#define REFRESH (10 * CC_SEC)
#define FIRST_RETRY CC_SEC
/* Volumes wait for the first round, so that the guards can see the peers. */
#define FIRST_ROUND_BOUND (5 * CC_SEC)
#define TIME_TO_MEET (300 * CC_MSEC)

enum {
	MAX_LOOKUPS = 4,
	/* A long list is refreshed more slowly. */
	NAMES_PER_REFRESH = 64,
};

struct lookup {
	struct cc_job job;
	uint32_t serial;
	size_t index;
	char name[CC_MAX_HOST_BYTES + 1];
	struct addrinfo *found;
};

static void give_seeds(struct cc_agent *agent)
{
	struct cc_discovery *discovery = agent->discovery;
	struct cc_addr *seeds = calloc(CC_MAX_SEEDS, sizeof(*seeds));
	size_t count = 0;

	if (!seeds)
		return;
	for (size_t i = 0; i < discovery->count; i++) {
		const struct cc_name *name = &discovery->names[i];

		/* Nodes beyond the limit are heard of from their peers. */
		for (size_t k = 0; k < name->count && count < CC_MAX_SEEDS; k++)
			seeds[count++] = name->addrs[k];
	}
	discovery->changed = cc_transport_set_seeds(agent->net, seeds, count);
	free(seeds);
}

static int by_bytes(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(((struct cc_addr *)a)->ip));
}

/* Returns true if the name's addresses have changed. */
static bool take_addresses(struct cc_name *name, const struct addrinfo *found)
{
	struct cc_addr *addrs;
	size_t count = 0;
	bool same;

	for (const struct addrinfo *one = found; one; one = one->ai_next)
		count++;
	addrs = calloc(count + 1, sizeof(*addrs));
	if (!addrs)
		return false;
	for (count = 0; found; found = found->ai_next) {
		if (cc_addr_from_sockaddr(&addrs[count], found->ai_addr))
			addrs[count++].port = name->host->addr.port;
	}
	qsort(addrs, count, sizeof(*addrs), by_bytes);
	same = count == name->count;
	for (size_t i = 0; same && i < count; i++)
		same = cc_addr_equal(&addrs[i], &name->addrs[i]);
	free(name->addrs);
	name->addrs = addrs;
	name->count = count;
	return !same;
}

static void look_up(struct cc_job *job)
{
	const struct addrinfo hints = { .ai_socktype = SOCK_DGRAM };
	struct lookup *lookup = (struct lookup *)job;

	job->result = getaddrinfo(lookup->name, NULL, &hints, &lookup->found);
}

void cc_name_describe_failure(const struct cc_name *name,
			      struct cc_error *error)
{
	const char *interface = cc_host_interface(name->host);

	if (interface) {
		cc_error_set(
			error,
			"cannot reach the peer %s: this node has no interface %s; leave out \"%%%s\" in \"peers\" to have every interface tried",
			name->host->name, interface, interface);
		return;
	}
	cc_error_set(
		error,
		"cannot resolve the peer %s: %s; check its spelling in \"peers\", and DNS or /etc/hosts",
		name->host->name, gai_strerror(name->failure));
}

/* A name that fails keeps its addresses: the resolver may be what is down. */
static void take_result(struct cc_discovery *discovery, struct cc_name *name,
			const struct lookup *lookup)
{
	uint64_t refresh = REFRESH * (1 + discovery->count / NAMES_PER_REFRESH);
	bool news = lookup->job.result && !name->failure;
	struct cc_error error;

	name->tried = true;
	name->failure = lookup->job.result;
	name->retry = MIN(MAX(2 * name->retry, FIRST_RETRY), refresh);
	name->due = cc_clock_now() + (name->failure ? name->retry : refresh);
	if (!name->failure)
		discovery->changed |= take_addresses(name, lookup->found);
	if (news) {
		cc_name_describe_failure(name, &error);
		cc_log("%s", error.text);
	}
}

static void end_first_round(struct cc_agent *agent)
{
	struct cc_discovery *discovery = agent->discovery;

	for (size_t i = 0; i < discovery->count; i++) {
		if (!discovery->names[i].tried)
			return;
	}
	discovery->done_at = MIN(discovery->done_at,
				 cc_clock_now() + TIME_TO_MEET);
	if (discovery->changed)
		give_seeds(agent);
}

static void start_lookups(struct cc_agent *agent);

static void looked_up(struct cc_agent *agent, struct cc_job *job)
{
	struct cc_discovery *discovery = agent->discovery;
	struct lookup *lookup = (struct lookup *)job;

	discovery->lookups--;
	if (lookup->serial == discovery->serial)
		take_result(discovery, &discovery->names[lookup->index],
			    lookup);
	if (lookup->found)
		freeaddrinfo(lookup->found);
	free(lookup);
	start_lookups(agent);
	if (!discovery->lookups)
		end_first_round(agent);
}

static void start_lookups(struct cc_agent *agent)
{
	struct cc_discovery *discovery = agent->discovery;
	uint64_t now = cc_clock_now();

	for (size_t left = discovery->count;
	     left && discovery->lookups < MAX_LOOKUPS; left--) {
		size_t index = discovery->cursor++ % discovery->count;
		struct cc_name *name = &discovery->names[index];
		struct lookup *lookup;

		if (now < name->due)
			continue;
		lookup = malloc(sizeof(*lookup));
		if (!lookup)
			return;
		*lookup = (struct lookup){ .serial = discovery->serial,
					   .index = index };
		snprintf(lookup->name, sizeof(lookup->name), "%s",
			 name->host->name);
		name->due = UINT64_MAX;
		discovery->lookups++;
		cc_job_start(agent, &lookup->job, look_up, looked_up);
	}
}

static void free_names(struct cc_name *names, size_t count)
{
	for (size_t i = 0; i < count; i++)
		free(names[i].addrs);
	free(names);
}

static int init_name(struct cc_name *name, const struct cc_host *host)
{
	name->host = host;
	if (!host->literal)
		return 0;
	name->addrs = malloc(sizeof(*name->addrs));
	if (!name->addrs)
		return -1;
	*name->addrs = host->addr;
	name->count = 1;
	name->tried = true;
	name->due = UINT64_MAX;
	return 0;
}

int cc_discovery_configure(struct cc_agent *agent, const struct cc_hosts *hosts)
{
	struct cc_discovery *discovery = agent->discovery;
	struct cc_name *names = calloc(hosts->count + 1, sizeof(*names));

	for (size_t i = 0; names && i < hosts->count; i++) {
		if (init_name(&names[i], &hosts->all[i])) {
			free_names(names, i);
			return -1;
		}
	}
	if (!names)
		return -1;
	free_names(discovery->names, discovery->count);
	discovery->names = names;
	discovery->count = hosts->count;
	discovery->changed = true;
	if (!discovery->serial++)
		discovery->done_at = cc_clock_now() + FIRST_ROUND_BOUND;
	start_lookups(agent);
	end_first_round(agent);
	return 0;
}

bool cc_discovery_is_done(const struct cc_agent *agent)
{
	return cc_clock_now() >= agent->discovery->done_at;
}

void cc_discovery_tick(struct cc_agent *agent)
{
	if (agent->discovery->changed)
		give_seeds(agent);
	start_lookups(agent);
}
