// SPDX-License-Identifier: GPL-2.0-or-later
#include "large.h"

#include <assert.h>
#include <fcntl.h>
#include <netdb.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "daemon/commands/clients.h"
#include "daemon/memory/pool.h"
#include "daemon/memory/pressure.h"
#include "daemon/peers/discovery.h"
#include "daemon/peers/own_name.h"
#include "daemon/peers/send_errors.h"
#include "daemon/volumes/attach.h"
#include "host/counters.h"

enum {
	SLOTS = 64,
	CHUNK_BYTES = 32 << 10,
	FIRST_PEER = 2,
};

struct large_calls large_calls;

static char folder[] = "/tmp/coopcache-large.XXXXXX";

/* Declares the linker's two names for @name, and begins the stand-in. */
#define WRAP(type, name, ...)            \
	type __real_##name(__VA_ARGS__); \
	type __wrap_##name(__VA_ARGS__)

WRAP(int, connect, int fd, const struct sockaddr *to, socklen_t size)
{
	large_calls.routes += to->sa_family != AF_UNIX;
	return __real_connect(fd, to, size);
}

WRAP(bool, cc_addr_equal, const struct cc_addr *a, const struct cc_addr *b)
{
	large_calls.addresses++;
	return __real_cc_addr_equal(a, b);
}

WRAP(bool, cc_addr_is_ipv4, const struct cc_addr *addr)
{
	large_calls.addresses++;
	return __real_cc_addr_is_ipv4(addr);
}

WRAP(bool, cc_node_peer, const struct cc_node *node, uint32_t *cursor,
     struct cc_peer_info *info)
{
	if (!__real_cc_node_peer(node, cursor, info))
		return false;
	info->state = info->id < FIRST_PEER + LARGE_DOWN ? CC_PEER_DOWN :
							   CC_PEER_UP;
	/* The id in letters, lowest first. */
	for (uint64_t id = info->id, i = 0; id; id /= 26)
		info->name[i++] = (char)('a' + id % 26);
	return true;
}

WRAP(enum cc_relation, cc_node_relation, const struct cc_node *node,
     uint32_t volume, uint64_t peer)
{
	large_calls.relations++;
	__real_cc_node_relation(node, volume, peer);
	return volume == 1 && peer == FIRST_PEER ? CC_RELATION_OTHER_SIZE :
						   CC_RELATION_SHARED;
}

WRAP(bool, cc_node_volume, const struct cc_node *node, uint32_t volume,
     struct cc_volume_info *info)
{
	if (!__real_cc_node_volume(node, volume, info))
		return false;
	info->spec.memo.state = CC_VOLUME_CACHING;
	return true;
}

WRAP(void, cc_inventory_run, struct cc_agent *agent)
{
}

WRAP(bool, cc_counters_pinned, void)
{
	return true;
}

WRAP(int, cc_counters_open, void)
{
	return open("/dev/null", O_RDONLY | O_CLOEXEC);
}

WRAP(int, cc_counters_read, int map, dev_t dev, struct cc_counters *sum)
{
	*sum = (struct cc_counters){ 0 };
	sum->outcomes[1] = (struct cc_outcome_counters){
		.reads = 7,
		.bytes = UINT64_MAX,
		.total_ns = 1500 * CC_MSEC,
		.latency_us = { [0] = 3, [9] = 4 },
		.size_bytes = { [12] = 7 },
	};
	return 0;
}

static struct cc_addr loopback(uint8_t network, unsigned int n)
{
	return (struct cc_addr){
		.ip = { [10] = 0xff,
			0xff,
			127,
			network,
			(uint8_t)(n >> 8),
			(uint8_t)n },
		.port = CC_DEFAULT_PORT,
	};
}

static void ignore_change(void *context, const struct cc_volume_info *info)
{
}

static bool is_attached(void *context, uint32_t volume)
{
	return true;
}

/* Its transport has no key, and so dials nobody. */
static void make_node(struct cc_agent *agent)
{
	static const struct cc_env env = { .attached = is_attached,
					   .volume_changed = ignore_change };
	static uint8_t pool[SLOTS * CHUNK_BYTES];
	const struct cc_net_io io = cc_udp_io(agent->udp);
	struct cc_config config;

	cc_config_defaults(&config, SLOTS);
	config.id = 1;
	config.pool = pool;
	config.env = &env;
	agent->settings->policy = config.policy;
	agent->bridge = cc_bridge_create(&config, &io, cc_clock_now());
	assert(agent->bridge);
	agent->node = cc_bridge_node(agent->bridge);
	agent->net = cc_bridge_transport(agent->bridge);
}

static void add_volume(struct cc_agent *agent, unsigned int n)
{
	static const struct cc_frontend frontend;
	static struct cc_attached volumes[CC_MAX_VOLUMES];
	struct cc_attached *volume = &volumes[n];
	struct cc_volume_spec spec = {
		.frontend = &frontend,
		.id = n + 1,
		.memo.fingerprint.bytes = 1 << 20,
	};

	snprintf(spec.name, sizeof(spec.name), "v%u", n);
	snprintf(volume->name, sizeof(volume->name), "%s", spec.name);
	volume->target.id = spec.id;
	volume->target.mapping.bytes = spec.memo.fingerprint.bytes;
	volume->target.mapping.chunk_bytes = CHUNK_BYTES;
	volume->joined = !cc_node_attach(agent->node, &spec, cc_clock_now());
	assert(volume->joined);
	TAILQ_INSERT_TAIL(&agent->inventory->all, volume, list);
}

static void add_names(struct cc_agent *agent)
{
	static const struct cc_host hosts[] = { { .name = "service" },
						{ .name = "typo" } };
	static struct cc_addr addrs[LARGE_UNMET];
	static struct cc_name names[] = {
		{ .host = &hosts[0],
		  .addrs = addrs,
		  .count = LARGE_UNMET,
		  .due = UINT64_MAX },
		{ .host = &hosts[1], .failure = EAI_NONAME, .due = UINT64_MAX },
	};

	for (unsigned int n = 0; n < LARGE_UNMET; n++)
		addrs[n] = loopback(2, n);
	*agent->discovery = (struct cc_discovery){ .names = names,
						   .count = 2,
						   .changed = true };
}

static void open_sockets(struct cc_agent *agent)
{
	struct cc_addr listen = loopback(0, 1);
	struct cc_error error;

	signal(SIGPIPE, SIG_IGN);
	listen.port = 0;
	agent->udp = cc_udp_open(&listen);
	agent->base = event_base_new();
	if (!agent->udp || !agent->base || !mkdtemp(folder))
		abort();
	snprintf(agent->settings->control_socket,
		 sizeof(agent->settings->control_socket), "%s/socket", folder);
	if (cc_control_open(agent, &error))
		abort();
}

struct cc_agent *large_create(unsigned int volumes)
{
	static struct cc_settings settings = { .name = "a\"b\\c\t",
					       .chunk_bytes = CHUNK_BYTES };
	static struct cc_pool pool = { .chunk_bytes = CHUNK_BYTES };
	static struct cc_own_name name;
	static struct cc_pressure pressure;
	static struct cc_discovery discovery;
	static struct cc_send_errors send_errors;
	static struct cc_inventory inventory;
	static struct cc_attaches attaches;
	static struct cc_control control;
	static struct cc_agent agent = {
		.settings = &settings,
		.name = &name,
		.pool = &pool,
		.pressure = &pressure,
		.discovery = &discovery,
		.send_errors = &send_errors,
		.inventory = &inventory,
		.attaches = &attaches,
		.control = &control,
	};

	TAILQ_INIT(&inventory.all);
	TAILQ_INIT(&attaches.all);
	TAILQ_INIT(&control.clients);
	cc_own_name_init(&agent, 1);
	open_sockets(&agent);
	make_node(&agent);
	add_names(&agent);
	for (unsigned int n = 0; n < volumes; n++)
		add_volume(&agent, n);
	for (unsigned int n = 0; n < LARGE_PEERS; n++) {
		struct cc_addr addr = loopback(1, n);

		cc_node_meet(agent.node, FIRST_PEER + n, &addr, cc_clock_now());
	}
	large_calls = (struct large_calls){ 0 };
	return &agent;
}

int large_ask(struct cc_agent *agent, const char *request)
{
	int fd = cc_request_connect(agent->settings->control_socket);

	if (fd < 0 || dprintf(fd, "%s\n", request) < 0)
		abort();
	return fd;
}

void large_destroy(struct cc_agent *agent)
{
	char lock[sizeof(folder) + sizeof("/socket.lock")];

	cc_control_close(agent);
	snprintf(lock, sizeof(lock), "%s/socket.lock", folder);
	unlink(lock);
	rmdir(folder);
}
