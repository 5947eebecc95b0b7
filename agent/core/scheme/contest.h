/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The rules compete on a sample of the chunks. Each has a miniature of the
 * whole cluster's memory, which holds keys alone; this is Waldspurger et al.'s
 * miniature simulation.
 */
#ifndef CC_CORE_SCHEME_CONTEST_H
#define CC_CORE_SCHEME_CONTEST_H

#include "core/scheme/rules.h"

enum {
	CC_MINIATURE_CHUNKS = 1024 /* at most */
};

struct cc_contest;

/* NULL if memory is short. */
struct cc_contest *cc_contest_create(uint32_t chunks, enum cc_rule leader);
void cc_contest_destroy(struct cc_contest *contest);
uint32_t cc_contest_chunks(const struct cc_contest *contest);

void cc_contest_read(struct cc_contest *contest, uint64_t sample,
		     const struct cc_terms *terms);
/* An earlier contest's winner holds until this one has seen enough. */
void cc_contest_suggest(struct cc_contest *contest, enum cc_rule rule);
struct cc_regime cc_contest_winner(const struct cc_contest *contest,
				   const struct cc_terms *terms);

#endif
