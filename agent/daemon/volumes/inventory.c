// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Follows the module's volumes, whoever made them. The agent holds the module
 * and keeps BPF attached only while there are any, so that rmmod can work. The
 * library's volumes are in the same list: see opened.c.
 */
#include "daemon/volumes/inventory.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/base/jobs.h"
#include "daemon/memory/pool.h"
#include "daemon/module/channel.h"
#include "daemon/volumes/attach.h"
#include "daemon/volumes/joining.h"
#include "daemon/volumes/mapped.h"
#include "daemon/volumes/opened.h"
#include "daemon/volumes/role.h"
#include "host/counters.h"
#include "host/module.h"

#define PIN_RETRY (30 * CC_SEC)

struct cc_attached *cc_inventory_by_id(const struct cc_agent *agent,
				       uint32_t id)
{
	struct cc_attached *volume;

	TAILQ_FOREACH(volume, &agent->inventory->all, list) {
		if (volume->target.id == id)
			break;
	}
	return volume;
}

/* A table's reload lists a volume twice for a moment. This finds the newer. */
struct cc_attached *cc_inventory_find(const struct cc_agent *agent,
				      const char *name)
{
	struct cc_attached *volume, *found = NULL;

	TAILQ_FOREACH(volume, &agent->inventory->all, list) {
		if (!strcmp(volume->name, name))
			found = volume;
	}
	return found;
}

bool cc_inventory_has_targets(const struct cc_agent *agent)
{
	const struct cc_attached *volume;

	TAILQ_FOREACH(volume, &agent->inventory->all, list) {
		/* The analyzer misses that TAILQ_REMOVE() moves the head. */
		/* NOLINTNEXTLINE(clang-analyzer-unix.Malloc) */
		if (!volume->opened)
			return true;
	}
	return false;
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
	struct cc_attached *volume = cc_inventory_by_id(agent, target->id);

	if (!volume) {
		volume = calloc(1, sizeof(*volume));
		if (!volume)
			return;
		volume->ops = &cc_mapped_ops;
		TAILQ_INSERT_TAIL(&agent->inventory->all, volume, list);
	}
	volume->target = *target;
	volume->listed = true;
	take_name(volume);
}

void cc_inventory_forget(struct cc_agent *agent, struct cc_attached *volume)
{
	if (volume->joined)
		cc_node_detach(agent->node, volume->target.id, cc_clock_now());
	if (volume->opened)
		cc_log("volume %s is closed", volume->name);
	else if (!volume->hidden && !cc_role_is_donor(agent) &&
		 cc_inventory_find(agent, volume->name) == volume)
		cc_log("volume %s is detached", volume->name);
	TAILQ_REMOVE(&agent->inventory->all, volume, list);
	free(volume->opened);
	free(volume);
}

static int list_targets(struct cc_agent *agent)
{
	struct cc_attached *volume, *next;
	int cause = 0;

	TAILQ_FOREACH(volume, &agent->inventory->all, list) {
		if (!volume->opened)
			volume->listed = false;
	}
	if (agent->channel || (!cc_role_is_donor(agent) && cc_module_held()))
		cause = -cc_netlink_list(&agent->inventory->netlink,
					 note_target, agent);
	if (cause)
		return cause;
	for (volume = TAILQ_FIRST(&agent->inventory->all); volume;
	     volume = next) {
		next = TAILQ_NEXT(volume, list);
		if (volume->opened)
			cc_opened_give_way(agent, volume);
		if (!volume->listed)
			cc_inventory_forget(agent, volume);
	}
	return 0;
}

int cc_inventory_take_module(struct cc_agent *agent, struct cc_error *error)
{
	int result = cc_channel_open(agent, error);

	agent->inventory->has_rival = result == -EBUSY;
	agent->pool->settled &= result != 0;
	return result;
}

static void connect_module(struct cc_agent *agent)
{
	struct cc_error error = { 0 };

	if (!agent->inventory->listed_since)
		agent->inventory->listed_since = cc_clock_now();
	if (!cc_role_may_take_module(agent))
		return;
	/* No event has told of what happened since the listing. */
	agent->must_list_volumes = !cc_inventory_take_module(agent, &error);
	if (agent->inventory->has_rival)
		cc_role_note_rival(agent);
	if (cc_role_is_donor(agent))
		agent->must_list_volumes = true;
	else
		cc_log_problem(&agent->inventory->module_problem, "%s",
			       error.text);
}

static void release_module(struct cc_agent *agent)
{
	struct cc_inventory *inventory = agent->inventory;
	struct cc_error ignored;

	/* An attach may have made a volume since the listing. */
	if (!inventory->pinning && !cc_attach_is_creating(agent, NULL) &&
	    cc_role_may_take_module(agent) && cc_module_held())
		cc_counters_unpin(&ignored);
	cc_channel_close(agent);
	cc_netlink_close(&agent->inventory->netlink);
	cc_clear_problem(&inventory->module_problem);
	cc_clear_problem(&inventory->bpf_problem);
	inventory->pin_after = 0;
	inventory->listed_since = 0;
	inventory->asked_to_attach &= !TAILQ_EMPTY(&agent->attaches->all);
}

static void pin_counters(struct cc_job *job)
{
	job->result = cc_counters_pin(&job->error);
}

static void counters_pinned(struct cc_agent *agent, struct cc_job *job)
{
	struct cc_inventory *inventory = agent->inventory;

	cc_log_problem(&inventory->bpf_problem, "%s",
		       job->result ? job->error.text : "");
	inventory->pin_after = job->result ? cc_clock_now() + PIN_RETRY : 0;
	inventory->pinning = false;
	agent->must_list_volumes = true;
	free(job);
}

static void keep_counting(struct cc_agent *agent)
{
	struct cc_inventory *inventory = agent->inventory;
	struct cc_job *job;

	if (inventory->pinning || cc_clock_now() < inventory->pin_after ||
	    cc_counters_pinned())
		return;
	job = calloc(1, sizeof(*job));
	if (!job)
		return;
	inventory->pinning = true;
	cc_job_start(agent, job, pin_counters, counters_pinned);
}

static void list_and_follow(struct cc_agent *agent)
{
	struct cc_inventory *inventory = agent->inventory;
	int cause;

	agent->must_list_volumes = false;
	agent->must_step_volumes = true;
	cause = list_targets(agent);
	inventory->listing_failed = cause;
	if (cause) {
		cc_log_problem(&inventory->module_problem,
			       "cannot list the module's volumes: %s%s",
			       strerror(cause),
			       cause == EPERM ? "; only root can cache them" :
						"");
	} else if (!cc_inventory_has_targets(agent)) {
		release_module(agent);
	} else if (!agent->channel) {
		connect_module(agent);
	} else {
		cc_clear_problem(&inventory->module_problem);
		keep_counting(agent);
	}
}

static bool has_unlisted_writer(const struct cc_inventory *inventory)
{
	const struct cc_attached *volume;

	TAILQ_FOREACH(volume, &inventory->all, list) {
		if (!volume->joined && !volume->hidden &&
		    volume->target.mapping.writable)
			return true;
	}
	return false;
}

/* Without the channel the module sends no events, so it has to be polled. */
void cc_inventory_tick(struct cc_agent *agent)
{
	struct cc_inventory *inventory = agent->inventory;

	cc_node_set_unlisted_writer(agent->node,
				    has_unlisted_writer(inventory));
	agent->must_step_volumes = true;
	if (agent->channel)
		agent->must_list_volumes |= inventory->listing_failed ||
					    !cc_inventory_has_targets(agent);
	else
		agent->must_list_volumes |= cc_inventory_has_targets(agent) ||
					    (!cc_role_is_donor(agent) &&
					     cc_module_held());
}

static void step_all(struct cc_agent *agent)
{
	struct cc_attached *volume, *next;

	for (volume = TAILQ_FIRST(&agent->inventory->all); volume;
	     volume = next) {
		next = TAILQ_NEXT(volume, list);
		if (volume->opened && !volume->listed)
			cc_inventory_forget(agent, volume);
		else
			cc_joining_step(agent, volume);
	}
}

void cc_inventory_run(struct cc_agent *agent)
{
	while (agent->must_list_volumes)
		list_and_follow(agent);
	while (agent->must_step_volumes) {
		agent->must_step_volumes = false;
		step_all(agent);
		cc_attach_run(agent);
	}
}

bool cc_inventory_attached(void *context, uint32_t id)
{
	const struct cc_attached *volume = cc_inventory_by_id(context, id);

	return volume && volume->ops->is_attached(context, volume);
}

void cc_inventory_changed(void *context, const struct cc_volume_info *info)
{
	struct cc_agent *agent = context;
	struct cc_attached *volume = cc_inventory_by_id(agent, info->spec.id);

	if (volume)
		volume->memo_unsaved = true;
	agent->must_step_volumes = true;
}
