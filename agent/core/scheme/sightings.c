// SPDX-License-Identifier: GPL-2.0-or-later
#include "core/scheme/sightings.h"

/* In shuffled passes, a chunk goes unread for up to twice the usual span. */
#define SPANS_UNTIL_STALE 2.2
/* The usual span forgets over so many times the memory's chunks. */
#define SPANS_REMEMBERED 0.25

enum {
	SEEN = CC_LIST_FIRST,
	/* Spans are seen in data up to this many times the memory. */
	SIGHTINGS_PER_CHUNK = 5,
	/* A span of less than this part of the usual one does not count. */
	BURST_DIVISOR = 64,
	/* A second read cancels so many of new chunks, if its first was before
	 * the run, or within it. */
	NOVELTY_PER_OLD_READ = 16,
	NOVELTY_PER_REREAD = 2,
	/* A run of new chunks for so much of the memory is a new workload. */
	CHANGE_PERCENT = 75,
};

int cc_sightings_init(struct cc_sightings *sightings, uint32_t chunks)
{
	sightings->chunks = chunks;
	return cc_table_init(&sightings->table, SIGHTINGS_PER_CHUNK * chunks,
			     sizeof(struct cc_ranked));
}

void cc_sightings_exit(struct cc_sightings *sightings)
{
	cc_table_exit(&sightings->table);
}

static bool knows_spans(const struct cc_sightings *sightings)
{
	return sightings->spans >= 1;
}

static void note_return(struct cc_sightings *sightings, uint64_t last,
			uint64_t now)
{
	double kept = 1 - 1 / (SPANS_REMEMBERED * sightings->chunks);
	double span = (double)(now - last);

	/* A storm's reads would soon make all the others forgotten. */
	if (span * BURST_DIVISOR * sightings->spans < sightings->squared_spans)
		return;
	sightings->novelty -= MIN(sightings->novelty,
				  last < sightings->run_began ?
					  NOVELTY_PER_OLD_READ :
					  NOVELTY_PER_REREAD);
	sightings->spans = sightings->spans * kept + span;
	sightings->squared_spans = sightings->squared_spans * kept +
				   span * span;
}

/*
 * All reads of a loop that is too long for the table look new. It shows no
 * spans either, so it passes for a change only once.
 */
static void note_novelty(struct cc_sightings *sightings, uint64_t now)
{
	if (!sightings->novelty++)
		sightings->run_began = now;
	if (sightings->novelty < sightings->chunks * CHANGE_PERCENT / 100)
		return;
	if (knows_spans(sightings))
		sightings->changed_at = sightings->run_began;
	sightings->novelty = 0;
	sightings->spans = 0;
	sightings->squared_spans = 0;
}

bool cc_sightings_note(struct cc_sightings *sightings, const struct cc_key *key,
		       uint64_t now)
{
	struct cc_table *table = &sightings->table;
	struct cc_ranked *chunk = cc_table_find(table, key);
	uint64_t changed_at = sightings->changed_at;

	if (chunk) {
		note_return(sightings, chunk->used, now);
	} else {
		note_novelty(sightings, now);
		if (!cc_table_count(table, CC_LIST_FREE))
			cc_table_free(table, cc_table_oldest(table, SEEN));
		chunk = cc_table_take(table, key);
		cc_table_index(table, &chunk->entry);
	}
	chunk->used = now;
	cc_table_move(table, &chunk->entry, SEEN);
	return sightings->changed_at != changed_at;
}

/* The usual span is a mean by weight of span, so bursts count for little. */
uint64_t cc_sightings_stale_after(const struct cc_sightings *sightings,
				  const struct cc_terms *terms)
{
	uint64_t span = sightings->changed_at ?
				terms->now - sightings->changed_at :
				UINT64_MAX;

	if (!knows_spans(sightings))
		return span < terms->idle ? span : UINT64_MAX;
	return MIN(span,
		   (uint64_t)(SPANS_UNTIL_STALE * sightings->squared_spans /
			      sightings->spans));
}
