// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Attaching, for coopctl and for the config. The device is made hidden, joins
 * like any other volume, and is then either given its name or removed.
 */
#include "daemon/volumes/attach.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/base/jobs.h"
#include "daemon/volumes/joining.h"
#include "daemon/volumes/supervisors.h"
#include "daemon/volumes/role.h"
#include "daemon/volumes/writer_watch.h"
#include "host/counters.h"
#include "source/backing/backing.h"

#define RETRY CC_SEC
/* An origin charges for each try. */
#define ORIGIN_RETRY (10 * CC_SEC)
#define REFUSAL_RETRY (10 * CC_SEC)

enum stage {
	WAITING, /* for the device of a volume in the config */
	CREATING,
	JOINING,
	REVEALING,
	REMOVING,
	REFUSED, /* a volume in the config, which is not tried again */
};

struct cc_attach {
	struct cc_job job;
	struct cc_mapping wanted;
	char *device; /* it may hold a secret, as may the next */
	char environment[CC_MAX_ENVIRONMENT_BYTES];
	char headers_file[PATH_MAX];
	enum stage stage;
	bool configured;
	uint64_t retry_at;
	struct cc_writer_watch writer;
	struct cc_error why;
	TAILQ_ENTRY(cc_attach) list;
};

static struct cc_attach *find(const struct cc_agent *agent, const char *name)
{
	struct cc_attach *attach;

	TAILQ_FOREACH(attach, &agent->attaches->all, list) {
		if (!strcmp(attach->wanted.name, name))
			break;
	}
	return attach;
}

static bool is_under_way(const struct cc_attach *attach)
{
	return attach && attach->stage != WAITING && attach->stage != REFUSED;
}

static struct cc_attach *add(struct cc_agent *agent, const char *name,
			     const char *device, bool writable)
{
	struct cc_attach *attach = calloc(1, sizeof(*attach));

	if (attach)
		attach->device = strdup(device);
	if (!attach || !attach->device) {
		free(attach);
		return NULL;
	}
	snprintf(attach->wanted.name, sizeof(attach->wanted.name), "%s", name);
	attach->wanted.writable = writable;
	attach->wanted.chunk_bytes = agent->settings->chunk_bytes;
	TAILQ_INSERT_TAIL(&agent->attaches->all, attach, list);
	return attach;
}

static void discard(struct cc_agent *agent, struct cc_attach *attach)
{
	TAILQ_REMOVE(&agent->attaches->all, attach, list);
	free(attach->device);
	free(attach);
}

static void fail(struct cc_agent *agent, struct cc_attach *attach,
		 const char *why, enum stage next)
{
	agent->attaches->ended(agent, attach->wanted.name, why, false);
	if (!attach->configured) {
		discard(agent, attach);
		return;
	}
	if (attach->stage != CREATING || strcmp(attach->why.text, why) != 0)
		cc_log("volume %s is not attached: %s", attach->wanted.name,
		       why);
	cc_error_set(&attach->why, "%s", why);
	attach->stage = next;
}

static void run_stage(struct cc_job *job)
{
	const struct cc_attach *attach = (struct cc_attach *)job;
	const char *name = attach->wanted.name;
	struct cc_error ignored;

	if (attach->stage == REVEALING) {
		job->result = cc_mapper_reveal(name, &job->error);
	} else if (attach->stage == REMOVING) {
		job->result = cc_mapper_remove(cc_hidden_name(name).text,
					       &job->error);
	} else {
		const struct cc_backing_spec spec = { attach->device,
						      attach->headers_file,
						      attach->environment };

		job->result = cc_backing_attach(&attach->wanted, &spec,
						&job->error);
		/* BPF is loaded now, so that the first read is counted. */
		if (!job->result)
			cc_counters_pin(&ignored);
	}
}

static void stage_done(struct cc_agent *agent, struct cc_job *job);

static void start_stage(struct cc_agent *agent, struct cc_attach *attach,
			enum stage stage)
{
	attach->stage = stage;
	cc_job_start(agent, &attach->job, run_stage, stage_done);
}

static void stage_done(struct cc_agent *agent, struct cc_job *job)
{
	struct cc_attach *attach = (struct cc_attach *)job;
	struct cc_error why = attach->why;

	agent->must_list_volumes = true;
	if (attach->stage == REMOVING) {
		/* A refused writer is not retried: its rival may return. */
		attach->retry_at = cc_clock_now() + REFUSAL_RETRY;
		fail(agent, attach, why.text,
		     attach->wanted.writable ? REFUSED : WAITING);
	} else if (attach->stage == REVEALING && job->result) {
		attach->why = job->error;
		start_stage(agent, attach, REMOVING);
	} else if (job->result < 0) {
		attach->retry_at =
			cc_clock_now() +
			(cc_source_path(attach->device) ? RETRY : ORIGIN_RETRY);
		fail(agent, attach, job->error.text, WAITING);
	} else if (attach->stage == REVEALING || job->result) {
		agent->attaches->ended(agent, attach->wanted.name, NULL,
				       job->result == CC_ATTACH_EXISTS);
		discard(agent, attach);
	} else {
		attach->stage = JOINING;
	}
}

static bool is_same(const struct cc_attach *attach, const char *device,
		    bool writable)
{
	return attach->wanted.writable == writable &&
	       !strcmp(attach->device, device);
}

/* Attaches outlast their clients, and would pile up while storage hangs. */
static bool too_many_under_way(const struct cc_agent *agent)
{
	const struct cc_attach *attach;
	size_t count = 0;

	TAILQ_FOREACH(attach, &agent->attaches->all, list)
		count += is_under_way(attach);
	return count > CC_MAX_VOLUMES;
}

int cc_attach_start(struct cc_agent *agent, const struct cc_request *request,
		    struct cc_error *error)
{
	struct cc_attach *attach = find(agent, request->volume);

	if (cc_role_accept_attach(agent, error))
		return -1;
	if (!attach && too_many_under_way(agent))
		return cc_fail(error, CC_TOO_MANY_VOLUMES, CC_MAX_VOLUMES);
	if (attach && !is_same(attach, request->device, request->writable)) {
		if (is_under_way(attach))
			return cc_fail(
				error,
				"volume %s is being attached on %s: choose another name",
				request->volume,
				cc_source_name(attach->device).text);
		discard(agent, attach);
		attach = NULL;
	}
	if (!attach)
		attach = add(agent, request->volume, request->device,
			     request->writable);
	if (!attach)
		return cc_fail(error, "out of memory");
	/* An operator who asks knows better than the last refusal. */
	*attach->writer.name = '\0';
	if (is_under_way(attach))
		return 0;
	memcpy(attach->environment, request->environment,
	       sizeof(attach->environment));
	memcpy(attach->headers_file, request->headers_file,
	       sizeof(attach->headers_file));
	start_stage(agent, attach, CREATING);
	return 0;
}

bool cc_attach_owns(const struct cc_agent *agent,
		    const struct cc_attached *volume)
{
	return volume->hidden && is_under_way(find(agent, volume->name));
}

bool cc_attach_is_creating(const struct cc_agent *agent, const char *name)
{
	const struct cc_attach *attach;

	TAILQ_FOREACH(attach, &agent->attaches->all, list) {
		if (attach->stage == CREATING &&
		    (!name || !strcmp(attach->wanted.name, name)))
			return true;
	}
	return false;
}

void cc_attach_fail(struct cc_agent *agent, const char *name, const char *why)
{
	struct cc_attach *attach = find(agent, name);

	if (!attach || attach->stage != JOINING)
		return;
	cc_error_set(&attach->why, "%s", why);
	start_stage(agent, attach, REMOVING);
}

void cc_attach_refuse(struct cc_agent *agent, const char *name, const char *why,
		      const char *writer)
{
	struct cc_attach *attach = find(agent, name);

	if (attach && attach->stage == JOINING)
		cc_writer_watch_begin(&attach->writer, agent, writer);
	cc_attach_fail(agent, name, why);
}

static void follow_joining(struct cc_agent *agent, struct cc_attach *attach)
{
	const char *name = attach->wanted.name;
	const struct cc_attached *volume = cc_inventory_find(agent, name);

	/* If the writer has gone silent during this try, the last refusal
	 * stands. */
	if (volume && cc_joining_is_over(agent, volume))
		start_stage(agent, attach,
			    cc_writer_watch_allows(&attach->writer, agent) ?
				    REVEALING :
				    REMOVING);
	else if (!volume && !agent->inventory->listing_failed)
		cc_attach_fail(agent, name,
			       "it was detached while it was being attached");
}

void cc_attach_run(struct cc_agent *agent)
{
	struct cc_attach *attach;

	cc_supervisors_run(agent, &agent->attaches->supervisors);
	TAILQ_FOREACH(attach, &agent->attaches->all, list) {
		if (attach->stage == JOINING)
			follow_joining(agent, attach);
		else if (attach->stage == WAITING && !agent->stop_by &&
			 cc_writer_watch_allows(&attach->writer, agent) &&
			 cc_clock_now() >= attach->retry_at)
			start_stage(agent, attach, CREATING);
	}
}

static void drop_unconfigured(struct cc_agent *agent)
{
	struct cc_attach *attach, *next;

	for (attach = TAILQ_FIRST(&agent->attaches->all); attach;
	     attach = next) {
		const struct cc_volume_setting *setting = cc_settings_volume(
			agent->settings, attach->wanted.name);

		next = TAILQ_NEXT(attach, list);
		if (setting &&
		    is_same(attach, setting->device, setting->writable) &&
		    (is_under_way(attach) ||
		     !strcmp(attach->headers_file,
			     setting->headers_file ?: "")))
			continue;
		attach->configured = false;
		if (!is_under_way(attach))
			discard(agent, attach);
	}
}

/* A volume detached by hand stays detached: its disk may be being rewritten. */
void cc_attach_configure(struct cc_agent *agent, const struct cc_settings *old)
{
	drop_unconfigured(agent);
	for (size_t i = 0; i < agent->settings->volume_count; i++) {
		const struct cc_volume_setting *new =
			&agent->settings->volumes[i];
		const struct cc_volume_setting *was =
			old ? cc_settings_volume(old, new->name) : NULL;
		struct cc_attach *attach;

		if (find(agent, new->name) ||
		    (was && was->writable == new->writable &&
		     !strcmp(was->device, new->device) &&
		     !strcmp(was->headers_file ?: "", new->headers_file ?: "")))
			continue;
		attach = add(agent, new->name, new->device, new->writable);
		if (!attach)
			continue;
		attach->configured = true;
		snprintf(attach->headers_file, sizeof(attach->headers_file),
			 "%s", new->headers_file ?: "");
	}
	agent->must_step_volumes = true;
}

const char *cc_attach_problem(const struct cc_agent *agent, const char *name)
{
	const struct cc_attach *attach = find(agent, name);

	return attach ? attach->why.text : NULL;
}
