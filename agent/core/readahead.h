/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_CORE_READAHEAD_H
#define CC_CORE_READAHEAD_H

#include "core/fetch.h"

/* What a read found of its chunk. */
enum cc_finding {
	CC_FOUND_CACHED,
	CC_FOUND_AHEAD, /* it was fetched for this read, or is on its way */
	CC_FOUND_NOTHING,
};

/* Before a read that found nothing gets its fetch. */
void cc_read_around(struct cc_node *node, const struct cc_volume *volume,
		    const struct cc_read *read);
/* After each read. */
void cc_read_ahead(struct cc_node *node, const struct cc_volume *volume,
		   const struct cc_read *read, enum cc_finding finding);
/* The fetch has its bytes. */
void cc_read_ahead_fetched(struct cc_node *node, const struct cc_fetch *fetch);
/* If the fetch was ahead, it is so no longer: it has a reader, or will fail. */
void cc_read_ahead_cancel(struct cc_node *node, struct cc_fetch *fetch);

#endif
