// SPDX-License-Identifier: GPL-2.0-or-later
/* A GET, from its arrival to its answer or its next hop. */
#include "core/serve.h"
#include "core/extents.h"
#include "core/credit.h"
#include "core/volume.h"
#include "core/waiters.h"

static struct cc_msg reply_to(const struct cc_get *get, enum cc_msg_type type)
{
	return (struct cc_msg){
		.type = type,
		.reply = { .key = get->key,
			   .asker = get->asker,
			   .request = get->request,
			   .hops = get->hops + 1,
			   .flags = get->flags & CC_MSG_DETOUR },
	};
}

static void answer(struct cc_node *node, struct cc_msg *msg)
{
	struct cc_peer *asker = cc_peer_by_id(node, msg->reply.asker);

	if (asker == cc_self(node))
		cc_fetch_reply(node, asker, msg);
	else if (asker)
		cc_run_send(node, asker, msg);
}

void cc_get_miss_since(struct cc_node *node, const struct cc_get *get,
		       uint8_t verdict, uint32_t gone_ms)
{
	struct cc_msg miss = reply_to(get, CC_MSG_MISS);

	miss.reply.verdict = verdict;
	miss.reply.gone_ms = gone_ms;
	answer(node, &miss);
}

void cc_get_miss(struct cc_node *node, const struct cc_get *get,
		 uint8_t verdict)
{
	cc_get_miss_since(node, get, verdict, 0);
}

void cc_get_deny_grant(struct cc_node *node, const struct cc_get *get)
{
	struct cc_msg miss = reply_to(get, CC_MSG_MISS);

	miss.reply.flags |= CC_MSG_GRANT_ONLY;
	answer(node, &miss);
}

void cc_get_hold(struct cc_node *node, const struct cc_get *get,
		 const struct cc_reply *why)
{
	struct cc_msg wait = reply_to(get, CC_MSG_WAIT);

	wait.reply.flags |= why->flags;
	wait.reply.fills = why->fills;
	wait.reply.latency_ms = why->latency_ms;
	answer(node, &wait);
}

void cc_get_serve(struct cc_node *node, struct cc_slot *slot,
		  const struct cc_get *get, bool filled)
{
	struct cc_peer *asker = cc_peer_by_id(node, get->asker);
	struct cc_msg data = reply_to(get, CC_MSG_DATA);

	if (!asker || !cc_range_fits(get->offset, get->length, slot->bytes)) {
		cc_get_miss(node, get, 0);
		return;
	}
	cc_assert(!memcmp(&slot->entry.key, &get->key, sizeof(get->key)));
	data.reply.flags |= (get->flags & CC_MSG_PART) |
			    (filled ? CC_MSG_FILLED : 0);
	data.reply.offset = get->offset;
	data.reply.length = get->length;
	slot->pins++;
	cc_credit_used(node, slot);
	if (node->policy->serve)
		node->policy->serve(node, slot, get, &data.reply);
	if (cc_send_slot(node, asker, &data, slot, get->offset, get->length)) {
		node->stats.served++;
		node->stats.served_bytes += get->length;
	} else {
		cc_get_miss(node, get, 0);
	}
	cc_store_unpin(node, slot);
}

static void wait_for_fetch(struct cc_node *node, struct cc_fetch *fetch,
			   const struct cc_get *get)
{
	cc_assert(get->asker != node->config.id);
	if (!cc_waiters_add(node, fetch, NULL, get))
		cc_get_miss(node, get, 0);
}

static bool policy_diverts(struct cc_node *node, struct cc_slot *slot,
			   const struct cc_get *get)
{
	return node->policy->divert && node->policy->divert(node, slot, get);
}

/* Returns false if the GET has to be routed on. */
static bool serve_here(struct cc_node *node, const struct cc_get *get)
{
	struct cc_slot *slot = cc_store_find(node, &get->key);
	bool grant_only = get->flags & CC_MSG_GRANT_ONLY;
	struct cc_fetch *fetch;

	if (slot && !grant_only && !policy_diverts(node, slot, get)) {
		cc_get_serve(node, slot, get, false);
		return true;
	}
	fetch = cc_fetch_find(node, &get->key);
	if (fetch &&
	    (!cc_fetch_is_self_reliant(fetch) || cc_fetch_is_part(fetch)))
		fetch = NULL;
	if (grant_only && (slot || fetch))
		cc_get_deny_grant(node, get);
	else if (fetch && !policy_diverts(node, NULL, get))
		wait_for_fetch(node, fetch, get);
	else
		return false;
	return true;
}

static void serve_or_route(struct cc_node *node, struct cc_peer *from,
			   struct cc_get *get)
{
	if (get->asker != node->config.id && serve_here(node, get))
		return;
	if (get->flags & CC_MSG_FOR_RANGE)
		cc_get_miss(node, get, 0);
	else
		node->policy->route(node, from, get);
}

bool cc_get_receive(struct cc_node *node, struct cc_peer *from,
		    const struct cc_msg *msg)
{
	const struct cc_peer *asker = cc_peer_by_id(node, msg->get.asker);
	struct cc_get get = msg->get;

	if (get.hops > CC_MAX_HOPS)
		return false;
	if (msg->payload_bytes && !(node->policy->take_rider &&
				    node->policy->take_rider(node, from, msg)))
		return false;
	get.rider = NULL;
	get.rider_bytes = 0;
	/* The asker is out of reach here, so the MISS goes by the last hop. */
	if (asker != from && (!asker || !cc_peer_up(asker))) {
		const struct cc_msg miss = reply_to(&get, CC_MSG_MISS);

		cc_run_send(node, from, &miss);
		return true;
	}
	serve_or_route(node, from, &get);
	return true;
}

void cc_get_pass_on(struct cc_node *node, struct cc_peer *to,
		    struct cc_get *get)
{
	struct cc_msg msg = { .type = CC_MSG_GET,
			      .get = *get,
			      .payload = get->rider,
			      .payload_bytes = get->rider_bytes };

	if (to->number == CC_SELF) {
		serve_or_route(node, to, get);
		return;
	}
	if (get->hops >= CC_MAX_HOPS) {
		node->stats.hop_limits++;
		cc_get_miss(node, get, 0);
		return;
	}
	msg.get.hops = ++get->hops;
	if (get->asker == node->config.id)
		node->fetches->awaited = (struct cc_awaited){ to->info.id,
							      get->request };
	cc_run_send(node, to, &msg);
}

void cc_get_fill(struct cc_node *node, const struct cc_get *get)
{
	const struct cc_volume *volume =
		cc_volume_by_generation(node, get->key.generation);
	struct cc_fetch *fetch = NULL;

	/*
	 * The GET must not join this node's own fetch, which may be waiting for
	 * peers. And this node's own GET may come back after its fetch has
	 * ended.
	 */
	if (volume && cc_volume_chunk_bytes(node, volume, get->key.chunk) &&
	    get->asker != node->config.id && !cc_fetch_find(node, &get->key))
		fetch = cc_fetch_get(node, volume, &get->key);
	if (!fetch) {
		cc_get_miss(node, get, 0);
		return;
	}
	fetch->purpose = CC_FOR_PEER;
	wait_for_fetch(node, fetch, get);
}

bool cc_get_wait_for(struct cc_node *node, const struct cc_get *get,
		     uint32_t request)
{
	struct cc_fetch *fetch = cc_fetch_find(node, &get->key);

	if (!fetch || fetch->entry.list != CC_FETCH_ASKING ||
	    fetch->request != request || get->asker == node->config.id)
		return false;
	wait_for_fetch(node, fetch, get);
	return true;
}
