/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_NET_DIAL_TABLE_H
#define CC_NET_DIAL_TABLE_H

#include "net/state.h"

struct cc_dial *cc_dial_find(const struct cc_transport *net,
			     const struct cc_addr *addr);
/* Returns NULL if memory is short. */
struct cc_dial *cc_dial_create(struct cc_transport *net,
			       const struct cc_addr *addr);
void cc_dial_free(struct cc_transport *net, struct cc_dial *dial);
void cc_dial_set_peer(struct cc_transport *net, struct cc_dial *dial,
		      uint64_t peer);

/* Holds every dial that @peer was the last to answer, among a few others. */
static inline struct cc_dials *cc_dials_near(struct cc_transport *net,
					     uint64_t peer)
{
	return &net->dials_by_peer[peer % CC_NET_BUCKETS];
}

#endif
