/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The homes that have been elected so far. cc_home_of() is in api/peers.h. */
#ifndef CC_CORE_HOMES_H
#define CC_CORE_HOMES_H

#include "core/node.h"

enum {
	CC_HOME_BUCKETS = 16384
};

struct cc_homes {
	bool valid; /* cleared when the members or their weights change */
	uint16_t of_bucket[CC_HOME_BUCKETS]; /* CC_NO_PEER until asked for */
};

#endif
