/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The volumes that the library has open. Only the agent knows of them. */
#ifndef CC_CTL_OPENED_H
#define CC_CTL_OPENED_H

#include "ctl/tally.h"

/*
 * Appends the counters of the one called @name, or of all if NULL, to the
 * @count @tallies. Returns the new count, which without an agent is the old.
 */
size_t cc_tally_add_opened(struct cc_call *call, const char *name,
			   struct cc_tally **tallies, size_t count);
/* Fails if an agent runs that will not tell this user of its volumes. */
int cc_require_service(struct cc_call *call);
/* A command has failed for want of a device. Says so better, if it can. */
int cc_fail_unattached(struct cc_call *call, const char *name);

#endif
