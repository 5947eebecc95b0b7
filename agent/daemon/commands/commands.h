/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_DAEMON_COMMANDS_COMMANDS_H
#define CC_DAEMON_COMMANDS_COMMANDS_H

#include "daemon/commands/clients.h"

void cc_command_start(struct cc_client *client);
void cc_command_verified(void *context, const struct cc_verify_report *report);
/* For cc_attaches.ended. */
void cc_command_attach_ended(struct cc_agent *agent, const char *name,
			     const char *failure, bool already);

#endif
