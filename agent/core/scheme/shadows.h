/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The rules compete on a sample of the chunks. Each has a shadow cache that
 * stands for the whole cluster's memory, and holds keys alone; this is
 * Waldspurger et al.'s miniature simulation.
 */
#ifndef CC_CORE_SCHEME_SHADOWS_H
#define CC_CORE_SCHEME_SHADOWS_H

#include "core/scheme/rules.h"

enum {
	CC_SHADOW_CHUNKS = 1024 /* at most */
};

struct cc_shadows;

/* NULL if memory is short. */
struct cc_shadows *cc_shadows_create(uint32_t chunks, enum cc_rule first);
void cc_shadows_destroy(struct cc_shadows *shadows);
uint32_t cc_shadows_chunks(const struct cc_shadows *shadows);

void cc_shadows_read(struct cc_shadows *shadows, uint64_t sample,
		     const struct cc_terms *terms);
/* An earlier leader's choice holds until these have seen enough. */
void cc_shadows_suggest(struct cc_shadows *shadows, enum cc_rule rule);
struct cc_regime cc_shadows_winner(const struct cc_shadows *shadows,
				   const struct cc_terms *terms);

#endif
