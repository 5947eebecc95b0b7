/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_DAEMON_VOLUMES_JOINING_H
#define CC_DAEMON_VOLUMES_JOINING_H

#include "daemon/volumes/inventory.h"

/* Takes the volume's next step towards caching, if it has one. */
void cc_joining_step(struct cc_agent *agent, struct cc_attached *volume);
/* Returns the volume if it is still there, unless there is a @failure. */
struct cc_attached *cc_joining_end_job(struct cc_agent *agent, uint32_t id,
				       const char *failure);
/* Ends the taking of a fingerprint, which is NULL if that failed for @why. */
void cc_joining_fingerprinted(struct cc_agent *agent, uint32_t id,
			      uint64_t epoch,
			      const struct cc_fingerprint *fingerprint,
			      const char *why);
/* Whether it has joined, and the memo that is kept for it is up to date. */
bool cc_joining_is_over(const struct cc_agent *agent,
			const struct cc_attached *volume);

#endif
