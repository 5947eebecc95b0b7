// SPDX-License-Identifier: GPL-2.0-or-later
/* SIGHUP. A config that is wrong in any way changes nothing. */
#include "daemon/reload.h"

#include <stdlib.h>

#include "config/keyfile.h"
#include "daemon/base/jobs.h"
#include "daemon/memory/pool.h"
#include "daemon/memory/pressure.h"
#include "daemon/peers/discovery.h"
#include "daemon/volumes/attach.h"

struct reload {
	struct cc_job job;
	const char *path;
	struct cc_machine machine;
	struct cc_settings *settings;
	struct cc_keys keys;
};

/* The files may be on storage that hangs. */
static void read_files(struct cc_job *job)
{
	struct reload *reload = (struct reload *)job;

	reload->settings = cc_settings_load(reload->path, &reload->machine,
					    &job->error);
	job->result = !reload->settings ||
		      cc_keys_load(&reload->keys, reload->settings->key_file,
				   &job->error);
}

static int apply(struct cc_agent *agent, struct reload *reload,
		 struct cc_error *error)
{
	struct cc_settings *old = agent->settings, *new = reload->settings;
	const char *fixed = cc_settings_need_restart(old, new);

	if (fixed)
		return cc_fail(
			error,
			"%s: %s takes effect only at a start: restart the agent, or change it back",
			agent->config_path, fixed);
	if (new->min_slots > old->min_slots &&
	    cc_pool_check_floor(agent, new->min_slots, error))
		return -1;
	if (cc_transport_set_secrets(agent->net, reload->keys.secrets,
				     reload->keys.count))
		return cc_fail(error, "out of memory");
	agent->keys = reload->keys.count;
	if (cc_discovery_configure(agent, &new->peers))
		return cc_fail(error, "out of memory");

	agent->settings = new;
	reload->settings = old;
	/* A size set by "coopctl resize" lasts until the file's changes. */
	cc_pool_configure(agent, new->slots != old->slots ?
					 new->slots :
					 agent->pool->configured);
	cc_attach_configure(agent, old);
	return 0;
}

static void files_read(struct cc_agent *agent, struct cc_job *job)
{
	struct reload *reload = (struct reload *)job;
	bool again = agent->reloads > 1;

	*agent->config_problem.text = '\0';
	if (job->result || apply(agent, reload, &job->error)) {
		cc_log_problem(&agent->config_problem, "not reloaded: %s",
			       job->error.text);
	} else {
		cc_log("reloaded %s", agent->config_path);
	}
	cc_settings_free(reload->settings);
	cc_keys_wipe(&reload->keys);
	free(reload);
	agent->reloads = 0;
	cc_notify("READY=1");
	if (again)
		cc_reload(agent);
}

void cc_reload(struct cc_agent *agent)
{
	struct reload *reload;

	if (agent->stop_by || agent->reloads++)
		return;
	reload = calloc(1, sizeof(*reload));
	if (!reload) {
		agent->reloads = 0;
		cc_log("not reloaded: out of memory");
		return;
	}
	reload->path = agent->config_path;
	cc_pressure_find_limit(agent);
	reload->machine = agent->machine;
	cc_notify("RELOADING=1");
	cc_job_start(agent, &reload->job, read_files, files_read);
}
