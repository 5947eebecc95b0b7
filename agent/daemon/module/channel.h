/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_DAEMON_MODULE_CHANNEL_H
#define CC_DAEMON_MODULE_CHANNEL_H

#include "daemon/base/agent.h"

extern const struct cc_frontend cc_module_frontend;

/* Returns 0; or with an error, -EBUSY if there is another agent, else -1. */
int cc_channel_open(struct cc_agent *agent, struct cc_error *error);
/* Does nothing while fills or revocations are under way. */
void cc_channel_close(struct cc_agent *agent);
/* How many slots, from the start of the pool, the module knows. */
uint32_t cc_channel_pinned(const struct cc_agent *agent);
/*
 * Both make that number @slots, and return 0, or -1 and errno. The pages of a
 * slot that is unpinned under a fill are the module's until the fill ends.
 */
int cc_channel_pin(struct cc_agent *agent, const uint8_t *pool, uint32_t slots);
int cc_channel_unpin(struct cc_agent *agent, uint32_t slots);
/* Returns false if answers are left over. */
bool cc_channel_flush(struct cc_agent *agent);
void cc_channel_heartbeat(struct cc_agent *agent);

/* As the member of struct cc_env. */
bool cc_channel_revoke(void *context, uint32_t slot);

#endif
