/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_CTL_NEIGHBOURS_H
#define CC_CTL_NEIGHBOURS_H

#include "control/json.h"

/* One of the kernel's neighbour tables, which all network namespaces share. */
struct cc_neighbours {
	uint32_t peers; /* the entries that peers take */
	uint32_t
		soft_limit; /* gc_thresh2: beyond it, live entries are purged */
	uint32_t hard_limit; /* gc_thresh3 */
};

/*
 * Takes the "peers" of a status, and AF_INET or AF_INET6. The limits are read
 * only if some peer takes an entry. Returns 0, or -1 and errno.
 */
int cc_neighbours_survey(struct cc_neighbours *table, json_object *peers,
			 int family);

#endif
