/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_CTL_TALLY_H
#define CC_CTL_TALLY_H

#include "ctl/ctl.h"
#include "coopcache/counters.h"

struct cc_tally {
	struct cc_mapping mapping;
	struct cc_counters counters;
};

/* The counters of the volume @name, or of all if NULL; free() them. */
ssize_t cc_tally_take(struct cc_call *call, const char *name,
		      struct cc_tally **tallies);

#endif
