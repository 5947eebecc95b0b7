// SPDX-License-Identifier: GPL-2.0-or-later
#include "util/spelling.h"

#include <ctype.h>
#include <stdint.h>
#include <string.h>
#include <sys/param.h>

enum {
	MAX_WORD_BYTES = 32,
	MAX_EDITS = 2,
	MIN_PREFIX_BYTES = 3,
};

/* Levenshtein's, without regard to case. */
static size_t edit_distance(const char *a, const char *b)
{
	size_t row[MAX_WORD_BYTES + 1], length = strlen(b);

	if (length > MAX_WORD_BYTES || strlen(a) > MAX_WORD_BYTES)
		return SIZE_MAX;
	for (size_t j = 0; j <= length; j++)
		row[j] = j;
	for (; *a; a++) {
		size_t diagonal = row[0]++;

		for (size_t j = 0; j < length; j++) {
			size_t replace = diagonal +
					 (tolower((unsigned char)*a) !=
					  tolower((unsigned char)b[j]));

			diagonal = row[j + 1];
			row[j + 1] = MIN(replace, MIN(row[j], diagonal) + 1);
		}
	}
	return row[length];
}

void cc_spelling_offer(struct cc_spelling *spelling, const char *word)
{
	size_t shared = MIN(strlen(spelling->typed), strlen(word));
	size_t distance = edit_distance(spelling->typed, word);

	if (shared >= MIN_PREFIX_BYTES &&
	    !strncasecmp(spelling->typed, word, shared))
		distance = MIN(distance, MAX_EDITS);
	if (distance > MAX_EDITS || distance >= shared ||
	    (spelling->best && distance >= spelling->distance))
		return;
	spelling->best = word;
	spelling->distance = distance;
}
