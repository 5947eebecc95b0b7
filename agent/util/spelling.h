/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds the word that someone meant to type. */
#ifndef CC_UTIL_SPELLING_H
#define CC_UTIL_SPELLING_H

#include <stddef.h>

/* Start with only @typed set. */
struct cc_spelling {
	const char *typed;
	const char *best; /* NULL while no word offered comes close */
	size_t distance;
};

void cc_spelling_offer(struct cc_spelling *spelling, const char *word);

#endif
