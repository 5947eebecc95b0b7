// SPDX-License-Identifier: GPL-2.0-or-later
#include "core/scheme/shadows.h"

#include <stdlib.h>

#include "core/scheme/sightings.h"

#define HISTORY CC_ASIDE

/* The scores forget over so many times a shadow cache's chunks. */
#define LONG_RUN 2.0
#define SHORT_RUN 0.25
/* The share of the reads by which a rule must lead in each, to take over. */
#define LONG_LEAD 0.01
#define SHORT_LEAD 0.1
/* Hits on kept files come in clumps, and what is given up takes a pass to
 * regain. */
#define SHORT_LEAD_OVER_KEEP 0.25
/* With this part of another's hits, a rule would have done as well. */
#define AS_GOOD 0.95
/* In hits. */
#define LEAST_LEAD 2.0

/* A pool that wrongly turns selective loses chunks that its shadow has. */
static const double handicaps[CC_RULES] = {
	[CC_RULE_REUSE] = 0.02, [CC_RULE_KEEP] = 0.1
};

/* What a shadow cache made of a read. */
enum play {
	MISS,
	HIT,
	SAME_BURST,
};

struct scores {
	double reads, hits[CC_RULES];
};

struct cc_shadows {
	uint32_t chunks;
	enum cc_rule winner;
	bool has_evicted; /* until then the rules cannot differ */
	struct cc_table caches[CC_RULES];
	struct cc_sightings sightings;
	struct scores long_run, short_run;
	uint64_t scored; /* reads in the long run, none forgotten */
};

struct cc_shadows *cc_shadows_create(uint32_t chunks, enum cc_rule first)
{
	struct cc_shadows *shadows = calloc(1, sizeof(*shadows));
	int error;

	if (!shadows)
		return NULL;
	shadows->chunks = chunks;
	shadows->winner = first;
	error = cc_sightings_init(&shadows->sightings, chunks);
	for (enum cc_rule rule = 0; rule < CC_RULES && !error; rule++)
		error = cc_table_init(&shadows->caches[rule], 2 * chunks + 1,
				      sizeof(struct cc_ranked));
	if (!error)
		return shadows;
	cc_shadows_destroy(shadows);
	return NULL;
}

void cc_shadows_destroy(struct cc_shadows *shadows)
{
	if (!shadows)
		return;
	for (enum cc_rule rule = 0; rule < CC_RULES; rule++)
		cc_table_exit(&shadows->caches[rule]);
	cc_sightings_exit(&shadows->sightings);
	free(shadows);
}

uint32_t cc_shadows_chunks(const struct cc_shadows *shadows)
{
	return shadows->chunks;
}

static bool is_informed(const struct cc_shadows *shadows)
{
	return (double)shadows->scored >= SHORT_RUN * shadows->chunks;
}

void cc_shadows_suggest(struct cc_shadows *shadows, enum cc_rule rule)
{
	if (!is_informed(shadows))
		shadows->winner = rule;
}

static uint64_t stale_after(const struct cc_shadows *shadows, enum cc_rule rule,
			    const struct cc_terms *terms)
{
	return rule == CC_RULE_KEEP ?
		       cc_sightings_stale_after(&shadows->sightings, terms) :
		       UINT64_MAX;
}

struct cc_regime cc_shadows_winner(const struct cc_shadows *shadows,
				   const struct cc_terms *terms)
{
	return (struct cc_regime){
		shadows->winner, stale_after(shadows, shadows->winner, terms)
	};
}

static void admit(struct cc_shadows *shadows, struct cc_ranking *ranking,
		  struct cc_ranked *chunk, const struct cc_key *key)
{
	unsigned int list = cc_ranking_admit(
		ranking, chunk ? ranking->now - chunk->used : UINT64_MAX);

	if (!chunk) {
		chunk = cc_table_take(ranking->table, key);
		cc_table_index(ranking->table, &chunk->entry);
	}
	chunk->used = ranking->now;
	cc_table_move(ranking->table, &chunk->entry, list);
	ranking->masters++;
	while (cc_ranking_tidy(ranking))
		;
	for (; ranking->masters > shadows->chunks; ranking->masters--) {
		struct cc_ranked *victim = cc_ranking_victim(ranking);

		victim->used = ranking->now;
		if (cc_ranking_remembers(ranking, victim))
			cc_table_move(ranking->table, &victim->entry, HISTORY);
		else
			cc_table_free(ranking->table, &victim->entry);
		shadows->has_evicted = true;
	}
}

static enum play play(struct cc_shadows *shadows, enum cc_rule rule,
		      const struct cc_key *key, const struct cc_terms *terms)
{
	struct cc_table *table = &shadows->caches[rule];
	struct cc_ranked *chunk = cc_table_find(table, key);
	uint32_t history = shadows->chunks * terms->history_percent / 100;
	struct cc_ranking ranking = cc_ranking_under(
		(struct cc_regime){ rule, stale_after(shadows, rule, terms) },
		terms);

	ranking.table = table;
	ranking.masters = cc_table_in_use(table) -
			  cc_table_count(table, HISTORY);
	if (chunk && chunk->entry.list != HISTORY)
		return cc_ranking_hit(&ranking, chunk) ? HIT : SAME_BURST;
	admit(shadows, &ranking, chunk, key);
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
static enum cc_rule challenger(const struct cc_shadows *shadows,
			       const struct scores *scores, double lead)
{
	enum cc_rule best = shadows->winner;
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

static void judge(struct cc_shadows *shadows)
{
	const double *hits = shadows->long_run.hits;
	double lead = shadows->winner == CC_RULE_KEEP ? SHORT_LEAD_OVER_KEEP :
							SHORT_LEAD;

	/* The workload has changed, so the long run is no guide. */
	if (challenger(shadows, &shadows->short_run, lead) != shadows->winner)
		shadows->long_run = shadows->short_run;
	shadows->winner = challenger(shadows, &shadows->long_run, LONG_LEAD);
	/* In doubt, take the rule that a scan does not harm. */
	if (is_informed(shadows) &&
	    hits[shadows->winner] - hits[CC_RULE_FREQUENCY] < LEAST_LEAD / 2)
		shadows->winner = CC_RULE_FREQUENCY;
}

static void score(struct cc_shadows *shadows, const enum play *plays)
{
	bool hits[CC_RULES], any_hit = false, all_in_burst = true;

	for (enum cc_rule rule = 0; rule < CC_RULES; rule++) {
		hits[rule] = plays[rule] != MISS;
		any_hit |= hits[rule];
		all_in_burst &= plays[rule] == SAME_BURST;
	}
	if (all_in_burst || !shadows->has_evicted)
		return;
	add_to(&shadows->short_run, hits, SHORT_RUN * shadows->chunks);
	/* A stretch that all rules miss must not wipe out what went before. */
	if (!any_hit)
		return;
	add_to(&shadows->long_run, hits, LONG_RUN * shadows->chunks);
	shadows->scored++;
	judge(shadows);
}

/* Either selective rule serves a loop, but only one lets go when it is over. */
static void give_up_loop(struct cc_shadows *shadows)
{
	const double *hits = shadows->long_run.hits;

	if (shadows->winner == CC_RULE_REUSE &&
	    hits[CC_RULE_KEEP] >= AS_GOOD * hits[CC_RULE_REUSE])
		shadows->winner = CC_RULE_KEEP;
}

void cc_shadows_read(struct cc_shadows *shadows, uint64_t sample,
		     const struct cc_terms *terms)
{
	const struct cc_key key = { .chunk = sample };
	enum play plays[CC_RULES];

	if (cc_sightings_note(&shadows->sightings, &key, terms->now))
		give_up_loop(shadows);
	for (enum cc_rule rule = 0; rule < CC_RULES; rule++)
		plays[rule] = play(shadows, rule, &key, terms);
	score(shadows, plays);
}
