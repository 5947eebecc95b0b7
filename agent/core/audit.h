/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_CORE_AUDIT_H
#define CC_CORE_AUDIT_H

#include "core/fetch.h"

/* How many free slots the fetches must leave, so that an audit can start. */
uint32_t cc_audit_reserve(const struct cc_node *node);
/* A peer's bytes are in the slot: finishes the fetch, now or once checked. */
void cc_audit_arrived(struct cc_node *node, struct cc_fetch *fetch);
void cc_audit_filled(struct cc_node *node, struct cc_fetch *fetch,
		     enum cc_fill_result result);

#endif
