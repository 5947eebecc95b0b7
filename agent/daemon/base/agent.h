/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * coopcached. One thread runs the event loop and owns all that is in here. It
 * never blocks: what might goes to a worker, as a job.
 *
 * Handlers only note what has happened. Each turn of the loop then ends by
 * running the parts that have work to do, and by sending what they queued.
 */
#ifndef CC_DAEMON_BASE_AGENT_H
#define CC_DAEMON_BASE_AGENT_H

#include <event2/event.h>
#include <sys/param.h>
#include <sys/queue.h>

#include "config/settings.h"
#include "daemon/base/log.h"
#include "net/bridge.h"
#include "net/udp.h"
#include "util/clock.h"

enum {
	/* For one volume: the module's reads, and twice as many ahead. */
	CC_MAX_READS = 3072,
	CC_MAX_FETCHES = CC_FETCHES_FOR(CC_MAX_READS),
};

struct cc_agent {
	const char *config_path;
	struct cc_machine machine;
	struct cc_settings *settings;
	struct cc_error config_problem, metrics_problem;
	bool serves_metrics;
	size_t keys;
	bool memory_locked;
	unsigned int reloads; /* asked for since the one under way began */
	uint64_t stop_by; /* 0 unless it is stopping */
	uint64_t watchdog; /* how often systemd must hear from it, or 0 */

	/* Work that any part may note for the end of the turn. */
	bool must_list_volumes; /* the module's may have changed */
	bool must_step_volumes; /* one may have a next step */

	struct event_base *base;
	struct cc_udp *udp;
	struct cc_bridge *bridge;
	struct cc_node *node;
	struct cc_transport *net;

	/* Each part's state is declared beside its code. */
	struct cc_boot *boot; /* NULL unless the initramfs started the agent */
	struct cc_jobs *jobs;
	struct cc_channel *channel; /* NULL while there is no volume */
	unsigned int channels_closing; /* which still pin the pool */
	struct cc_library *library; /* NULL until the library first calls */
	struct cc_pool *pool;
	struct cc_pressure *pressure;
	struct cc_own_name *name;
	struct cc_discovery *discovery;
	struct cc_send_errors *send_errors;
	struct cc_inventory *inventory;
	struct cc_attaches *attaches;
	struct cc_control *control;
	struct cc_endpoint *endpoint;
};

#endif
