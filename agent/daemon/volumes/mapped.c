// SPDX-License-Identifier: GPL-2.0-or-later
#include "daemon/volumes/mapped.h"

#include <errno.h>
#include <stdlib.h>

#include "daemon/base/jobs.h"
#include "daemon/memory/pool.h"
#include "daemon/module/channel.h"
#include "daemon/volumes/describe.h"
#include "daemon/volumes/fingerprint.h"
#include "daemon/volumes/joining.h"

/* A job names its volume by id, since the volume may go meanwhile. */
struct volume_job {
	struct cc_job job;
	struct cc_target target;
	uint64_t epoch;
	struct cc_fingerprint fingerprint;
};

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

static void remove_device(struct cc_job *base)
{
	const struct volume_job *job = (struct volume_job *)base;

	base->result = cc_mapper_remove(job->target.mapping.name, &base->error);
}

static void device_removed(struct cc_agent *agent, struct cc_job *base)
{
	cc_joining_end_job(agent, ((struct volume_job *)base)->target.id,
			   base->result ? base->error.text : NULL);
	agent->must_list_volumes = true;
	free(base);
}

void cc_mapped_remove(struct cc_agent *agent, struct cc_attached *volume)
{
	start_job(agent, volume, remove_device, device_removed, 0);
}

static void read_fingerprint(struct cc_job *base)
{
	struct volume_job *job = (struct volume_job *)base;
	const struct cc_mapping *mapping = &job->target.mapping;

	base->result = cc_fingerprint_take(&job->fingerprint, mapping->backing,
					   mapping->bytes, mapping->writable,
					   &base->error);
}

static void fingerprint_taken(struct cc_agent *agent, struct cc_job *base)
{
	struct volume_job *job = (struct volume_job *)base;

	cc_joining_fingerprinted(agent, job->target.id, job->epoch,
				 base->result ? NULL : &job->fingerprint,
				 base->error.text);
	free(job);
}

static void take_fingerprint(struct cc_agent *agent, struct cc_attached *volume,
			     uint64_t epoch)
{
	start_job(agent, volume, read_fingerprint, fingerprint_taken, epoch);
}

static void specify(const struct cc_attached *volume,
		    struct cc_volume_spec *spec)
{
	spec->frontend = &cc_module_frontend;
	cc_describe_backing(spec, volume->target.mapping.backing);
}

/*
 * If the module cannot be asked, the safe answer differs: peers must go on
 * hearing of a writer, but must not adopt a reader's generation.
 */
static bool is_attached(struct cc_agent *agent,
			const struct cc_attached *volume)
{
	int result = cc_netlink_probe(&agent->inventory->netlink,
				      volume->target.id);

	return !result ||
	       (result != -ENOENT && volume->target.mapping.writable);
}

static bool keep_memo(struct cc_agent *agent, const struct cc_attached *volume,
		      const struct cc_volume_memo *memo)
{
	return !cc_netlink_keep(&agent->inventory->netlink, volume->target.id,
				memo);
}

static bool is_ready(const struct cc_agent *agent, const char **why)
{
	const char *module_problem = agent->inventory->module_problem.text;

	if (agent->channel &&
	    cc_channel_pinned(agent) >= cc_node_stats(agent->node).slots)
		return true;
	*why = !agent->channel && *module_problem ? module_problem :
						    agent->pool->problem.text;
	return false;
}

const struct cc_volume_ops cc_mapped_ops = {
	.specify = specify,
	.is_attached = is_attached,
	.take_fingerprint = take_fingerprint,
	.keep_memo = keep_memo,
	.is_ready = is_ready,
};
