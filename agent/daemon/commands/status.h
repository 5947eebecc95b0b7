/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_DAEMON_COMMANDS_STATUS_H
#define CC_DAEMON_COMMANDS_STATUS_H

#include "daemon/peers/unmet.h"
#include "daemon/volumes/describe.h"

/*
 * The status without what grows with the cluster: "peers" is empty, and the
 * attached volumes in "volumes" are null. The rest of this file has those
 * parts. The caller owns all that is returned.
 */
json_object *cc_status_outline(const struct cc_agent *agent);
json_object *cc_status_peer(const struct cc_agent *agent,
			    const struct cc_peer_info *peer);
json_object *cc_status_unmet(const struct cc_agent *agent,
			     const struct cc_unmet *peer);
/* Takes a member of the outline's "volumes". NULL if the volume has gone. */
json_object *cc_status_volume(const struct cc_agent *agent, const char *name,
			      json_object *outlined, enum cc_detail detail);

const char *cc_peer_state_name(enum cc_peer_state state);
const char *cc_unmet_state_name(enum cc_unmet_state state);

#endif
