// SPDX-License-Identifier: GPL-2.0-or-later
/* Brings a volume into the core, and does what the core then asks for it. */
#include "daemon/volumes/joining.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/base/jobs.h"
#include "daemon/library/fills.h"
#include "daemon/memory/pool.h"
#include "daemon/module/channel.h"
#include "daemon/peers/discovery.h"
#include "daemon/volumes/attach.h"
#include "daemon/volumes/describe.h"
#include "daemon/volumes/fingerprint.h"
#include "daemon/volumes/opened.h"
#include "util/names.h"

#define RETRY (5 * CC_SEC)

/* A job names its volume by id, since the volume may go meanwhile. */
struct volume_job {
	struct cc_job job;
	struct cc_target target;
	uint64_t epoch;
	struct cc_fingerprint fingerprint;
};

static void retry_later(struct cc_agent *agent, struct cc_attached *volume,
			const char *why)
{
	volume->retry_at = cc_clock_now() + RETRY;
	if (cc_attach_owns(agent, volume)) {
		cc_attach_fail(agent, volume->name, why);
	} else if (volume->opened && !volume->joined &&
		   !cc_opened_refuse_new(agent, volume, why)) {
		return;
	} else if (strcmp(volume->problem.text, why) != 0) {
		cc_error_set(&volume->problem, "%s", why);
		cc_log("volume %s is not cached: %s", volume->name, why);
	}
}

static void enter_core(struct cc_agent *agent, struct cc_attached *volume,
		       const struct cc_volume_memo *memo)
{
	struct cc_volume_spec spec = {
		.id = volume->target.id,
		.writable = volume->target.mapping.writable,
		.memo = *memo,
	};
	struct cc_error error;
	int cause;

	snprintf(spec.name, sizeof(spec.name), "%.*s", CC_MAX_NAME_BYTES,
		 volume->name);
	if (volume->opened) {
		spec.extent = volume->opened->opening.extent;
		spec.identity = volume->opened->identity;
		spec.range_bytes = volume->opened->opening.range_bytes;
	} else {
		cc_describe_backing(&spec, volume->target.mapping.backing);
	}
	cause = -cc_node_attach(agent->node, &spec, cc_clock_now());
	volume->joined = !cause;
	if (volume->joined) {
		*volume->problem.text = '\0';
		return;
	}
	if (cause == ENOSPC)
		cc_error_set(&error, CC_TOO_MANY_VOLUMES, CC_MAX_VOLUMES);
	else
		cc_error_set(&error, "%s", strerror(cause));
	retry_later(agent, volume, error.text);
}

static void start_job(struct cc_agent *agent, struct cc_attached *volume,
		      cc_job_work *work, cc_job_done *done, uint64_t epoch)
{
	struct volume_job *job = malloc(sizeof(*job));

	if (!job)
		return;
	*job = (struct volume_job){ .target = volume->target, .epoch = epoch };
	volume->busy = true;
	cc_job_start(agent, &job->job, work, done);
}

/* Returns the volume if it is still there, unless there is a @failure. */
static struct cc_attached *end_job(struct cc_agent *agent, uint32_t id,
				   const char *failure)
{
	struct cc_attached *volume = cc_inventory_by_id(agent, id);

	agent->must_step_volumes = true;
	if (!volume)
		return NULL;
	volume->busy = false;
	if (!failure)
		return volume;
	retry_later(agent, volume, failure);
	return NULL;
}

static void take_fingerprint(struct cc_job *base)
{
	struct volume_job *job = (struct volume_job *)base;
	const struct cc_mapping *mapping = &job->target.mapping;

	base->result = cc_fingerprint_take(&job->fingerprint, mapping->backing,
					   mapping->bytes, mapping->writable,
					   &base->error);
}

void cc_joining_fingerprinted(struct cc_agent *agent, uint32_t id,
			      uint64_t epoch,
			      const struct cc_fingerprint *fingerprint,
			      const char *why)
{
	struct cc_attached *volume = end_job(agent, id,
					     fingerprint ? NULL : why);
	struct cc_volume_info info;

	if (!volume || !fingerprint)
		return;
	if (!volume->joined) {
		enter_core(agent, volume,
			   &(struct cc_volume_memo){
				   .fingerprint = *fingerprint });
	} else if (cc_node_volume(agent->node, id, &info) &&
		   info.spec.memo.epoch == epoch) {
		/* Had the epoch moved on, the fingerprint would be too old. */
		*volume->problem.text = '\0';
		cc_node_rejoin(agent->node, id, fingerprint, cc_clock_now());
	}
}

static void fingerprint_taken(struct cc_agent *agent, struct cc_job *base)
{
	struct volume_job *job = (struct volume_job *)base;

	cc_joining_fingerprinted(agent, job->target.id, job->epoch,
				 base->result ? NULL : &job->fingerprint,
				 base->error.text);
	free(job);
}

static void start_fingerprint(struct cc_agent *agent,
			      struct cc_attached *volume, uint64_t epoch)
{
	if (volume->opened)
		volume->busy = cc_library_ask_fingerprint(
			agent, volume->target.id, epoch);
	else
		start_job(agent, volume, take_fingerprint, fingerprint_taken,
			  epoch);
}

static void remove_leftover(struct cc_job *base)
{
	const struct volume_job *job = (struct volume_job *)base;

	base->result = cc_mapper_remove(job->target.mapping.name, &base->error);
}

static void leftover_removed(struct cc_agent *agent, struct cc_job *base)
{
	end_job(agent, ((struct volume_job *)base)->target.id,
		base->result ? base->error.text : NULL);
	agent->must_list_volumes = true;
	free(base);
}

/*
 * A volume that was made without asking the agent may be mounted already, so it
 * stays. It must be announced all the same: readers have to learn of a writer.
 */
static void handle_refusal(struct cc_agent *agent, struct cc_attached *volume,
			   const struct cc_volume_info *info)
{
	struct cc_volume_memo memo = info->spec.memo;
	struct cc_error why, refusal;

	cc_error_set(&why, "%s has it attached %s", info->other,
		     info->other_writes ? "for writing" : "for reading");
	cc_error_set(
		&refusal,
		"volume %s is refused: %s, and a writer must be alone; detach it there first",
		volume->name, why.text);
	if (cc_attach_owns(agent, volume)) {
		cc_attach_refuse(agent, volume->name, refusal.text,
				 info->other);
		return;
	}
	if (volume->opened &&
	    !cc_opened_refuse_new(agent, volume, refusal.text))
		return;
	cc_node_detach(agent->node, volume->target.id, cc_clock_now());
	memo.state = CC_VOLUME_CONFLICT;
	enter_core(agent, volume, &memo);
	volume->problem = why;
}

static void save_memo(struct cc_agent *agent, struct cc_attached *volume,
		      const struct cc_volume_info *info)
{
	json_object *status;

	if (volume->opened)
		cc_opened_keep(agent, volume, &info->spec.memo);
	else if (cc_netlink_keep(&agent->inventory->netlink, info->spec.id,
				 &info->spec.memo))
		return;
	volume->memo_unsaved = false;
	status = cc_volume_describe(agent, volume, CC_DETAIL_BRIEF);
	cc_log("volume %s: %s%s%s", volume->name, cc_json_text(status, "state"),
	       cc_json_member(status, "problem") ? ": " : "",
	       cc_json_text(status, "problem"));
	json_object_put(status);
}

static void step_in_core(struct cc_agent *agent, struct cc_attached *volume)
{
	struct cc_volume_info info;

	cc_node_volume(agent->node, volume->target.id, &info);
	if (info.spec.memo.state == CC_VOLUME_REFUSED) {
		handle_refusal(agent, volume, &info);
		return;
	}
	/* While it joins, the memo has no generation for a successor to use. */
	if (volume->memo_unsaved && info.spec.memo.state != CC_VOLUME_JOINING)
		save_memo(agent, volume, &info);
	if (info.spec.memo.state == CC_VOLUME_ENDED && !volume->busy &&
	    !volume->memo_unsaved && cc_clock_now() >= volume->retry_at)
		start_fingerprint(agent, volume, info.spec.memo.epoch);
	if (volume->opened && cc_joining_is_over(agent, volume))
		cc_opened_welcome(agent, volume);
}

static bool module_is_ready(const struct cc_agent *agent)
{
	return agent->channel &&
	       cc_channel_pinned(agent) >= cc_node_stats(agent->node).slots;
}

static void step_towards_core(struct cc_agent *agent,
			      struct cc_attached *volume)
{
	struct cc_error error;

	if (cc_check_volume_name(volume->name, &error))
		retry_later(agent, volume, error.text);
	else if (!agent->channel && *agent->inventory->module_problem.text)
		retry_later(agent, volume,
			    agent->inventory->module_problem.text);
	else if (!module_is_ready(agent) && *agent->pool->problem.text)
		retry_later(agent, volume, agent->pool->problem.text);
	else if (!module_is_ready(agent) || !cc_discovery_is_done(agent))
		return;
	else if (volume->target.has_memo)
		enter_core(agent, volume, &volume->target.memo);
	else
		start_fingerprint(agent, volume, 0);
}

void cc_joining_step(struct cc_agent *agent, struct cc_attached *volume)
{
	bool idle = !volume->busy && cc_clock_now() >= volume->retry_at;

	if (volume->hidden && cc_attach_is_creating(agent, volume->name))
		return;
	if (volume->hidden && !cc_attach_owns(agent, volume)) {
		if (idle && agent->channel)
			start_job(agent, volume, remove_leftover,
				  leftover_removed, 0);
	} else if (volume->joined) {
		step_in_core(agent, volume);
	} else if (idle && volume->opened) {
		if (cc_discovery_is_done(agent))
			enter_core(agent, volume, &volume->target.memo);
	} else if (idle) {
		step_towards_core(agent, volume);
	}
}

bool cc_joining_is_over(const struct cc_agent *agent,
			const struct cc_attached *volume)
{
	struct cc_volume_info info;

	if (volume->memo_unsaved ||
	    !cc_node_volume(agent->node, volume->target.id, &info))
		return false;
	return info.spec.memo.state == CC_VOLUME_CACHING ||
	       info.spec.memo.state == CC_VOLUME_CONFLICT ||
	       info.spec.memo.state == CC_VOLUME_ALARM;
}
