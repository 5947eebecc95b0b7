/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_CORE_PACE_H
#define CC_CORE_PACE_H

#include "core/fetch.h"

/* Whether a run of so many chunks may begin to be asked for now. */
bool cc_pace_allows(struct cc_node *node, const struct cc_backing *backing,
		    uint32_t chunks);
/* Whether all of them may. */
bool cc_pace_fits(struct cc_node *node, uint32_t chunks);
/* Called at each tick, for each fetch. */
void cc_pace_watch(struct cc_node *node, struct cc_fetch *fetch);
void cc_pace_asked(struct cc_node *node, struct cc_fetch *fetch);
void cc_pace_answered(struct cc_node *node, struct cc_fetch *fetch,
		      const struct cc_msg *answer);
/* The fetch expects nothing more from its GET. */
void cc_pace_release(struct cc_node *node, struct cc_fetch *fetch);

#endif
