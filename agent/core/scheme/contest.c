// SPDX-License-Identifier: GPL-2.0-or-later
#include "core/scheme/contest.h"

#include <stdlib.h>

#define HISTORY CC_ASIDE

/* The scores forget over so many times a miniature's chunks. */
#define LONG_RUN 2.0
#define SHORT_RUN 0.25
/* The share of the reads by which a rule must lead in each, to take over. */
#define LONG_LEAD 0.003
#define SHORT_LEAD 0.05
/* Hits on kept files come in clumps, and what is given up takes a pass to
 * regain. */
#define SHORT_LEAD_OVER_KEEP 0.25
/* In hits. */
#define LEAST_LEAD 2.0
/* In shuffled passes, a chunk goes unread for up to twice the usual span. */
#define SPANS_UNTIL_STALE 2.2

enum {
	/* Spans between reads are seen in data up to this many times the
	 * memory. */
	SIGHTINGS_PER_CHUNK = 5,
	/* A span of less than this part of the usual one does not count. */
	BURST_DIVISOR = 64,
};

/* A pool that wrongly turns selective loses chunks that its miniature has. */
static const double handicaps[CC_RULES] = { [CC_RULE_KEEP] = 0.1 };

struct scores {
	double reads, hits[CC_RULES];
};

struct cc_contest {
	uint32_t chunks;
	enum cc_rule winner;
	bool has_evicted; /* until then the rules cannot differ */
	struct cc_table miniatures[CC_RULES];
	struct cc_table sightings; /* when each chunk was last read */
	struct scores long_run, short_run;
	uint64_t scored; /* reads in the long run, none forgotten */
	double spans, squared_spans;
};

struct cc_contest *cc_contest_create(uint32_t chunks, enum cc_rule leader)
{
	struct cc_contest *contest = calloc(1, sizeof(*contest));
	int error;

	if (!contest)
		return NULL;
	contest->chunks = chunks;
	contest->winner = leader;
	error = cc_table_init(&contest->sightings, SIGHTINGS_PER_CHUNK * chunks,
			      sizeof(struct cc_ranked));
	for (enum cc_rule rule = 0; rule < CC_RULES && !error; rule++)
		error = cc_table_init(&contest->miniatures[rule],
				      2 * chunks + 1, sizeof(struct cc_ranked));
	if (!error)
		return contest;
	cc_contest_destroy(contest);
	return NULL;
}

void cc_contest_destroy(struct cc_contest *contest)
{
	if (!contest)
		return;
	for (enum cc_rule rule = 0; rule < CC_RULES; rule++)
		cc_table_exit(&contest->miniatures[rule]);
	cc_table_exit(&contest->sightings);
	free(contest);
}

uint32_t cc_contest_chunks(const struct cc_contest *contest)
{
	return contest->chunks;
}

static bool is_informed(const struct cc_contest *contest)
{
	return (double)contest->scored >= SHORT_RUN * contest->chunks;
}

void cc_contest_suggest(struct cc_contest *contest, enum cc_rule rule)
{
	if (!is_informed(contest))
		contest->winner = rule;
}

enum cc_rule cc_contest_winner(const struct cc_contest *contest)
{
	return contest->winner;
}

/* The mean is weighted by the spans themselves, so that bursts count for
 * little. */
uint64_t cc_contest_stale_after(const struct cc_contest *contest)
{
	if (contest->spans < 1)
		return UINT64_MAX;
	return (uint64_t)(SPANS_UNTIL_STALE * contest->squared_spans /
			  contest->spans);
}

static struct cc_ranked *enter(struct cc_table *table, const struct cc_key *key)
{
	struct cc_ranked *chunk = cc_table_take(table, key);

	cc_table_index(table, &chunk->entry);
	return chunk;
}

static void note_span(struct cc_contest *contest, double span)
{
	double kept = 1 - 1 / (SHORT_RUN * contest->chunks);

	/* A storm's reads would soon make all the others forgotten. */
	if (span * BURST_DIVISOR * contest->spans < contest->squared_spans)
		return;
	contest->spans = contest->spans * kept + span;
	contest->squared_spans = contest->squared_spans * kept + span * span;
}

static void note_sighting(struct cc_contest *contest, const struct cc_key *key,
			  uint64_t now)
{
	struct cc_table *table = &contest->sightings;
	struct cc_ranked *chunk = cc_table_find(table, key);

	if (chunk) {
		note_span(contest, (double)(now - chunk->used));
	} else {
		if (!cc_table_count(table, CC_LIST_FREE))
			cc_table_free(table, cc_table_oldest(table, HISTORY));
		chunk = enter(table, key);
	}
	chunk->used = now;
	cc_table_move(table, &chunk->entry, HISTORY);
}

enum outcome {
	MISS,
	HIT,
	SAME_BURST,
};

static void admit(struct cc_contest *contest, struct cc_ranking *ranking,
		  struct cc_ranked *remembered, const struct cc_key *key)
{
	unsigned int list = cc_ranking_admit(
		ranking,
		remembered ? ranking->now - remembered->used : UINT64_MAX);
	struct cc_ranked *chunk = remembered ?: enter(ranking->table, key),
			 *victim;

	chunk->used = ranking->now;
	cc_table_move(ranking->table, &chunk->entry, list);
	ranking->masters++;
	while (cc_ranking_tidy(ranking))
		;
	if (ranking->masters <= contest->chunks)
		return;
	victim = cc_ranking_victim(ranking);
	victim->used = ranking->now;
	cc_table_move(ranking->table, &victim->entry, HISTORY);
	contest->has_evicted = true;
}

static enum outcome play(struct cc_contest *contest, enum cc_rule rule,
			 const struct cc_key *key, struct cc_ranking ranking,
			 uint32_t history)
{
	struct cc_table *table = &contest->miniatures[rule];
	struct cc_ranked *chunk = cc_table_find(table, key);

	ranking.table = table;
	ranking.rule = rule;
	ranking.share = cc_rule_share(rule, ranking.share);
	ranking.masters = cc_table_in_use(table) -
			  cc_table_count(table, HISTORY);
	if (rule == CC_RULE_KEEP && contest->spans >= 1)
		ranking.stale_after = cc_contest_stale_after(contest);
	if (chunk && chunk->entry.list != HISTORY)
		return cc_ranking_hit(&ranking, chunk) ? HIT : SAME_BURST;
	admit(contest, &ranking, chunk, key);
	while (cc_table_count(table, HISTORY) > history)
		cc_table_free(table, cc_table_oldest(table, HISTORY));
	return MISS;
}

static void add_to(struct scores *scores, const bool *hits, double memory)
{
	double kept = 1 - 1 / memory;

	scores->reads = scores->reads * kept + 1;
	for (enum cc_rule rule = 0; rule < CC_RULES; rule++)
		scores->hits[rule] = scores->hits[rule] * kept + hits[rule];
}

/* The best of the rules that lead the present winner by enough, or that one. */
static enum cc_rule challenger(const struct cc_contest *contest,
			       const struct scores *scores, double lead)
{
	enum cc_rule best = contest->winner;
	double most = scores->hits[best] + lead * scores->reads + LEAST_LEAD;

	for (enum cc_rule rule = 0; rule < CC_RULES; rule++) {
		double hits = scores->hits[rule] -
			      handicaps[rule] * scores->reads;

		if (hits > most) {
			most = hits;
			best = rule;
		}
	}
	return best;
}

static void judge(struct cc_contest *contest)
{
	const double *hits = contest->long_run.hits;
	double lead = contest->winner == CC_RULE_KEEP ? SHORT_LEAD_OVER_KEEP :
							SHORT_LEAD;

	/* The workload has changed, so the long run is no guide. */
	if (challenger(contest, &contest->short_run, lead) != contest->winner)
		contest->long_run = contest->short_run;
	contest->winner = challenger(contest, &contest->long_run, LONG_LEAD);
	/* In doubt, take the rule that a scan does not harm. */
	if (is_informed(contest) &&
	    hits[contest->winner] - hits[CC_RULE_FREQUENCY] < LEAST_LEAD / 2)
		contest->winner = CC_RULE_FREQUENCY;
}

void cc_contest_read(struct cc_contest *contest, const struct cc_key *key,
		     const struct cc_ranking *terms, uint32_t history_percent)
{
	uint32_t history = contest->chunks * history_percent / 100;
	bool hits[CC_RULES], any_hit = false, all_in_burst = true;

	note_sighting(contest, key, terms->now);
	for (enum cc_rule rule = 0; rule < CC_RULES; rule++) {
		enum outcome outcome = play(contest, rule, key, *terms,
					    history);

		hits[rule] = outcome != MISS;
		any_hit |= hits[rule];
		all_in_burst &= outcome == SAME_BURST;
	}
	if (all_in_burst || !contest->has_evicted)
		return;
	add_to(&contest->short_run, hits, SHORT_RUN * contest->chunks);
	/* A stretch that all rules miss must not wipe out what went before. */
	if (!any_hit)
		return;
	add_to(&contest->long_run, hits, LONG_RUN * contest->chunks);
	contest->scored++;
	judge(contest);
}
