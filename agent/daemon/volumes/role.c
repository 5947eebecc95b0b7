// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Whether this agent may use the module. The module serves whichever agent
 * registers first, and is free whenever that one restarts or has no volume. So
 * a second agent on the host has to keep away by itself, from the BPF pins too.
 */
#include "daemon/volumes/role.h"

#include <sys/stat.h>

#include "daemon/volumes/inventory.h"
#include "host/module.h"

/* An agent that wants a new volume registers within a tick. */
#define HEAD_START (2 * CC_SEC)

static bool is_same_file(const char *a, const char *b)
{
	struct stat first, second;

	return !stat(a, &first) && !stat(b, &second) &&
	       first.st_dev == second.st_dev && first.st_ino == second.st_ino;
}

/* The host's own agent is the one that coopctl reaches without options. */
static enum cc_role find_role(const struct cc_agent *agent)
{
	struct cc_error ignored;
	struct cc_settings *host = cc_settings_salvage(
		CC_DEFAULT_CONFIG, &agent->machine, &ignored);
	enum cc_role role = host ? CC_ROLE_SECOND : CC_ROLE_UNKNOWN;

	if (is_same_file(agent->settings->control_socket,
			 host ? host->control_socket : CC_DEFAULT_SOCKET))
		role = CC_ROLE_FIRST;
	cc_settings_free(host);
	return role;
}

void cc_role_init(struct cc_agent *agent)
{
	const struct cc_settings *settings = agent->settings;
	enum cc_role *role = &agent->inventory->role;

	if (settings->donor != CC_DONOR_AUTO) {
		*role = settings->donor == CC_DONOR_YES ? CC_ROLE_SECOND :
							  CC_ROLE_FIRST;
		return;
	}
	*role = find_role(agent);
	if (cc_role_is_donor(agent))
		cc_log("running as a donor, since " CC_DEFAULT_CONFIG
		       " is another agent's: to cache this host's volumes instead, set \"donor = no\" in [node]");
}

static bool wants_volumes(const struct cc_agent *agent)
{
	return agent->inventory->role == CC_ROLE_FIRST ||
	       agent->inventory->asked_to_attach || agent->channel ||
	       agent->settings->volume_count;
}

bool cc_role_is_donor(const struct cc_agent *agent)
{
	return agent->inventory->role == CC_ROLE_SECOND &&
	       !wants_volumes(agent);
}

bool cc_role_may_take_module(const struct cc_agent *agent)
{
	uint64_t since = agent->inventory->listed_since;

	return wants_volumes(agent) ||
	       (agent->inventory->role == CC_ROLE_UNKNOWN && since &&
		cc_clock_now() >= since + HEAD_START);
}

void cc_role_note_rival(struct cc_agent *agent)
{
	if (agent->inventory->role != CC_ROLE_UNKNOWN || wants_volumes(agent))
		return;
	agent->inventory->role = CC_ROLE_SECOND;
	cc_log("running as a donor, since another agent is using the module: set \"donor = yes\" in [node], so that this holds from the start");
}

int cc_role_accept_attach(struct cc_agent *agent, struct cc_error *error)
{
	if (agent->settings->donor == CC_DONOR_YES)
		return cc_fail(
			error,
			"this agent has \"donor = yes\" in its config, and caches no volume: ask the host's other agent, or remove that line");
	/* Otherwise the other agent would find a volume that is not its own. */
	if (!wants_volumes(agent) && cc_module_held() &&
	    cc_inventory_take_module(agent, error))
		return -1;
	agent->inventory->asked_to_attach = true;
	agent->must_list_volumes = true;
	return 0;
}
