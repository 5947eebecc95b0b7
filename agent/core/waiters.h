/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_CORE_WAITERS_H
#define CC_CORE_WAITERS_H

#include "core/fetch.h"

/* Give one of @read and @get. False if too many are waiting. */
bool cc_waiters_add(struct cc_node *node, struct cc_fetch *fetch,
		    const struct cc_read *read, const struct cc_get *get);
/* Takes the first waiter, a local read, off the fetch; returns its id. */
uint64_t cc_waiters_take_read(struct cc_node *node, struct cc_fetch *fetch);
/* Answers those whom the slot can serve. Other reads stay; other GETs miss. */
void cc_waiters_answer(struct cc_node *node, struct cc_fetch *fetch);
void cc_waiters_miss(struct cc_node *node, struct cc_fetch *fetch);
void cc_waiters_fail(struct cc_node *node, struct cc_fetch *fetch,
		     enum cc_pass_reason reason);

/* NULL unless the fetch has exactly one. */
static inline struct cc_waiter *cc_waiter_if_alone(const struct cc_fetch *fetch)
{
	struct cc_waiter *first = STAILQ_FIRST(&fetch->waiters);

	return first && !STAILQ_NEXT(first, list) ? first : NULL;
}

#endif
