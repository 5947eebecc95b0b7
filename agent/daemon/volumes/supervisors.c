// SPDX-License-Identifier: GPL-2.0-or-later
#include "daemon/volumes/supervisors.h"

#include <unistd.h>

#include "daemon/volumes/inventory.h"
#include "source/backing/backing.h"

#define INTERVAL (500 * CC_MSEC)

static void revive(struct cc_job *job)
{
	job->result = cc_backing_revive(&((struct cc_supervisors *)job)->orphan,
					&job->error);
}

static void revived(struct cc_agent *agent, struct cc_job *job)
{
	struct cc_supervisors *supervisors = (struct cc_supervisors *)job;

	if (job->result)
		cc_log_problem(&supervisors->problem,
			       "a source's supervisor cannot be restarted: %s",
			       job->error.text);
	else
		cc_clear_problem(&supervisors->problem);
	*supervisors->orphan.text = '\0';
}

static void look_after(struct cc_agent *agent,
		       struct cc_supervisors *supervisors,
		       const struct cc_attached *volume)
{
	const struct cc_record_key key =
		cc_record_key_of(volume->target.mapping.backing);
	int lock;

	if (!*key.text)
		return;
	if (volume->joined &&
	    !unlink(cc_record_path(&key, CC_FILE_TAINTED).text)) {
		cc_log("volume %s: its file has changed, so what is cached of it is dropped",
		       volume->name);
		cc_node_invalidate(agent->node, volume->target.id,
				   cc_clock_now());
	}
	lock = *supervisors->orphan.text ? -1 : cc_record_lock(&key);
	if (lock < 0)
		return;
	close(lock);
	if (!*supervisors->problem.text)
		cc_log("volume %s: its supervisor has died, and is restarted",
		       volume->name);
	supervisors->orphan = key;
	cc_job_start(agent, &supervisors->job, revive, revived);
}

void cc_supervisors_run(struct cc_agent *agent,
			struct cc_supervisors *supervisors)
{
	const struct cc_attached *volume;

	if (!agent->channel || cc_clock_now() < supervisors->next_look)
		return;
	supervisors->next_look = cc_clock_now() + INTERVAL;
	TAILQ_FOREACH(volume, &agent->inventory->all, list)
		look_after(agent, supervisors, volume);
}
