/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_CORE_PACE_H
#define CC_CORE_PACE_H

#include "core/fetch.h"

/* Whether another GET may be sent now. */
bool cc_pace_allows(struct cc_node *node, const struct cc_backing *backing);
/* Whether its reader has no other GET under way, or waiting for the window. */
bool cc_pace_is_first_of_lane(const struct cc_fetch *fetch);
/* Called at each tick, for each fetch. */
void cc_pace_watch(struct cc_node *node, struct cc_fetch *fetch);
void cc_pace_asked(struct cc_node *node, struct cc_fetch *fetch);
void cc_pace_answered(struct cc_node *node, struct cc_fetch *fetch,
		      enum cc_msg_type answer);
/* The fetch expects nothing more from its GET. */
void cc_pace_release(struct cc_node *node, struct cc_fetch *fetch);
/* Gives the fetch CC_READ_BOUND from now. */
void cc_pace_start_clock(const struct cc_node *node, struct cc_fetch *fetch);

#endif
