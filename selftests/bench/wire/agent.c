// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A node with a small pool, whose one peer is a coopcached donor. It reads all
 * chunks once, which pushes them to the donor; from then on it gets peer hits.
 * The cluster key is 32 zero bytes.
 */
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/timerfd.h>

#include "core/fetch.h"
#include "net/bridge.h"
#include "net/udp.h"
#include "skim.h"
#include "util/clock.h"
#include "wire.h"

#define PATIENCE (20 * CC_SEC)

enum {
	SLOTS = 512,
	VOLUME = 1,
	LOAD_BATCH = 16,
	/* A reader that skims also saves on wake-ups. */
	SKIM_GAP_USEC = 200,
};

struct agent {
	struct client *client;
	struct cc_udp *udp;
	struct cc_bridge *bridge;
	struct cc_node *node;
	uint8_t *pool;
	int epoll, timer;
	uint64_t timer_due;
	uint64_t poll; /* as in the config */
	bool loading, caching;
	bool finished; /* a read has, so there is no time to sleep */
	/* What the core must be told once its action has returned. */
	uint32_t answered[SLOTS], answered_count;
	uint32_t filled[SLOTS], filled_count;
};

static uint32_t offset_of(const struct client *client, uint64_t item)
{
	return (uint32_t)(item * client->read_bytes % client->chunk_bytes);
}

static void finish(struct agent *agent, uint64_t read, const uint8_t *chunk)
{
	struct client *client = agent->client;
	uint32_t ticket = (uint32_t)read - 1;

	agent->finished = true;
	if (agent->loading || !read)
		return;
	if (chunk)
		chunk += offset_of(client, client->reads[ticket].item);
	client_done(client, ticket, chunk);
}

static uint8_t *slot_data(const struct agent *agent, uint32_t slot)
{
	return agent->pool + (size_t)slot * agent->client->chunk_bytes;
}

static void on_answer(void *context, const struct cc_answer *answer)
{
	struct agent *agent = context;

	agent->answered[agent->answered_count++] = answer->slot;
	finish(agent, answer->read,
	       answer->tier == CC_FROM_PEER ? slot_data(agent, answer->slot) :
					      NULL);
}

static void on_pass(void *context, uint64_t read, enum cc_pass_reason reason)
{
	struct agent *agent = context;

	agent->client->storage_reads += !agent->loading;
	finish(agent, read, NULL);
}

static bool is_audit(const struct agent *agent, const struct cc_fill *fill)
{
	const struct cc_fetch *fetch =
		cc_table_find(&agent->node->fetches->table, &fill->key);

	return fetch->entry.list == CC_FETCH_AUDITING;
}

static void on_fill(void *context, const struct cc_fill *fill)
{
	struct agent *agent = context;

	write_item(slot_data(agent, fill->slot), fill->key.chunk,
		   agent->client->chunk_bytes);
	agent->filled[agent->filled_count++] = fill->slot;
	agent->client->storage_reads += !agent->loading &&
					!is_audit(agent, fill);
	finish(agent, fill->read, NULL);
}

static const struct cc_frontend frontend = {
	.answer = on_answer,
	.pass = on_pass,
	.fill = on_fill,
};

static void on_volume_changed(void *context, const struct cc_volume_info *info)
{
	struct agent *agent = context;

	agent->caching = info->spec.memo.state == CC_VOLUME_CACHING;
}

static void settle(struct agent *agent, uint64_t now)
{
	while (agent->filled_count || agent->answered_count) {
		if (agent->filled_count)
			cc_node_filled(agent->node,
				       agent->filled[--agent->filled_count],
				       CC_FILL_OK, now);
		else
			cc_node_unpin(agent->node,
				      agent->answered[--agent->answered_count],
				      now);
	}
}

static void send_due(struct agent *agent, uint64_t now)
{
	settle(agent, now);
	cc_bridge_run(agent->bridge, now);
	cc_udp_flush(agent->udp);
}

static void receive(struct agent *agent, int fd)
{
	struct cc_transport *net = cc_bridge_transport(agent->bridge);

	if (fd == cc_udp_workers_fd(agent->udp))
		cc_udp_collect(agent->udp, net, cc_clock_now());
	else if (agent->client->skims)
		skim(cc_udp_fd(agent->udp), agent->bridge, cc_clock_now());
	else
		cc_udp_receive(agent->udp, net, cc_clock_now());
}

/* As in coopcached, the timer is only ever moved to an earlier time. */
static void wake_by(struct agent *agent, uint64_t due, uint64_t now)
{
	const struct itimerspec time = { .it_value = cc_timespec(due) };

	if (due >= agent->timer_due && now < agent->timer_due)
		return;
	agent->timer_due = due;
	timerfd_settime(agent->timer, TFD_TIMER_ABSTIME, &time, NULL);
}

static void turn(struct client *client)
{
	struct agent *agent = client->state;
	uint64_t now = cc_clock_now(), due;
	struct epoll_event events[3];
	bool sleeps;
	int count;

	send_due(agent, now);
	if (client->skims && !agent->loading)
		usleep(SKIM_GAP_USEC);
	due = cc_bridge_next_run(agent->bridge);
	sleeps = due > now && !agent->finished &&
		 now >= cc_bridge_poll_until(agent->bridge, agent->poll);
	if (sleeps)
		wake_by(agent, due, now);
	count = epoll_wait(agent->epoll, events, 3, sleeps ? -1 : 0);
	for (int i = 0; i < count; i++)
		if (events[i].data.fd != agent->timer)
			receive(agent, events[i].data.fd);
	settle(agent, now);
	agent->finished = false;
}

static void tend(struct client *client)
{
	struct agent *agent = client->state;

	receive(agent, cc_udp_fd(agent->udp));
	receive(agent, cc_udp_workers_fd(agent->udp));
	send_due(agent, cc_clock_now());
}

static void read_chunk(struct agent *agent, struct cc_read read)
{
	read.frontend = &frontend;
	read.volume = VOLUME;
	cc_node_plug(agent->node);
	cc_node_read(agent->node, &read, cc_clock_now());
}

static void ask(struct client *client, uint32_t ticket)
{
	uint64_t item = client->reads[ticket].item;

	read_chunk(client->state, (struct cc_read){
					  .id = ticket + 1,
					  .chunk = item,
					  .offset = offset_of(client, item),
					  .length = client->read_bytes,
				  });
}

static bool is_ready(const struct agent *agent)
{
	struct cc_stats stats;

	stats = cc_node_stats(agent->node);
	return agent->caching && stats.peers_up && !stats.busy_slots &&
	       !stats.fetches;
}

static void wait_until_ready(struct agent *agent)
{
	uint64_t deadline = cc_clock_now() + PATIENCE;

	for (clients_tend(); !is_ready(agent); tend(agent->client)) {
		if (cc_clock_now() > deadline)
			errx(1, "%s: the donor does not answer",
			     agent->client->name);
		turn(agent->client);
		clients_tend();
	}
}

static void load(struct agent *agent)
{
	agent->loading = true;
	for (uint64_t item = 0; item < agent->client->items; item++) {
		if (item % LOAD_BATCH == 0)
			wait_until_ready(agent);
		read_chunk(agent,
			   (struct cc_read){
				   .id = item + 1,
				   .chunk = item,
				   .length = agent->client->chunk_bytes });
	}
	wait_until_ready(agent);
	agent->loading = false;
}

static void create_node(struct agent *agent)
{
	static const struct cc_env env = {
		.volume_changed = on_volume_changed,
	};
	const struct cc_net_io io = cc_udp_io(agent->udp);
	struct cc_config config;

	cc_config_defaults(&config, SLOTS);
	arc4random_buf(&config.id, sizeof(config.id));
	strcpy(config.name, "reader");
	config.chunk_bytes = agent->client->chunk_bytes;
	config.spare_slots = SLOTS / 4;
	config.pool = agent->pool;
	if (agent->client->skims)
		config.audit_ppm = 0;
	config.env = &env;
	config.context = agent;
	agent->bridge = cc_bridge_create(&config, &io, cc_clock_now());
	if (!agent->bridge)
		errx(1, "no memory for a node");
	agent->node = cc_bridge_node(agent->bridge);
}

static void join(struct agent *agent)
{
	struct cc_transport *net = cc_bridge_transport(agent->bridge);
	struct cc_volume_spec volume = {
		.frontend = &frontend,
		.id = VOLUME,
		.memo.fingerprint.bytes = agent->client->items *
					  agent->client->chunk_bytes,
	};
	const struct cc_secret secret = { 0 };
	struct cc_addr donor;

	snprintf(volume.name, sizeof(volume.name), "%s", agent->client->name);
	cc_addr_from_sockaddr(&donor, (const void *)&agent->client->server);
	if (cc_transport_set_secrets(net, &secret, 1) ||
	    cc_transport_set_seeds(net, &donor, 1) ||
	    cc_node_attach(agent->node, &volume, cc_clock_now()))
		errx(1, "no memory to join the donor");
}

static bool watch(const struct agent *agent, int fd)
{
	struct epoll_event event = { .events = EPOLLIN, .data.fd = fd };

	return !epoll_ctl(agent->epoll, EPOLL_CTL_ADD, fd, &event);
}

static void open_agent(struct client *client, uint64_t poll, uint32_t threads)
{
	const size_t pool_bytes = (size_t)SLOTS * client->chunk_bytes;
	struct agent *agent = allocate(sizeof(*agent));

	client->state = agent;
	agent->client = client;
	agent->poll = poll;
	agent->udp = cc_udp_open(&(struct cc_addr){ 0 });
	agent->pool = aligned_alloc(2 << 20, pool_bytes);
	agent->epoll = epoll_create1(0);
	agent->timer = timerfd_create(CLOCK_MONOTONIC, 0);
	if (!agent->udp || !agent->pool ||
	    !cc_udp_spread(agent->udp, threads) ||
	    !watch(agent, agent->timer) ||
	    !watch(agent, cc_udp_fd(agent->udp)) ||
	    (threads && !watch(agent, cc_udp_workers_fd(agent->udp))))
		err(1, "%s: starting", client->name);
	madvise(agent->pool, pool_bytes, MADV_HUGEPAGE);
	create_node(agent);
	join(agent);
	load(agent);
}

static void open_default(struct client *client)
{
	open_agent(client, CC_DEFAULT_POLL, 0);
}

static void open_sleepy(struct client *client)
{
	open_agent(client, 0, 0);
}

/* These two share a processor with threads that polling would keep waiting. */
static void open_threaded(struct client *client)
{
	open_agent(client, 0, 1);
}

static void open_skimming(struct client *client)
{
	client->skims = true;
	open_agent(client, 0, 0);
}

const struct client_kind agent_kind = { "agent", open_default, ask, turn,
					tend };
const struct client_kind sleepy_agent_kind = { "sleepy-agent", open_sleepy, ask,
					       turn, tend };
const struct client_kind threaded_agent_kind = { "threaded-agent",
						 open_threaded, ask, turn,
						 tend };
const struct client_kind skimming_agent_kind = { "skimming-agent",
						 open_skimming, ask, turn,
						 tend };
