/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * coopcached. One thread runs the event loop and owns all that is in here. It
 * never blocks: what might goes to a worker, as a job.
 *
 * Handlers only note what has happened. Each turn of the loop then ends by
 * running the parts that have work to do, and by sending what they queued.
 */
#ifndef CC_DAEMON_AGENT_H
#define CC_DAEMON_AGENT_H

#include <event2/event.h>
#include <sys/param.h>
#include <sys/queue.h>

#include "daemon/cgroup.h"
#include "control/json.h"
#include "daemon/netlink.h"
#include "config/settings.h"
#include "net/bridge.h"
#include "net/udp.h"
#include "util/clock.h"

#define CC_TOO_MANY_VOLUMES "a node caches at most %d volumes: detach one first"

struct cc_agent;
struct cc_attach;
struct cc_channel;
struct cc_client;
struct cc_jobs;
struct cc_name;
struct evbuffer;

/* Embedded first in whatever the job needs. */
struct cc_job {
	/* On a worker: it must touch nothing but the job. */
	void (*work)(struct cc_job *job);
	/* Back on the loop. */
	void (*done)(struct cc_agent *agent, struct cc_job *job);
	int result;
	struct cc_error error;
	STAILQ_ENTRY(cc_job) queue;
};

/* All counts are of slots, from the start of the pool. */
struct cc_pool {
	uint8_t *base;
	size_t chunk_bytes;
	uint32_t configured; /* by the config, or by a resize since */
	uint32_t allowed; /* by memory pressure */
	uint32_t mapped; /* backed by memory */
	uint32_t pinned; /* known to the module */
	uint32_t told; /* the size that the core is moving to */
	bool hurry;
	bool settled;
	struct cc_error problem;
};

struct cc_pressure {
	int meminfo, psi; /* open files, or -1 */
	uint64_t due;
	uint64_t window_start;
	/* PSI's totals at that time: the node's, then each cgroup level's. */
	uint64_t stalled_us[1 + CC_MAX_CGROUP_LEVELS];
	uint64_t grow_after;
	uint64_t shrinks;
};

/* A volume, from when the module first lists it until it no longer does. */
struct cc_attached {
	struct cc_target target;
	char name[CC_MAPPER_NAME_BYTES]; /* without the hidden suffix */
	bool hidden, listed;
	bool joined; /* the core knows it */
	bool memo_unsaved;
	bool busy; /* with a job */
	uint64_t retry_at;
	struct cc_error problem; /* why it has not joined, or is in conflict */
	TAILQ_ENTRY(cc_attached) list;
};

/* This agent's place among the agents of its host. */
enum cc_role {
	CC_ROLE_FIRST,
	CC_ROLE_SECOND,
	CC_ROLE_UNKNOWN,
};

struct cc_volumes {
	TAILQ_HEAD(, cc_attached) all;
	enum cc_role role;
	bool has_rival; /* another agent had the module at the last try */
	bool asked_to_attach; /* since it last had no volume */
	uint64_t listed_since; /* since when @all has not been empty, or 0 */
	bool stale; /* the module must be asked again */
	bool behind; /* asking it has failed */
	bool pending; /* some volume may have a next step */
	bool pinning; /* a job is loading BPF */
	uint64_t pin_after;
	struct cc_error module_problem, bpf_problem;
};

struct cc_discovery {
	struct cc_name *names; /* one for each of settings->peers */
	size_t count;
	size_t cursor, watched; /* whose turn it is for a lookup, and a check */
	unsigned int lookups;
	uint32_t serial; /* of the list that they were started for */
	bool changed;
	uint64_t done_at; /* when the first round counts as over */
};

enum cc_send_cause {
	CC_SEND_NO_ROUTE,
	CC_SEND_NO_LINK,
	CC_SEND_FORBIDDEN,
	CC_SEND_OTHER_FAMILY,
	CC_SEND_UNUSABLE_PATH,
	CC_SEND_NO_ROOM,
	CC_SEND_TOO_LARGE,
	CC_SEND_OTHER,
	CC_SEND_CAUSES,
};

struct cc_send_errors {
	struct cc_addr latest; /* the destination last found to have one */
	uint64_t log_due[CC_SEND_CAUSES];
};

enum {
	CC_MAX_SCRAPERS = 12
};

struct cc_endpoint {
	struct evhttp *http; /* NULL if metrics are not served */
	struct evconnlistener *listener; /* belongs to it */
	struct bufferevent *streams[CC_MAX_SCRAPERS]; /* oldest first */
	unsigned int count;
	bool paused; /* it accepts no connection before the next turn */
	struct cc_error problem;
};

struct cc_agent {
	const char *config_path;
	struct cc_machine machine;
	struct cc_cgroup cgroup;
	struct cc_settings *settings;
	size_t keys;
	bool memory_locked;
	unsigned int reloads; /* asked for since the one under way began */
	uint64_t stop_by; /* 0 unless it is stopping */
	uint64_t watchdog; /* how often systemd must hear from it, or 0 */

	struct event_base *base;
	struct evconnlistener *listener;
	struct cc_udp *udp;
	struct cc_bridge *bridge;
	struct cc_node *node;
	struct cc_transport *net;
	struct cc_jobs *jobs;

	struct cc_netlink netlink;
	struct cc_channel *channel; /* NULL while there is no volume */
	struct cc_pool pool;
	struct cc_pressure pressure;
	struct cc_volumes volumes;
	struct cc_discovery discovery;
	struct cc_send_errors send_errors;
	TAILQ_HEAD(, cc_attach) attaches;
	TAILQ_HEAD(, cc_client) clients;
	struct cc_verify_report verified;
	struct cc_endpoint endpoint;
	struct cc_error config_problem;
};

/* A connection to the control socket. */
struct cc_client {
	struct cc_agent *agent;
	struct bufferevent *stream;
	struct cc_request request;
	bool asked, answered;
	uint32_t volume; /* the id that the request came to mean */
	uint64_t since, spoken_to;
	/* While it waits: the first is called often, the second at its end. */
	void (*poll)(struct cc_client *client);
	void (*cancel)(struct cc_client *client);
	TAILQ_ENTRY(cc_client) list;
};

/* log.c */
void cc_log(const char *format, ...) CC_PRINTF(1, 2);
/* Makes @text the standing @problem, and logs it unless it was already. */
void cc_log_problem(struct cc_error *problem, const char *text);
/* Tells systemd, if it is listening. */
void cc_notify(const char *state);
uint64_t cc_watchdog_period(void);

/* loop.c */
int cc_loop_run(struct cc_agent *agent, struct cc_error *error);

/* jobs.c */
int cc_jobs_init(struct cc_agent *agent, struct cc_error *error);
void cc_job_start(struct cc_agent *agent, struct cc_job *job);

/* reload.c */
void cc_reload(struct cc_agent *agent);

/* pool.c */
int cc_pool_reserve(struct cc_agent *agent, struct cc_error *error);
/* Fails if growing to @slots, whatever the pressure, would hit a cgroup's
 * limit. */
int cc_pool_check_floor(const struct cc_agent *agent, uint32_t slots,
			struct cc_error *error);
int cc_pool_fill(struct cc_agent *agent, struct cc_error *error);
/* The size that the pool is moving to. */
uint32_t cc_pool_wanted(const struct cc_agent *agent);
/* The least that memory pressure leaves it. */
uint32_t cc_pool_floor(const struct cc_agent *agent);
void cc_pool_configure(struct cc_agent *agent, uint32_t slots);
void cc_pool_allow(struct cc_agent *agent, uint32_t slots, bool hurry);
/* Takes one short step; returns true if another can follow at once. */
bool cc_pool_run(struct cc_agent *agent);

/* pressure.c */
void cc_pressure_init(struct cc_agent *agent);
/* Finds the agent's cgroup and its limit, either of which may have changed. */
void cc_pressure_find_limit(struct cc_agent *agent);
/* How many more slots the machine and the agent's cgroups can spare. */
uint32_t cc_pressure_room(const struct cc_agent *agent);
/* If a cgroup has the least to spare, adds its limit to @error. */
void cc_pressure_name_limit(const struct cc_agent *agent,
			    struct cc_error *error);
/* Whether a cgroup's limit would be reached by @slots more. */
bool cc_pressure_would_hit_limit(const struct cc_agent *agent, uint32_t slots);
void cc_pressure_run(struct cc_agent *agent, uint64_t now);

/* role.c */
/* The control socket must be open. */
void cc_role_init(struct cc_agent *agent);
/* A donor does not even list the module's volumes. */
bool cc_role_is_donor(const struct cc_agent *agent);
bool cc_role_may_take_module(const struct cc_agent *agent);
/* Another agent has been found to use the module. */
void cc_role_note_rival(struct cc_agent *agent);
int cc_role_accept_attach(struct cc_agent *agent, struct cc_error *error);

/* channel.c */
int cc_channel_open(struct cc_agent *agent, struct cc_error *error);
/* Does nothing while fills or revocations are under way. */
void cc_channel_close(struct cc_agent *agent);
/* Both return 0, or -1 and errno. */
int cc_channel_pin(struct cc_agent *agent, uint32_t slots);
int cc_channel_unpin(struct cc_agent *agent, uint32_t slots);
/* Returns false if answers are left over. */
bool cc_channel_flush(struct cc_agent *agent);
/* When fills that are held back must go, or UINT64_MAX. */
uint64_t cc_channel_next_flush(const struct cc_agent *agent);
void cc_channel_heartbeat(struct cc_agent *agent);
void cc_channel_answer(void *context, const struct cc_answer *answer);
void cc_channel_pass(void *context, uint64_t read, enum cc_pass_reason reason);
void cc_channel_fill(void *context, const struct cc_fill *fill);
uint32_t cc_channel_relabel(void *context, uint32_t volume);
bool cc_channel_revoke(void *context, uint32_t slot);

/* volumes.c */
struct cc_attached *cc_volumes_find(const struct cc_agent *agent,
				    const char *name);
struct cc_attached *cc_volumes_by_id(const struct cc_agent *agent, uint32_t id);
void cc_volumes_tick(struct cc_agent *agent);
void cc_volumes_run(struct cc_agent *agent);
bool cc_volumes_attached(void *context, uint32_t id);
void cc_volumes_changed(void *context, const struct cc_volume_info *info);

/* joining.c */
/* Takes the volume's next step towards caching, if it has one. */
void cc_joining_step(struct cc_agent *agent, struct cc_attached *volume);
/* Whether it has joined, and its state in the module is up to date. */
bool cc_joining_is_over(const struct cc_agent *agent,
			const struct cc_attached *volume);

/* attach.c */
void cc_attach_request(struct cc_client *client);
/* Whether an attach that is under way has made this volume. */
bool cc_attach_owns(const struct cc_agent *agent,
		    const struct cc_attached *volume);
/* Whether the device for @name, or for any name if NULL, is being made. */
bool cc_attach_is_creating(const struct cc_agent *agent, const char *name);
/* Takes the attach back, and tells those who wait for it why. */
void cc_attach_fail(struct cc_agent *agent, const char *name, const char *why);
void cc_attach_run(struct cc_agent *agent);
/* Notes the config's volumes, of which those in @old are dealt with. */
void cc_attach_configure(struct cc_agent *agent, const struct cc_settings *old);
/* Why a volume of the config is not attached yet; NULL if it has been. */
const char *cc_attach_problem(const struct cc_agent *agent, const char *name);

/* discovery.c */
/* Keeps using @hosts until the next call. Returns -1 if memory is short. */
int cc_discovery_configure(struct cc_agent *agent,
			   const struct cc_hosts *hosts);
void cc_discovery_tick(struct cc_agent *agent);
/* Whether the config's peers have had their chance to be found. */
bool cc_discovery_is_done(const struct cc_agent *agent);
/* Adds to @peers those of the config that have not been met. */
void cc_discovery_describe(const struct cc_agent *agent, json_object *peers);
/* Whether @addr is of a peer in the config that is reached without it. */
bool cc_discovery_is_spare(const struct cc_agent *agent,
			   const struct cc_addr *addr);

/* send_errors.c */
void cc_send_errors_tick(struct cc_agent *agent);
/* Both leave @problem alone, and return false, if no error stands. */
bool cc_send_error_describe(const struct cc_agent *agent,
			    const struct cc_addr *to, struct cc_error *problem);
bool cc_send_errors_describe(const struct cc_agent *agent,
			     struct cc_error *problem);

/* control.c */
int cc_control_open(struct cc_agent *agent, struct cc_error *error);
void cc_control_poll(struct cc_agent *agent);
void cc_control_close(struct cc_agent *agent);
/* Each takes @object over. The last two end the request. */
void cc_client_progress(struct cc_client *client, json_object *object);
void cc_client_succeed(struct cc_client *client, json_object *object);
void cc_client_fail(struct cc_client *client, const char *format, ...)
	CC_PRINTF(2, 3);

/* commands.c */
void cc_command_start(struct cc_client *client);
void cc_command_verified(void *context, const struct cc_verify_report *report);

/* status.c */
json_object *cc_status(const struct cc_agent *agent);
json_object *cc_status_volume(const struct cc_agent *agent,
			      const struct cc_attached *volume);

/* metrics.c */
/* Returns -1, and writes nothing, if memory is short. */
int cc_metrics_write(const struct cc_agent *agent, struct evbuffer *out);

/* endpoint.c */
void cc_endpoint_open(struct cc_agent *agent);
/* Has it accept connections again, if an error has stopped that. */
void cc_endpoint_tick(struct cc_agent *agent);
void cc_endpoint_run(struct cc_agent *agent);

static inline uint64_t cc_pool_bytes(const struct cc_agent *agent,
				     uint32_t slots)
{
	return (uint64_t)slots * agent->pool.chunk_bytes;
}

#endif
