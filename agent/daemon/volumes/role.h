/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_DAEMON_VOLUMES_ROLE_H
#define CC_DAEMON_VOLUMES_ROLE_H

#include "daemon/base/agent.h"

/* The control socket must be open. */
void cc_role_init(struct cc_agent *agent);
/* A donor does not even list the module's volumes. */
bool cc_role_is_donor(const struct cc_agent *agent);
bool cc_role_may_take_module(const struct cc_agent *agent);
/* Another agent has been found to use the module. */
void cc_role_note_rival(struct cc_agent *agent);
int cc_role_accept_attach(struct cc_agent *agent, struct cc_error *error);

#endif
