/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The mechanisms of Dahlin, Wang, Anderson and Patterson, "Cooperative Caching:
 * Using Remote Client Memory to Improve File System Performance" (1994). A
 * policy picks among them with its struct cc_dahlin_rules and its hooks.
 *
 * The server's directory is only ever a hint: a client that is sent a GET for a
 * chunk that it lacks sends it back, and the server tries again.
 */
#ifndef CC_CORE_SCHEME_DAHLIN_H
#define CC_CORE_SCHEME_DAHLIN_H

#include "core/scheme/lru.h"

/* A client's other lists. Singlets and coordinated chunks are masters. */
enum {
	CC_SINGLET = CC_PRIVATE + 1, /* no other client has it */
	CC_COORDINATED,
	CC_RECIRCULATING, /* plus its chances, as far as the lists go */
};

/* The route of a GET that its @holder has sent back to the server. */
enum cc_dahlin_route {
	CC_GET_GONE = 1 << 0,
	CC_GET_NOT_YET = 1 << 1,
};

/* What a client tells the server of a chunk. */
enum cc_report {
	CC_REPORT_DROPPED,
	CC_REPORT_DUPLICATE,
	CC_REPORT_SINGLET,
	CC_REPORT_RECIRCULATING,
	CC_REPORT_COORDINATED, /* and has used it just now */
	CC_REPORT_KINDS,
};

enum {
	CC_REPORT_BYTES = 33,
	CC_MAX_REPORTS = 128,
};

/* Besides these, a policy's parameters say how the mechanisms work. */
struct cc_dahlin_rules {
	bool lists_private; /* the directory has more than coordinated chunks */
	bool tells_singlets;
};

/* The policy's state. */
struct cc_dahlin {
	uint64_t share; /* percent of a client's pool that is coordinated */
	uint64_t chances;
	uint64_t max_entries; /* of the directory */
	struct cc_table directory; /* the server's */
	/* Rises when a server comes up. It knows the slots that have it as
	 * home. */
	uint32_t term;
	uint32_t report_count;
	uint8_t reports[CC_MAX_REPORTS * CC_REPORT_BYTES];
};

/* clang-format off */
#define CC_PARAM_SHARE(percent) \
	{ "share", "percent of a client's pool that is coordinated", 0, 100, percent, NULL }
#define CC_PARAM_CHANCES \
	{ "n", "forwards of a singlet that is not read", 0, 255, 2, NULL }
#define CC_PARAM_DIRECTORY \
	{ "directory", "entries that the server's directory may grow to", 1, CC_MAX_SLOTS, 1 << 20, NULL }
/* clang-format on */

static inline const struct cc_dahlin_rules *
cc_dahlin_rules(const struct cc_node *node)
{
	return node->policy->rules;
}

static inline struct cc_dahlin *cc_dahlin(const struct cc_node *node)
{
	return node->policy_state;
}

#endif
