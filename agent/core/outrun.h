/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_CORE_OUTRUN_H
#define CC_CORE_OUTRUN_H

#include "core/fetch.h"

/* Whether nothing shows this node's own storage to be slow. */
bool cc_storage_is_quick(const struct cc_node *node,
			 const struct cc_backing *backing);

/* The filler's side: tells GETs that have not yet heard of the fill. */
void cc_outrun_warn_if_due(struct cc_node *node, struct cc_fetch *fetch);
/* What a WAIT says of the fetch that its GET is held behind. */
struct cc_hold_up cc_outrun_describe(const struct cc_node *node,
				     const struct cc_fetch *fetch);

/* The asker's side */

void cc_outrun_heard(struct cc_node *node, struct cc_fetch *fetch,
		     const struct cc_peer *from, const struct cc_reply *wait);
/* Returns true if the fetch has turned to storage. */
bool cc_outrun_if_due(struct cc_node *node, struct cc_fetch *fetch);
/* The fetch's GET, or the fill that took its place, has ended. */
void cc_outrun_end(struct cc_node *node, struct cc_fetch *fetch);

#endif
