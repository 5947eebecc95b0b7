// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Follows the module's volumes, whoever made them. The agent holds the module
 * and keeps BPF attached only while there are any, so that rmmod can work.
 */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/agent.h"
#include "host/counters.h"
#include "host/module.h"

#define PIN_RETRY (30 * CC_SEC)

struct cc_attached *cc_volumes_by_id(const struct cc_agent *agent, uint32_t id)
{
	struct cc_attached *volume;

	TAILQ_FOREACH(volume, &agent->volumes.all, list) {
		if (volume->target.id == id)
			break;
	}
	return volume;
}

/* During a reload there are two for a moment. This finds the newer. */
struct cc_attached *cc_volumes_find(const struct cc_agent *agent,
				    const char *name)
{
	struct cc_attached *volume, *found = NULL;

	TAILQ_FOREACH(volume, &agent->volumes.all, list) {
		if (!strcmp(volume->name, name))
			found = volume;
	}
	return found;
}

static void take_name(struct cc_attached *volume)
{
	const char *name = volume->target.mapping.name;
	const char *suffix = strrchr(name, *CC_HIDDEN_SUFFIX);

	volume->hidden = suffix && !strcmp(suffix, CC_HIDDEN_SUFFIX);
	snprintf(volume->name, sizeof(volume->name), "%.*s",
		 (int)(volume->hidden ? (size_t)(suffix - name) : strlen(name)),
		 name);
}

static void note_target(void *context, const struct cc_target *target)
{
	struct cc_agent *agent = context;
	struct cc_attached *volume = cc_volumes_by_id(agent, target->id);

	if (!volume) {
		volume = calloc(1, sizeof(*volume));
		if (!volume)
			return;
		TAILQ_INSERT_TAIL(&agent->volumes.all, volume, list);
	}
	volume->target = *target;
	volume->listed = true;
	take_name(volume);
}

static void forget(struct cc_agent *agent, struct cc_attached *volume)
{
	if (volume->joined)
		cc_node_detach(agent->node, volume->target.id, cc_clock_now());
	if (!volume->hidden && !cc_role_is_donor(agent) &&
	    cc_volumes_find(agent, volume->name) == volume)
		cc_log("volume %s is detached", volume->name);
	TAILQ_REMOVE(&agent->volumes.all, volume, list);
	free(volume);
}

static int list_targets(struct cc_agent *agent)
{
	struct cc_attached *volume, *next;
	int cause = 0;

	TAILQ_FOREACH(volume, &agent->volumes.all, list)
		volume->listed = false;
	if (agent->channel || (!cc_role_is_donor(agent) && cc_module_held()))
		cause = -cc_netlink_list(&agent->netlink, note_target, agent);
	if (cause)
		return cause;
	for (volume = TAILQ_FIRST(&agent->volumes.all); volume; volume = next) {
		next = TAILQ_NEXT(volume, list);
		if (!volume->listed)
			forget(agent, volume);
	}
	return 0;
}

static void connect_module(struct cc_agent *agent)
{
	struct cc_error error = { 0 };

	if (!agent->volumes.listed_since)
		agent->volumes.listed_since = cc_clock_now();
	if (!cc_role_may_take_module(agent))
		return;
	/* No event has told of what happened since the listing. */
	agent->volumes.stale = !cc_channel_open(agent, &error);
	if (agent->volumes.has_rival)
		cc_role_note_rival(agent);
	if (cc_role_is_donor(agent))
		agent->volumes.stale = true;
	else
		cc_log_problem(&agent->volumes.module_problem, error.text);
}

static void release_module(struct cc_agent *agent)
{
	struct cc_volumes *volumes = &agent->volumes;
	struct cc_error ignored;

	/* An attach may have made a volume since the listing. */
	if (!volumes->pinning && !cc_attach_is_creating(agent, NULL) &&
	    cc_role_may_take_module(agent) && cc_module_held())
		cc_counters_unpin(&ignored);
	cc_channel_close(agent);
	cc_netlink_close(&agent->netlink);
	cc_log_problem(&volumes->module_problem, "");
	cc_log_problem(&volumes->bpf_problem, "");
	volumes->pin_after = 0;
	volumes->listed_since = 0;
	volumes->asked_to_attach &= !TAILQ_EMPTY(&agent->attaches);
}

static void pin_counters(struct cc_job *job)
{
	job->result = cc_counters_pin(&job->error);
}

static void counters_pinned(struct cc_agent *agent, struct cc_job *job)
{
	struct cc_volumes *volumes = &agent->volumes;

	cc_log_problem(&volumes->bpf_problem,
		       job->result ? job->error.text : "");
	volumes->pin_after = job->result ? cc_clock_now() + PIN_RETRY : 0;
	volumes->pinning = false;
	volumes->stale = true;
	free(job);
}

static void keep_counting(struct cc_agent *agent)
{
	struct cc_volumes *volumes = &agent->volumes;
	struct cc_job *job;

	if (volumes->pinning || cc_clock_now() < volumes->pin_after ||
	    cc_counters_pinned())
		return;
	job = calloc(1, sizeof(*job));
	if (!job)
		return;
	job->work = pin_counters;
	job->done = counters_pinned;
	volumes->pinning = true;
	cc_job_start(agent, job);
}

static void catch_up(struct cc_agent *agent)
{
	struct cc_volumes *volumes = &agent->volumes;
	struct cc_error error;
	int cause;

	volumes->stale = false;
	volumes->pending = true;
	cause = list_targets(agent);
	volumes->behind = cause;
	if (cause) {
		cc_error_set(&error, "cannot list the module's volumes: %s%s",
			     strerror(cause),
			     cause == EPERM ? "; only root can cache them" :
					      "");
		cc_log_problem(&volumes->module_problem, error.text);
	} else if (TAILQ_EMPTY(&volumes->all)) {
		release_module(agent);
	} else if (!agent->channel) {
		connect_module(agent);
	} else {
		cc_log_problem(&volumes->module_problem, "");
		keep_counting(agent);
	}
}

/* Without the channel there are no events. */
void cc_volumes_tick(struct cc_agent *agent)
{
	struct cc_volumes *volumes = &agent->volumes;

	volumes->pending = true;
	if (agent->channel)
		volumes->stale |= volumes->behind || TAILQ_EMPTY(&volumes->all);
	else
		volumes->stale |= !TAILQ_EMPTY(&volumes->all) ||
				  (!cc_role_is_donor(agent) &&
				   cc_module_held());
}

void cc_volumes_run(struct cc_agent *agent)
{
	struct cc_volumes *volumes = &agent->volumes;
	struct cc_attached *volume;

	while (volumes->stale)
		catch_up(agent);
	while (volumes->pending) {
		volumes->pending = false;
		TAILQ_FOREACH(volume, &volumes->all, list)
			cc_joining_step(agent, volume);
		cc_attach_run(agent);
	}
}

/* In doubt a writer is there, and a reader's generation is not. */
bool cc_volumes_attached(void *context, uint32_t id)
{
	struct cc_agent *agent = context;
	const struct cc_attached *volume = cc_volumes_by_id(agent, id);
	int result = cc_netlink_probe(&agent->netlink, id);

	return !result ||
	       (result != -ENOENT && volume && volume->target.mapping.writable);
}

void cc_volumes_changed(void *context, const struct cc_volume_info *info)
{
	struct cc_agent *agent = context;
	struct cc_attached *volume = cc_volumes_by_id(agent, info->spec.id);

	if (volume)
		volume->memo_unsaved = true;
	agent->volumes.pending = true;
}
