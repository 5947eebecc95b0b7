// SPDX-License-Identifier: GPL-2.0-or-later
/* The table of dials, by their address and by the peer that answered there. */
#include "net/dial_table.h"

#include <stdlib.h>

static size_t bucket_of(const struct cc_addr *addr)
{
	return cc_addr_hash(addr) % CC_NET_BUCKETS;
}

struct cc_dial *cc_dial_find(const struct cc_transport *net,
			     const struct cc_addr *addr)
{
	struct cc_dial *dial;

	LIST_FOREACH(dial, &net->dials_by_addr[bucket_of(addr)], addr_bucket)
		if (cc_addr_equal(&dial->addr, addr))
			return dial;
	return NULL;
}

struct cc_dial *cc_dial_create(struct cc_transport *net,
			       const struct cc_addr *addr)
{
	struct cc_dial *dial = calloc(1, sizeof(*dial));

	if (!dial)
		return NULL;
	dial->addr = *addr;
	TAILQ_INSERT_TAIL(&net->dials, dial, entry);
	LIST_INSERT_HEAD(&net->dials_by_addr[bucket_of(addr)], dial,
			 addr_bucket);
	net->dial_count++;
	return dial;
}

void cc_dial_free(struct cc_transport *net, struct cc_dial *dial)
{
	cc_dial_set_peer(net, dial, 0);
	LIST_REMOVE(dial, addr_bucket);
	TAILQ_REMOVE(&net->dials, dial, entry);
	net->dial_count--;
	free(dial);
}

void cc_dial_set_peer(struct cc_transport *net, struct cc_dial *dial,
		      uint64_t peer)
{
	if (dial->peer)
		LIST_REMOVE(dial, peer_bucket);
	dial->peer = peer;
	if (peer)
		LIST_INSERT_HEAD(cc_dials_near(net, peer), dial, peer_bucket);
}
