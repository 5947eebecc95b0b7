// SPDX-License-Identifier: GPL-2.0-or-later
/* The event loop, from the first turn to a clean stop. */
#include "daemon/loop.h"

#include <signal.h>
#include <sys/timerfd.h>

#include "daemon/boot/boot.h"
#include "daemon/commands/clients.h"
#include "daemon/memory/pool.h"
#include "daemon/memory/pressure.h"
#include "daemon/metrics/endpoint.h"
#include "daemon/module/channel.h"
#include "daemon/peers/discovery.h"
#include "daemon/peers/own_name.h"
#include "daemon/peers/send_errors.h"
#include "daemon/peers/unmet.h"
#include "daemon/reload.h"
#include "daemon/volumes/inventory.h"
#include "uapi/linux/coopcache.h"

#define TICK (COOPCACHE_HEARTBEAT_MS * CC_MSEC * 4 / 5)
/* While a client waits for something, or answers could not be sent. */
#define SHORT_WAIT (10 * CC_MSEC)

struct loop {
	struct cc_agent *agent;
	int timer;
	uint64_t timer_due;
	uint64_t tick_due, poll_due, watchdog_due;
	uint32_t peers_logged;
};

static void on_datagrams(evutil_socket_t fd, short events, void *context)
{
	struct cc_agent *agent = context;

	cc_udp_receive(agent->udp, agent->net, cc_clock_now());
}

static void on_workers(evutil_socket_t fd, short events, void *context)
{
	struct cc_agent *agent = context;

	cc_udp_collect(agent->udp, agent->net, cc_clock_now());
}

/* The end of the turn does what is due. */
static void on_timer(evutil_socket_t fd, short events, void *context)
{
}

static void on_hangup(evutil_socket_t number, short events, void *context)
{
	cc_reload(context);
}

/* A second signal cuts the hand-over short. */
static void on_stop(evutil_socket_t number, short events, void *context)
{
	struct cc_agent *agent = context;
	uint64_t now = cc_clock_now();

	if (agent->stop_by) {
		agent->stop_by = now;
		return;
	}
	agent->stop_by = now + agent->settings->hand_over;
	cc_notify("STOPPING=1");
	cc_log("stopping");
	cc_node_hand_over(agent->node, now);
}

static bool may_stop(const struct cc_agent *agent)
{
	struct cc_stats stats;

	if (!agent->stop_by)
		return false;
	stats = cc_node_stats(agent->node);
	return cc_clock_now() >= agent->stop_by || !stats.peers_up ||
	       (!stats.cached && !stats.busy_slots);
}

static void tick(struct loop *loop, uint64_t now)
{
	struct cc_agent *agent = loop->agent;
	struct cc_stats stats;

	loop->tick_due = now + TICK;
	cc_boot_follow_init(agent);
	cc_node_set_wall_offset(agent->node, cc_clock_wall_offset());
	cc_channel_heartbeat(agent);
	cc_discovery_tick(agent);
	cc_unmet_tick(agent);
	cc_send_errors_tick(agent);
	cc_inventory_tick(agent);
	cc_endpoint_tick(agent);
	stats = cc_node_stats(agent->node);
	if (stats.peers_up != loop->peers_logged)
		cc_log("peers up: %u", stats.peers_up);
	loop->peers_logged = stats.peers_up;
	cc_own_name_tick(agent, stats.peers_up);
	if (agent->watchdog && now >= loop->watchdog_due) {
		loop->watchdog_due = now + agent->watchdog;
		cc_notify("WATCHDOG=1");
	}
}

/*
 * Each side can make work for the other. Reads come first, then what their
 * ending has freed. Returns false if answers are left over.
 */
static bool transmit(struct cc_agent *agent)
{
	cc_node_unplug(agent->node, cc_clock_now());
	cc_channel_flush(agent);
	cc_bridge_run(agent->bridge, cc_clock_now());
	cc_udp_flush(agent->udp);
	return cc_channel_flush(agent);
}

/* Returns when the next turn is due at the latest. */
static uint64_t end_turn(struct loop *loop)
{
	struct cc_agent *agent = loop->agent;
	bool waited_for = !TAILQ_EMPTY(&agent->control->clients), flushed, more;
	uint64_t now = cc_clock_now(), due;

	if (now >= loop->tick_due)
		tick(loop, now);
	cc_pressure_run(agent, now);
	more = cc_pool_run(agent);
	cc_inventory_run(agent);
	cc_endpoint_run(agent);
	if (waited_for && now >= loop->poll_due) {
		loop->poll_due = now + SHORT_WAIT;
		cc_control_poll(agent);
	}
	flushed = transmit(agent);

	if (more || agent->must_step_volumes)
		return now;
	due = MIN(MIN(loop->tick_due, agent->pressure->due),
		  cc_bridge_next_run(agent->bridge));
	if (waited_for || !flushed || !agent->pool->settled || agent->stop_by)
		due = MIN(due, now + SHORT_WAIT);
	return due;
}

/*
 * A timer that fires early costs one idle turn; moving it costs every turn.
 * That is why this is not one of libevent's, which are set anew for each sleep.
 */
static int wait_until(struct loop *loop, uint64_t due)
{
	const struct itimerspec time = { .it_value = cc_timespec(due) };
	struct cc_agent *agent = loop->agent;
	uint64_t now = cc_clock_now();

	if (due <= now ||
	    now < cc_bridge_poll_until(agent->bridge, agent->settings->poll))
		return event_base_loop(agent->base,
				       EVLOOP_ONCE | EVLOOP_NONBLOCK);
	/* To set a timer that has fired also clears it. */
	if (due < loop->timer_due || now >= loop->timer_due) {
		loop->timer_due = due;
		if (timerfd_settime(loop->timer, TFD_TIMER_ABSTIME, &time,
				    NULL))
			return -1;
	}
	return event_base_loop(agent->base, EVLOOP_ONCE);
}

static int watch(struct cc_agent *agent, int fd, short what,
		 event_callback_fn handler)
{
	struct event *event = event_new(
		agent->base, fd, (short)(what | EV_PERSIST), handler, agent);

	return event ? event_add(event, NULL) : -1;
}

static int start_threads(struct cc_agent *agent, struct cc_error *error)
{
	uint32_t threads = cc_settings_threads(agent->settings);

	if (!cc_udp_spread(agent->udp, threads) ||
	    (threads &&
	     watch(agent, cc_udp_workers_fd(agent->udp), EV_READ, on_workers)))
		return cc_fail(
			error,
			"cannot set up the flows and %u threads for the network: %m; lower \"threads\" in [node], or lift the limits on files, tasks and locked memory",
			threads);
	return 0;
}

int cc_loop_run(struct cc_agent *agent, struct cc_error *error)
{
	struct loop loop = { .agent = agent, .timer_due = UINT64_MAX };
	sigset_t none;

	if (start_threads(agent, error))
		return -1;
	loop.timer = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC);
	if (loop.timer < 0 || watch(agent, loop.timer, EV_READ, on_timer) ||
	    watch(agent, cc_udp_fd(agent->udp), EV_READ, on_datagrams) ||
	    watch(agent, SIGHUP, EV_SIGNAL, on_hangup) ||
	    watch(agent, SIGINT, EV_SIGNAL, on_stop) ||
	    watch(agent, SIGTERM, EV_SIGNAL, on_stop))
		return cc_fail(error, "cannot set up the event loop: %m");
	sigemptyset(&none);
	pthread_sigmask(SIG_SETMASK, &none, NULL);
	cc_notify("READY=1");

	for (uint64_t due = end_turn(&loop); !may_stop(agent);
	     due = end_turn(&loop)) {
		if (wait_until(&loop, due) < 0)
			return cc_fail(error, "the event loop has failed: %m");
	}
	cc_node_leave(agent->node, cc_clock_now());
	transmit(agent);
	return 0;
}
