/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_CORE_LISTING_H
#define CC_CORE_LISTING_H

#include "core/node.h"

struct cc_listing {
	/* The peers that are owed the list, by cc_peer.next_owed. */
	struct cc_peer *first_owed, *last_owed;
	uint64_t checks; /* times that the kernel has been asked */
	bool unchecked; /* a volume has come since the last */
	uint64_t
		spent_until; /* the work so far has used its share until then */
	uint64_t digest;
	uint32_t digest_serial; /* of the list that it was taken of */
};

/* Takes a VOLUMES_ASK. */
void cc_listing_asked(struct cc_node *node, struct cc_peer *from,
		      const struct cc_msg *ask);
void cc_listing_run(struct cc_node *node);
void cc_listing_peer_gone(struct cc_node *node, const struct cc_peer *peer);
/* For heartbeats: cc_records_digest(), but 0 while any volume is joining. */
uint64_t cc_listing_digest(struct cc_node *node);

#endif
