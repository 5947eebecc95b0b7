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
#include "daemon/peers/send_errors.h"

#define REFRESH (10 * CC_SEC)
#define FIRST_RETRY CC_SEC
/* Volumes wait for the first round, so that the guards can see the peers. */
#define FIRST_ROUND_BOUND (5 * CC_SEC)
#define TIME_TO_MEET (300 * CC_MSEC)

enum {
	MAX_LOOKUPS = 4,
	/* A long list is refreshed more slowly. */
	NAMES_PER_REFRESH = 64,
	DEBIAN_HOST_ADDRESS = 0x7f000101,
};

struct cc_name {
	const struct cc_host *host;
	struct cc_addr *addrs;
	size_t count;
	uint64_t due, retry;
	int failure; /* getaddrinfo()'s */
	bool tried, silence_logged;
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

static void describe_failure(const struct cc_name *name, struct cc_error *error)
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
		describe_failure(name, &error);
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

static enum cc_seed_state seed_state(const struct cc_agent *agent,
				     const struct cc_addr *addr)
{
	struct cc_seed_info info = { .state = CC_SEED_DIALLING };
	struct cc_link_info link;

	cc_transport_seed(agent->net, addr, &info);
	/* The core reports on a peer that it has met and not yet forgotten. */
	if (info.state == CC_SEED_SILENT && info.id &&
	    cc_transport_link(agent->net, info.id, &link))
		return CC_SEED_UP;
	return info.state;
}

static bool is_reached(enum cc_seed_state state)
{
	return state == CC_SEED_UP || state == CC_SEED_SELF;
}

static bool same_first_label(const char *a, const char *b)
{
	size_t length = strcspn(a, ".");

	return length == strcspn(b, ".") && !strncasecmp(a, b, length);
}

/* Whether @host has this node's name and port, whatever its domain. */
static bool is_named_like_us(const struct cc_agent *agent,
			     const struct cc_host *host)
{
	return !host->literal &&
	       host->addr.port == cc_udp_info(agent->udp)->addr.port &&
	       (same_first_label(host->name, agent->machine.host_name) ||
		same_first_label(host->name, agent->settings->name));
}

/*
 * A host's own name often resolves, on that host alone, to a loopback address
 * or to all of its addresses. An agent that listens at one address does not
 * hear itself at those. Debian keeps 127.0.1.1 for the host's names.
 */
static bool is_own_name(const struct cc_agent *agent,
			const struct cc_name *name)
{
	const struct cc_addr *listen = &cc_udp_info(agent->udp)->addr;
	bool alike = is_named_like_us(agent, name->host);
	struct cc_addr debian = { .port = listen->port };

	if (name->host->literal)
		return false;
	cc_addr_map_ipv4(debian.ip,
			 &(struct in_addr){ htonl(DEBIAN_HOST_ADDRESS) });
	for (size_t i = 0; i < name->count; i++) {
		const struct cc_addr *addr = &name->addrs[i];

		if (cc_addr_equal(addr, &debian) ||
		    (alike && (cc_addr_is_loopback(addr) ||
			       seed_state(agent, addr) == CC_SEED_SELF)))
			return true;
	}
	return false;
}

/* A node with addresses of both families needs to answer at only one. */
static enum cc_seed_state state_of(const struct cc_agent *agent,
				   const struct cc_name *name,
				   const struct cc_addr *addr)
{
	enum cc_seed_state state = seed_state(agent, addr);

	if (!is_reached(state) && is_own_name(agent, name))
		return CC_SEED_SELF;
	for (size_t i = 0; !is_reached(state) && i < name->count; i++) {
		const struct cc_addr *other = &name->addrs[i];

		if (cc_addr_is_ipv4(other) != cc_addr_is_ipv4(addr) &&
		    is_reached(seed_state(agent, other)))
			return CC_SEED_UP;
	}
	return state;
}

bool cc_discovery_is_spare(const struct cc_agent *agent,
			   const struct cc_addr *addr)
{
	for (size_t i = 0; i < agent->discovery->count; i++) {
		const struct cc_name *name = &agent->discovery->names[i];

		for (size_t k = 0; k < name->count; k++) {
			if (cc_addr_equal(&name->addrs[k], addr))
				return !is_reached(seed_state(agent, addr)) &&
				       is_reached(state_of(agent, name, addr));
		}
	}
	return false;
}

static void describe_silence(const struct cc_agent *agent,
			     const struct cc_addr *addr, struct cc_error *error)
{
	if (cc_send_error_describe(agent, addr, error))
		return;
	cc_error_set(
		error,
		"no answer from %s: check that its agent runs, that it has the same key, and that UDP port %u is open",
		cc_addr_format(addr).text, addr->port);
	if (cc_ip_is_link_local(addr->ip))
		cc_error_set(
			error,
			"%s; a link-local address answers only on its own link, and never through a router",
			error->text);
}

static void log_silence(const struct cc_agent *agent, struct cc_name *name)
{
	struct cc_error error;

	for (size_t i = 0; i < name->count; i++) {
		if (state_of(agent, name, &name->addrs[i]) != CC_SEED_SILENT)
			continue;
		describe_silence(agent, &name->addrs[i], &error);
		if (!name->silence_logged)
			cc_log("peer %s: %s", name->host->name, error.text);
		name->silence_logged = true;
		return;
	}
	name->silence_logged = false;
}

void cc_discovery_tick(struct cc_agent *agent)
{
	struct cc_discovery *discovery = agent->discovery;

	if (discovery->changed)
		give_seeds(agent);
	start_lookups(agent);
	/* A few at a time, so that a large cluster costs no more when idle. */
	for (size_t i = 0; i < MIN(discovery->count, MAX_LOOKUPS); i++)
		log_silence(agent, &discovery->names[discovery->watched++ %
						     discovery->count]);
}

static json_object *add_peer(json_object *peers, const struct cc_name *name,
			     const char *state, const struct cc_error *problem)
{
	json_object *peer = cc_json_put_object(peers, NULL);

	cc_json_put_text(peer, "name", name->host->name);
	cc_json_put_text(peer, "state", state);
	if (problem)
		cc_json_put_text(peer, "problem", problem->text);
	return peer;
}

static void describe_address(const struct cc_agent *agent, json_object *peers,
			     const struct cc_name *name,
			     const struct cc_addr *addr)
{
	struct cc_error problem;
	json_object *peer;

	switch (state_of(agent, name, addr)) {
	case CC_SEED_DIALLING:
		peer = add_peer(peers, name, "dialling", NULL);
		break;
	case CC_SEED_SILENT:
		describe_silence(agent, addr, &problem);
		peer = add_peer(peers, name, "silent", &problem);
		break;
	case CC_SEED_INCOMPATIBLE:
		cc_error_set(
			&problem,
			"it speaks no version of the wire protocol that this node does: upgrade the older one");
		peer = add_peer(peers, name, "incompatible", &problem);
		break;
	default:
		return;
	}
	cc_json_put_text(peer, "address", cc_addr_format(addr).text);
}

void cc_discovery_describe(const struct cc_agent *agent, json_object *peers)
{
	for (size_t i = 0; i < agent->discovery->count; i++) {
		const struct cc_name *name = &agent->discovery->names[i];
		struct cc_error problem;

		if (!name->count && name->failure) {
			describe_failure(name, &problem);
			add_peer(peers, name, "unresolved", &problem);
		}
		for (size_t k = 0; k < name->count; k++)
			describe_address(agent, peers, name, &name->addrs[k]);
	}
}
