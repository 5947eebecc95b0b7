/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_SOURCE_PLACEMENT_H
#define CC_SOURCE_PLACEMENT_H

#include "core/core.h"
#include "host/block.h"
#include "host/sample.h"

/* It reads only sysfs. */
static inline struct cc_placement cc_placement_of(dev_t backing)
{
	struct cc_placement placement;

	placement.disk =
		cc_wwid_hash(cc_block_whole(backing, &placement.start));
	return placement;
}

#endif
