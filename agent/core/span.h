/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a fill may be expected to take: the longest of the recent ones. */
#ifndef CC_CORE_SPAN_H
#define CC_CORE_SPAN_H

#include "core/node.h"

/* How long one fill tells what the next would take. */
#define CC_SPAN_LASTS (10 * CC_SEC)

enum {
	/* Each later fill takes this part off it. */
	CC_SPAN_DECAY = 16
};

struct cc_span {
	uint64_t span;
	uint64_t known_until;
};

static inline bool cc_span_is_known(const struct cc_node *node,
				    const struct cc_span *recent)
{
	return node->now < recent->known_until;
}

static inline void cc_span_note(const struct cc_node *node,
				struct cc_span *recent, uint64_t span)
{
	recent->span -= recent->span / CC_SPAN_DECAY;
	if (span >= recent->span || !cc_span_is_known(node, recent))
		*recent = (struct cc_span){ span, node->now + CC_SPAN_LASTS };
}

#endif
