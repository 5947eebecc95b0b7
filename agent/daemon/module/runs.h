/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Gathers fills into runs of consecutive chunks, each of which the module makes
 * one read of storage. The chunks of a run have different homes, so leave to
 * fill them comes in any order. A run waits briefly for its neighbours'
 * answers.
 */
#ifndef CC_DAEMON_MODULE_RUNS_H
#define CC_DAEMON_MODULE_RUNS_H

#include "core/core.h"

enum {
	/* For one volume: the module's reads, and half as many again ahead. */
	CC_MAX_READS = 1536,
	CC_MAX_FETCHES = CC_FETCHES_FOR(CC_MAX_READS),
	/* Each may have a fill and an audit, and verifying adds a few. */
	CC_MAX_HELD_FILLS = 3 * CC_MAX_FETCHES,
};

struct cc_held_fill {
	struct cc_fill fill;
	uint64_t since; /* 0 until cc_runs_release() has seen it */
};

struct cc_runs {
	uint32_t count;
	uint64_t due; /* for the next release, if there are fills */
	struct cc_held_fill held[CC_MAX_HELD_FILLS];
};

/* Returns false if there is no room. */
bool cc_runs_add(struct cc_runs *runs, const struct cc_fill *fill);
/* Gives @take each run that is to wait no longer. */
void cc_runs_release(struct cc_runs *runs, const struct cc_node *node,
		     uint64_t now,
		     void (*take)(void *context, const struct cc_fill *fill),
		     void *context);

#endif
