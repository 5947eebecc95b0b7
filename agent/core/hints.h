/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How word of masters reaches their homes. The rest is in api/hints.h. */
#ifndef CC_CORE_HINTS_H
#define CC_CORE_HINTS_H

#include "core/node.h"

enum {
	CC_HINT_OUTBOX = 512
};

struct cc_hint_update {
	struct cc_key key;
	uint64_t holder;
	uint16_t home;
	uint16_t order;
	bool holds;
};

/* Sent at the end of the event, in one message for each home. */
struct cc_hint_outbox {
	struct cc_hint_update updates[CC_HINT_OUTBOX];
	uint32_t queued;
};

void cc_hints_flush(struct cc_node *node);
bool cc_hints_receive(struct cc_node *node, struct cc_peer *from,
		      const struct cc_msg *msg);

#endif
