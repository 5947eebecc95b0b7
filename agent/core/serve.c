// SPDX-License-Identifier: GPL-2.0-or-later
/* A GET, from its arrival to its answer or its next hop. */
#include "core/serve.h"
#include "core/volume.h"
#include "core/waiters.h"

static void address(const struct cc_msg *get, struct cc_msg *answer)
{
	answer->hops = get->hops + 1;
	answer->flags |= get->flags & CC_MSG_DETOUR;
	answer->request = get->request;
	answer->origin = get->origin;
	answer->key = get->key;
}

void cc_get_answer(struct cc_node *node, const struct cc_msg *get,
		   struct cc_msg *answer)
{
	struct cc_peer *origin = cc_peer_by_id(node, get->origin);

	address(get, answer);
	if (origin == cc_self(node))
		cc_fetch_reply(node, origin, answer);
	else if (origin)
		cc_send(node, origin, answer);
}

void cc_get_miss(struct cc_node *node, const struct cc_msg *get, uint16_t flags)
{
	struct cc_msg miss = { .type = CC_MSG_MISS, .flags = flags };

	cc_get_answer(node, get, &miss);
}

void cc_get_serve(struct cc_node *node, struct cc_slot *slot,
		  const struct cc_msg *get, bool filled)
{
	struct cc_peer *origin = cc_peer_by_id(node, get->origin);
	struct cc_msg data = {
		.type = CC_MSG_DATA,
		.flags = (get->flags & CC_MSG_PART) |
			 (filled ? CC_MSG_FILLED : 0),
		.offset = get->offset,
		.length = get->length,
	};

	if (!origin || !cc_range_fits(get->offset, get->length, slot->bytes)) {
		cc_get_miss(node, get, 0);
		return;
	}
	address(get, &data);
	slot->pins++;
	if (node->policy->serve)
		node->policy->serve(node, slot, get, &data);
	if (cc_send_slot(node, origin, &data, slot)) {
		node->stats.served++;
		node->stats.served_bytes += data.length;
	} else {
		cc_get_miss(node, get, 0);
	}
	cc_store_unpin(node, slot);
}

static void park(struct cc_node *node, struct cc_fetch *fetch,
		 const struct cc_msg *get)
{
	if (!cc_waiters_add(node, fetch, NULL, get))
		cc_get_miss(node, get, 0);
}

/* Such a fetch waits for no other node, so waiting for it cannot deadlock. */
static bool is_self_reliant(const struct cc_fetch *fetch)
{
	return fetch->for_peer || fetch->overtakes ||
	       (fetch->entry.list >= CC_FETCH_FILLING &&
		!cc_fetch_is_part(fetch));
}

static bool diverts(struct cc_node *node, struct cc_slot *slot,
		    const struct cc_msg *get)
{
	return node->policy->divert && node->policy->divert(node, slot, get);
}

static void handle(struct cc_node *node, struct cc_peer *from,
		   struct cc_msg *get)
{
	if (get->origin != node->config.id) {
		struct cc_slot *slot = cc_store_find(node, &get->key);
		struct cc_fetch *fetch;

		if (slot && !diverts(node, slot, get)) {
			cc_get_serve(node, slot, get, false);
			return;
		}
		fetch = cc_fetch_find(node, &get->key);
		if (fetch && is_self_reliant(fetch) &&
		    !diverts(node, NULL, get)) {
			park(node, fetch, get);
			return;
		}
	}
	node->policy->route(node, from, get);
}

bool cc_get_receive(struct cc_node *node, struct cc_peer *from,
		    const struct cc_msg *msg)
{
	const struct cc_peer *origin = cc_peer_by_id(node, msg->origin);
	struct cc_msg get = *msg;

	if (msg->hops > CC_MAX_HOPS)
		return false;
	if (msg->payload_bytes && !(node->policy->piggyback &&
				    node->policy->piggyback(node, from, msg)))
		return false;
	get.payload = NULL;
	get.payload_bytes = 0;
	/* We cannot answer it, but whoever passed it on may be able to. */
	if (origin != from && (!origin || !cc_peer_up(origin))) {
		struct cc_msg miss = { .type = CC_MSG_MISS };

		address(msg, &miss);
		cc_send(node, from, &miss);
		return true;
	}
	handle(node, from, &get);
	return true;
}

void cc_get_pass_on(struct cc_node *node, struct cc_peer *to,
		    struct cc_msg *get)
{
	if (to->number == CC_SELF) {
		handle(node, to, get);
		return;
	}
	if (get->hops >= CC_MAX_HOPS) {
		node->stats.hop_limits++;
		cc_get_miss(node, get, 0);
		return;
	}
	get->hops++;
	if (!cc_send(node, to, get))
		cc_get_miss(node, get, 0);
}

void cc_get_fill(struct cc_node *node, const struct cc_msg *get)
{
	const struct cc_volume *volume =
		cc_volume_by_generation(node, get->key.generation);
	struct cc_fetch *fetch = NULL;

	/*
	 * A fetch that is here already is this node's own, and may be asking.
	 * Its GET may also come back after the fetch has ended.
	 */
	if (volume && cc_volume_chunk_bytes(node, volume, get->key.chunk) &&
	    get->origin != node->config.id && !cc_fetch_find(node, &get->key))
		fetch = cc_fetch_get(node, volume, &get->key);
	if (!fetch) {
		cc_get_miss(node, get, 0);
		return;
	}
	fetch->for_peer = true;
	park(node, fetch, get);
}

bool cc_get_wait_for(struct cc_node *node, const struct cc_msg *get,
		     uint32_t request)
{
	struct cc_fetch *fetch = cc_fetch_find(node, &get->key);

	if (!fetch || fetch->entry.list != CC_FETCH_ASKING ||
	    fetch->request != request || get->origin == node->config.id)
		return false;
	park(node, fetch, get);
	return true;
}
