// SPDX-License-Identifier: GPL-2.0-or-later
/* Brings a volume into the core, and does what the core then asks for it. */
#include "daemon/volumes/joining.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "daemon/peers/discovery.h"
#include "daemon/volumes/attach.h"
#include "daemon/volumes/describe.h"
#include "daemon/volumes/mapped.h"
#include "util/names.h"

#define RETRY (5 * CC_SEC)

/* Returns whether the volume still has a user. */
static bool refuse_new(struct cc_agent *agent, const struct cc_attached *volume,
		       const char *why)
{
	return !volume->ops->refuse_new ||
	       volume->ops->refuse_new(agent, volume, why);
}

static void retry_later(struct cc_agent *agent, struct cc_attached *volume,
			const char *why)
{
	volume->retry_at = cc_clock_now() + RETRY;
	if (cc_attach_owns(agent, volume)) {
		cc_attach_fail(agent, volume->name, why);
	} else if (!volume->joined && !refuse_new(agent, volume, why)) {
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
	volume->ops->specify(volume, &spec);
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

struct cc_attached *cc_joining_end_job(struct cc_agent *agent, uint32_t id,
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

void cc_joining_fingerprinted(struct cc_agent *agent, uint32_t id,
			      uint64_t epoch,
			      const struct cc_fingerprint *fingerprint,
			      const char *why)
{
	struct cc_attached *volume =
		cc_joining_end_job(agent, id, fingerprint ? NULL : why);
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
	if (!refuse_new(agent, volume, refusal.text))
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

	if (!volume->ops->keep_memo(agent, volume, &info->spec.memo))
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
		volume->ops->take_fingerprint(agent, volume,
					      info.spec.memo.epoch);
	if (volume->ops->welcome && cc_joining_is_over(agent, volume))
		volume->ops->welcome(agent, volume);
}

static void step_towards_core(struct cc_agent *agent,
			      struct cc_attached *volume)
{
	const char *why = "";
	bool ready = !volume->ops->is_ready ||
		     volume->ops->is_ready(agent, &why);
	struct cc_error error;

	if (cc_check_volume_name(volume->name, &error))
		retry_later(agent, volume, error.text);
	else if (*why)
		retry_later(agent, volume, why);
	else if (!ready || !cc_discovery_is_done(agent))
		return;
	else if (volume->target.has_memo)
		enter_core(agent, volume, &volume->target.memo);
	else
		volume->ops->take_fingerprint(agent, volume, 0);
}

void cc_joining_step(struct cc_agent *agent, struct cc_attached *volume)
{
	bool idle = !volume->busy && cc_clock_now() >= volume->retry_at;

	if (volume->hidden && cc_attach_is_creating(agent, volume->name))
		return;
	if (volume->hidden && !cc_attach_owns(agent, volume)) {
		if (idle && agent->channel)
			cc_mapped_remove(agent, volume);
	} else if (volume->joined) {
		step_in_core(agent, volume);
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
