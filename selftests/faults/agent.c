// SPDX-License-Identifier: GPL-2.0-or-later
/* The life of an agent: what coopcached does around a bridge. */
#include "world.h"

#define HAND_OVER_BOUND (2 * CC_SEC)
#define HAND_OVER_POLL (10 * CC_MSEC)

static uint64_t fresh_random(void *context)
{
	return draw();
}

const struct cc_frontend frontend = {
	.answer = on_answer,
	.pass = on_pass,
	.fill = on_fill,
	.relabel = on_relabel,
};

static const struct cc_env env = {
	.fresh_random = fresh_random,
	.attached = on_attached,
	.volume_changed = on_volume_changed,
	.verified = on_verified,
	.revoke = on_revoke,
};

void agent_run(struct host *host)
{
	uint64_t next;

	if (!host->node)
		return;
	cc_bridge_run(host->bridge, host_now(host));
	slots_reclaim(host);
	if (!cc_transport_stats(cc_bridge_transport(host->bridge))->queued)
		host->queue_emptied = now();
	next = MAX(cc_bridge_next_run(host->bridge), host_now(host)) -
	       host->clock_offset;
	if (next != cc_timer_due(&host->timer))
		cc_clock_set(&world.clock, &host->timer, next);
}

static void wake(struct cc_timer *timer)
{
	struct host *host = cc_container_of(timer, struct host, timer);

	if (agent_awake(host))
		agent_run(host);
	else
		cc_clock_set(&world.clock, timer, host->stopped_until);
}

/* Every choice has the key 1, so any two hosts have one in common. */
void agent_set_keys(struct host *host, unsigned int choice)
{
	static const struct cc_secret keys[] = { { { 1 } },
						 { { 2 } },
						 { { 1 } } };

	if (cc_transport_set_secrets(cc_bridge_transport(host->bridge),
				     keys + (choice == 2), choice ? 2 : 1))
		fail(host, "its keys were refused");
}

static void set_seeds(struct host *host)
{
	struct cc_addr seeds[MAX_HOSTS];
	const struct host *other;
	size_t count = 0;

	for_each_host(other) {
		if (host->seeds >> other->number & 1)
			seeds[count++] = address_of(other);
	}
	if (cc_transport_set_seeds(cc_bridge_transport(host->bridge), seeds,
				   count))
		fail(host, "its seeds were refused");
}

void agent_start(struct host *host)
{
	struct cc_net_io io = network_io(host);

	if (host->node)
		return;
	host->config.id = draw() | 1;
	host->config.seed = draw();
	host->config.first_window = world.chunk_bytes *
				    (1 + (uint32_t)below(32));
	/* One of an earlier release takes no runs, and then no node does. */
	host->config.extent_chunks = (chance(5) ? 1 : world.extent_chunks);
	host->has_index = chance(75);
	host->config.pool = host->pool;
	host->config.env = &env;
	host->config.context = host;
	say(host, "starts as %016" PRIx64 " with %u slots", host->config.id,
	    host->config.slots);

	host->bridge =
		cc_must(cc_bridge_create(&host->config, &io, host_now(host)));
	host->node = cc_bridge_node(host->bridge);
	host->slots = host->config.slots;
	host->timer.fire = wake;
	agent_set_keys(host, 0);
	set_seeds(host);
	volumes_resume(host);
	agent_run(host);
}

static void count(const struct host *host)
{
	const struct cc_transport_stats *net =
		cc_transport_stats(cc_bridge_transport(host->bridge));
	const struct cc_stats *core = &host->node->stats;

	tally.reads += core->reads;
	tally.local_hits += core->local_hits;
	tally.peer_hits += core->peer_hits;
	tally.fills += core->fills;
	tally.passes += core->passes;
	tally.used_ahead += core->used_ahead;
	tally.peer_hedges += core->peer_hedges;
	tally.forwarded += core->forwarded;
	tally.timeouts += core->timeouts;
	tally.hop_limits += core->hop_limits;
	tally.handshakes += net->handshakes;
	tally.datagrams += net->datagrams_out;
	tally.retransmits += net->retransmits;
	tally.given_up += net->given_up;
	tally.mtu_fallbacks += net->mtu_fallbacks;
	tally.replayed += net->drops[CC_DROP_REPLAYED];
	tally.forged += net->drops[CC_DROP_FORGED];
}

/* The module sends the reads that were waiting to the backing device. */
void agent_kill(struct host *host)
{
	if (!host->node)
		return;
	check_tables(host);
	count(host);
	cc_bridge_destroy(host->bridge);
	cc_clock_cancel(&world.clock, &host->timer);
	host->bridge = NULL;
	host->node = NULL;
	host->stopped_until = 0;
	host->leaving = false;
	host->read_count = 0;
	memset(host->reads, 0, sizeof(host->reads));
	memset(host->uses, 0, sizeof(host->uses));
}

static void start(struct event *event)
{
	agent_start(event->host);
}

void agent_start_after(struct host *host, uint64_t pause)
{
	after(pause, host, start, 0);
}

static void leave_when_done(struct event *event)
{
	struct host *host = event->host;
	struct cc_stats stats;

	stats = cc_node_stats(host->node);
	if ((stats.cached || stats.busy_slots) && now() < event->deadline) {
		for_agent(HAND_OVER_POLL, host, leave_when_done)->deadline =
			event->deadline;
		return;
	}
	say(host, "leaves with %u chunks", stats.cached);
	cc_node_leave(host->node, host_now(host));
	agent_run(host);
	agent_kill(host);
	agent_start_after(host, span_between(CC_MSEC, CC_SEC));
}

void agent_stop(struct host *host)
{
	host->leaving = true;
	cc_node_hand_over(host->node, host_now(host));
	for_agent(0, host, leave_when_done)->deadline = now() + HAND_OVER_BOUND;
}
