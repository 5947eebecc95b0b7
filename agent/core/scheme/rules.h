/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The rules by which masters are kept. They work on the lists of any table, so
 * a pool and a shadow cache of the cluster follow the same code.
 *
 * All rules use the same lists, so one can take over from another at any
 * moment.
 */
#ifndef CC_CORE_SCHEME_RULES_H
#define CC_CORE_SCHEME_RULES_H

#include "core/api/policy.h"

/* These numbers are on the wire. */
enum cc_rule {
	CC_RULE_FREQUENCY,
	CC_RULE_RECENCY,
	CC_RULE_REUSE,
	CC_RULE_KEEP,
	CC_RULES,
};

/* The lists that a master may be on. */
enum cc_master_list {
	CC_ASIDE = CC_LIST_FIRST, /* no rule looks at this one */
	CC_ON_PROBATION, /* read but once */
	CC_KEPT, /* likewise, but it found room among the protected */
	CC_PROTECTED, /* the lowest rank */
	CC_TOP_RANK = CC_PROTECTED + 3,
};

/* An entry of a table that the rules work on begins as a slot does. */
struct cc_ranked {
	struct cc_entry entry;
	uint64_t used;
} __attribute__((may_alias));

/* The time, and the policy's parameters. */
struct cc_terms {
	uint64_t now, burst, idle;
	uint32_t probation_percent, history_percent;
};

struct cc_regime {
	enum cc_rule rule;
	/* A master unread for so long has left the workload; or UINT64_MAX. */
	uint64_t stale_after;
};

struct cc_ranking {
	struct cc_table *table;
	enum cc_rule rule;
	uint32_t masters;
	uint32_t share; /* the percent of them that may be on probation */
	/* So many more stay on probation, as fetches will soon want their
	 * slots. */
	uint32_t reserve;
	uint64_t now;
	uint64_t burst; /* reads within this may count as one */
	uint64_t stale_after;
};

const char *cc_rule_name(enum cc_rule rule);
const char *cc_rule_help(enum cc_rule rule);
/* The rule's share on probation, where the operator has set @configured. */
uint32_t cc_rule_share(enum cc_rule rule, uint32_t configured);
/* Whether new chunks pass through a small window, and displace no others. */
bool cc_rule_is_selective(enum cc_rule rule);

/* The caller adds the table and its count of masters. */
static inline struct cc_ranking cc_ranking_under(struct cc_regime regime,
						 const struct cc_terms *terms)
{
	return (struct cc_ranking){
		.rule = regime.rule,
		.share = cc_rule_share(regime.rule, terms->probation_percent),
		.now = terms->now,
		.burst = terms->burst,
		.stale_after = regime.stale_after == UINT64_MAX ?
				       terms->idle :
				       regime.stale_after,
	};
}

/* How many percent of the masters are on probation, rounded up. */
uint32_t cc_ranking_probation_percent(const struct cc_ranking *ranking);
/* Whether a pool with @percent on probation evicts those, however young. */
bool cc_ranking_is_crowded(const struct cc_ranking *ranking, uint32_t percent);
/* Weighted, so that masters on different lists can be compared. */
uint64_t cc_ranking_age(const struct cc_ranking *ranking, const void *master);
/* The next to go, or NULL if there is no master. */
void *cc_ranking_victim(const struct cc_ranking *ranking);
/* The last to go, likewise. */
void *cc_ranking_hottest(const struct cc_ranking *ranking);

/* The list for a chunk that was evicted @gone ago, or UINT64_MAX. */
unsigned int cc_ranking_admit(const struct cc_ranking *ranking, uint64_t gone);
/* Whether it counts for the master, if it comes back, that it was evicted. */
bool cc_ranking_remembers(const struct cc_ranking *ranking, const void *master);
/* Returns false if the read belongs to the last, and earns no rank. */
bool cc_ranking_hit(const struct cc_ranking *ranking, void *master);
/* Moves one master to the list that is now its due; false if there is none. */
bool cc_ranking_tidy(const struct cc_ranking *ranking);

#endif
