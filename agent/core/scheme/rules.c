// SPDX-License-Identifier: GPL-2.0-or-later
#include "core/scheme/rules.h"

_Static_assert(offsetof(struct cc_slot, used) ==
		       offsetof(struct cc_ranked, used),
	       "a slot can be ranked");
_Static_assert((int)CC_TOP_RANK < CC_LISTS, "a table has enough lists");

enum {
	/* In percent: enough for chunks that several nodes read at about one
	 * time. */
	WINDOW = 2,
	/* So a chunk on probation weighs 6 in pool reports, as in the first
	 * release. */
	AGING_UNIT = 4,
};

static const struct rule {
	const char *name, *help;
	/* How fast the masters on each list age. */
	uint8_t aging[CC_TOP_RANK + 1];
	bool selective;
} rules[CC_RULES] = {
	[CC_RULE_FREQUENCY] = { "frequency",
				"chunks that are read often stay longest",
				{ [CC_ON_PROBATION] = 24, 24, 8, 4, 2, 1 },
				false },
	[CC_RULE_RECENCY] = { "recency",
			      "the chunks that were read last stay",
			      { [CC_ON_PROBATION] = 24, 24, 24, 24, 24, 24 },
			      false },
	/* After Jiang and Zhang's LIRS. */
	[CC_RULE_REUSE] = { "reuse",
			    "a new chunk stays only if it is soon read again",
			    { [CC_ON_PROBATION] = 24, 24, 24, 16, 12, 8 },
			    true },
	[CC_RULE_KEEP] = { "keep",
			   "the data does not fit, so the cache keeps the part that it has",
			   { [CC_ON_PROBATION] = 24, 24, 24, 24, 24, 24 },
			   true },
};

const char *cc_rule_name(enum cc_rule rule)
{
	return rules[rule].name;
}

const char *cc_rule_help(enum cc_rule rule)
{
	return rules[rule].help;
}

uint32_t cc_rule_share(enum cc_rule rule, uint32_t configured)
{
	if (rules[rule].selective)
		return MIN(WINDOW, configured);
	return rule == CC_RULE_RECENCY ? 100 : configured;
}

bool cc_rule_is_selective(enum cc_rule rule)
{
	return rules[rule].selective;
}

static bool is_selective(const struct cc_ranking *ranking)
{
	return rules[ranking->rule].selective;
}

static uint32_t count_of(const struct cc_ranking *ranking, unsigned int list)
{
	return cc_table_count(ranking->table, list);
}

uint32_t cc_ranking_probation_percent(const struct cc_ranking *ranking)
{
	uint64_t count = count_of(ranking, CC_ON_PROBATION);

	if (!is_selective(ranking))
		count += count_of(ranking, CC_KEPT);
	return howmany(count * 100, MAX(ranking->masters, 1));
}

bool cc_ranking_is_crowded(const struct cc_ranking *ranking, uint32_t percent)
{
	return percent > ranking->share;
}

static uint64_t age_of(const struct cc_ranking *ranking,
		       const struct cc_ranked *master)
{
	return master ? ranking->now - master->used : 0;
}

static uint64_t weighted_age(const struct cc_ranking *ranking,
			     const struct cc_ranked *master, unsigned int list)
{
	return age_of(ranking, master) * rules[ranking->rule].aging[list] /
	       AGING_UNIT;
}

uint64_t cc_ranking_age(const struct cc_ranking *ranking, const void *master)
{
	const struct cc_ranked *ranked = master;

	cc_assert(ranked->entry.list >= CC_ON_PROBATION &&
		  ranked->entry.list <= CC_TOP_RANK);
	return weighted_age(ranking, ranked, ranked->entry.list);
}

/* Of the masters whose list is from @lowest to @highest. */
static struct cc_ranked *oldest_of(const struct cc_ranking *ranking,
				   unsigned int lowest, unsigned int highest)
{
	struct cc_ranked *oldest = NULL;
	uint64_t most = 0;

	for (unsigned int list = lowest; list <= highest; list++) {
		struct cc_ranked *master = cc_table_oldest(ranking->table,
							   list);
		uint64_t age = weighted_age(ranking, master, list);

		if (master && (!oldest || age > most)) {
			oldest = master;
			most = age;
		}
	}
	return oldest;
}

/* So many of the newest masters stay, under any rule. */
static uint32_t window_of(const struct cc_ranking *ranking)
{
	return (uint32_t)((uint64_t)ranking->masters *
			  MIN(WINDOW, ranking->share) / 100);
}

void *cc_ranking_victim(const struct cc_ranking *ranking)
{
	bool crowded = cc_ranking_is_crowded(
		ranking, cc_ranking_probation_percent(ranking));
	struct cc_ranked *victim = NULL;

	if (count_of(ranking, CC_ON_PROBATION) <= window_of(ranking) ||
	    (is_selective(ranking) && !crowded))
		victim = oldest_of(ranking, CC_KEPT, CC_TOP_RANK);
	else if (crowded)
		victim = oldest_of(ranking, CC_ON_PROBATION,
				   is_selective(ranking) ? CC_ON_PROBATION :
							   CC_KEPT);
	return victim ?: oldest_of(ranking, CC_ON_PROBATION, CC_TOP_RANK);
}

/* Of the masters whose list is @lowest or higher. */
static struct cc_ranked *youngest_from(const struct cc_ranking *ranking,
				       unsigned int lowest)
{
	struct cc_ranked *youngest = NULL;

	for (unsigned int list = CC_TOP_RANK; list >= lowest; list--) {
		struct cc_ranked *master = cc_table_newest(ranking->table,
							   list);

		if (master &&
		    (!youngest || cc_ranking_age(ranking, master) <
					  cc_ranking_age(ranking, youngest)))
			youngest = master;
	}
	return youngest;
}

/* What a scan has just read is young, and only recency takes that for hot. */
void *cc_ranking_hottest(const struct cc_ranking *ranking)
{
	struct cc_ranked *protected = ranking->rule == CC_RULE_RECENCY ?
					      NULL :
					      youngest_from(ranking,
							    CC_PROTECTED);

	return protected ?: youngest_from(ranking, CC_ON_PROBATION);
}

unsigned int cc_ranking_admit(const struct cc_ranking *ranking, uint64_t gone)
{
	if (gone == UINT64_MAX || ranking->rule == CC_RULE_KEEP)
		return CC_ON_PROBATION;
	if (ranking->rule == CC_RULE_REUSE &&
	    gone >= age_of(ranking, oldest_of(ranking, CC_KEPT, CC_TOP_RANK)))
		return CC_ON_PROBATION;
	return CC_PROTECTED;
}

/*
 * One that was the oldest of those kept cannot come back sooner than they do.
 * If it could, each chunk of a loop would push out the next that is wanted.
 */
bool cc_ranking_remembers(const struct cc_ranking *ranking, const void *master)
{
	const struct cc_ranked *ranked = master;

	return ranking->rule != CC_RULE_REUSE ||
	       ranked->entry.list == CC_ON_PROBATION;
}

/*
 * The pieces of a chunk that is read in sequence, or the nodes of a storm, come
 * close together, and say nothing of whether it will be read again. Close is
 * within a part of the time that the pool keeps a master.
 */
static bool is_same_burst(const struct cc_ranking *ranking,
			  const struct cc_ranked *master)
{
	uint64_t age = age_of(ranking, master);

	return age < ranking->burst &&
	       age < age_of(ranking, cc_ranking_victim(ranking)) / 2;
}

bool cc_ranking_hit(const struct cc_ranking *ranking, void *master)
{
	struct cc_ranked *ranked = master;
	unsigned int list = ranked->entry.list;
	bool counts = !is_same_burst(ranking, ranked);

	if (!counts && ranking->rule != CC_RULE_RECENCY)
		return false;
	if (counts &&
	    (list != CC_ON_PROBATION || ranking->rule != CC_RULE_KEEP))
		list = MIN(MAX(list + 1, CC_PROTECTED), CC_TOP_RANK);
	ranked->used = ranking->now;
	cc_table_move(ranking->table, &ranked->entry, list);
	return counts;
}

static bool is_stale(const struct cc_ranking *ranking,
		     const struct cc_ranked *master)
{
	return master &&
	       cc_ranking_age(ranking, master) * AGING_UNIT /
			       rules[ranking->rule].aging[CC_PROTECTED] >
		       ranking->stale_after;
}

/*
 * Stale masters go on probation, as the first to be evicted. Under a selective
 * rule, what the window cannot hold is kept, once those have gone.
 */
bool cc_ranking_tidy(const struct cc_ranking *ranking)
{
	struct cc_table *table = ranking->table;
	struct cc_ranked *oldest = oldest_of(
		ranking, is_selective(ranking) ? CC_KEPT : CC_PROTECTED,
		CC_TOP_RANK);

	if (is_stale(ranking, oldest)) {
		cc_table_move_after(table, &oldest->entry, CC_ON_PROBATION,
				    NULL);
		return true;
	}
	if (!is_selective(ranking) ||
	    count_of(ranking, CC_ON_PROBATION) <=
		    window_of(ranking) + ranking->reserve + 2)
		return false;
	oldest = oldest_of(ranking, CC_ON_PROBATION, CC_ON_PROBATION);
	if (is_stale(ranking, oldest))
		return false;
	cc_table_move(table, &oldest->entry, CC_KEPT);
	return true;
}
