// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A GET follows hints: the asker's own, or else the home's, and then those that
 * nodes left when they forwarded the master. Nobody is told of an eviction. If
 * the chain from the home ends in nothing, the home reads storage for the
 * asker, who gets the new master.
 */
#include "core/scheme/ccm.h"

#include "core/scheme/ages.h"

enum param {
	PARAM_HINTS
};

enum route {
	TO_HOME = 1 << 0,
	/* From the home to @holder, whose last GET there was @ticket. */
	VIA_HOME = 1 << 1,
};

/* Lazy hints outlive their chunks, so they need more room than the core's. */
int cc_ccm_init(struct cc_node *node)
{
	uint64_t hints = node->config.slots * cc_param(node, PARAM_HINTS);

	return cc_table_grow(&node->hints, (uint32_t)MIN(hints, CC_MAX_SLOTS));
}

void cc_ccm_tick(struct cc_node *node)
{
	cc_ccm_init(node); /* again, since the pool may have grown */
}

/* A link of the chain, which outlasts hints that were picked up in passing. */
static void link_to(struct cc_node *node, const struct cc_key *key,
		    const struct cc_peer *holder, uint32_t ticket)
{
	struct cc_hint *hint = cc_hint_get(node, key, CC_HINT_HOME);

	if (hint) {
		cc_hint_set_holder(hint, holder);
		hint->ticket = ticket;
	}
}

/* Replacement */

static struct cc_slot *oldest_of_all(const struct cc_node *node)
{
	return cc_older_of(cc_store_oldest(node, CC_CCM_REPLICA),
			   cc_store_oldest(node, CC_CCM_MASTER));
}

/* A replica that must go before any master does, or NULL. */
static struct cc_slot *first_to_go(const struct cc_node *node)
{
	const struct cc_ccm_rules *rules = node->policy->rules;

	return rules->spares_masters ? cc_store_oldest(node, CC_CCM_REPLICA) :
				       NULL;
}

void cc_ccm_advertise(struct cc_node *node, struct cc_pool_report *pool)
{
	cc_ages_advertise(node, pool, cc_age_of(node, oldest_of_all(node)));
}

void cc_ccm_evict(struct cc_node *node)
{
	struct cc_slot *slot = first_to_go(node);
	const struct cc_peer *to;
	struct cc_key key;

	if (!slot)
		slot = oldest_of_all(node);
	if (!slot->master) {
		cc_store_drop(node, slot);
		return;
	}
	key = slot->entry.key;
	to = cc_ages_forward(node, slot);
	if (to)
		link_to(node, &key, to, 0);
}

bool cc_ccm_receive(struct cc_node *node, struct cc_peer *from,
		    const struct cc_msg *msg)
{
	struct cc_slot *victim = first_to_go(node), *slot;

	if (msg->type != CC_MSG_PUT)
		return msg->type == CC_MSG_AGE;
	if (!victim && cc_age_of(node, oldest_of_all(node)) > msg->put.age)
		victim = oldest_of_all(node);
	slot = cc_ages_accept(node, from, msg, CC_CCM_MASTER, victim);
	/* The chain ends here, kept or not. */
	cc_hint_forget(node, &msg->put.key);
	if (slot)
		slot->home = 0;
	return true;
}

/* Finding a chunk */

void cc_ccm_serve(struct cc_node *node, struct cc_slot *slot,
		  const struct cc_get *get, struct cc_reply *data)
{
	if (data->flags & CC_MSG_FILLED)
		data->flags |= CC_MSG_MASTER;
	if (cc_slot_cached(slot))
		cc_lru_touch(node, slot);
	cc_hint_name_master(node, slot, data);
}

void cc_ccm_fetched(struct cc_node *node, struct cc_slot *slot,
		    const struct cc_arrival *arrival)
{
	const struct cc_key *key = &slot->entry.key;

	if (arrival->for_peer)
		return;
	if (arrival->from && !(arrival->reply->flags & CC_MSG_MASTER)) {
		if (arrival->reply->master_at == arrival->replier)
			cc_hint_note(node, key, arrival->from);
		cc_store_keep(node, slot, CC_CCM_REPLICA, false);
		return;
	}
	cc_hint_forget(node, key);
	cc_store_keep(node, slot, CC_CCM_MASTER, true);
	cc_hint_known_at(node, slot, arrival->replier);
	cc_hint_publish(node, slot);
}

void cc_ccm_locate(struct cc_node *node, struct cc_fetch *fetch)
{
	cc_fetch_ask(node, fetch, cc_self(node), CC_PLAIN_GET);
}

/*
 * A chain may be longer than one GET can go: carry on from where it stopped.
 * One that never ends runs in a circle, so the last GET goes to the home.
 */
void cc_ccm_missed(struct cc_node *node, struct cc_fetch *fetch,
		   struct cc_peer *from, const struct cc_reply *miss)
{
	if (miss->hops <= CC_MAX_HOPS)
		cc_fetch_fill(node, fetch);
	else if (cc_fetch_has_last_ask(fetch))
		cc_fetch_ask(node, fetch, cc_home_of(node, cc_fetch_key(fetch)),
			     (struct cc_get){ .route = TO_HOME });
	else
		cc_fetch_ask(node, fetch, from, CC_PLAIN_GET);
}

static void act_as_home(struct cc_node *node, struct cc_get *get)
{
	const struct cc_peer *asker = cc_peer_by_id(node, get->asker);
	struct cc_peer *to = cc_hint_next(node, get);

	if (to && !(get->route & VIA_HOME && to->info.id == get->holder)) {
		get->route = (get->route & ~TO_HOME) | VIA_HOME;
		get->holder = to->info.id;
		get->ticket =
			cc_hint_get(node, &get->key, CC_HINT_HOME)->ticket;
		cc_get_pass_on(node, to, get);
		return;
	}
	if (asker)
		link_to(node, &get->key, asker, get->request);
	cc_get_fill(node, get);
}

void cc_ccm_route(struct cc_node *node, struct cc_peer *from,
		  struct cc_get *get)
{
	struct cc_peer *home = cc_home_of(node, &get->key);
	struct cc_peer *to;

	if (get->route & TO_HOME ||
	    (home == cc_self(node) && !(get->route & VIA_HOME))) {
		act_as_home(node, get);
		return;
	}
	/* The ticket's GET ended at the home, so it waits for no other. */
	if (get->route & VIA_HOME && get->holder == node->config.id &&
	    cc_get_wait_for(node, get, get->ticket))
		return;
	to = cc_hint_next(node, get);
	get->route |= to ? 0 : TO_HOME;
	get->flags |= get->hops ? CC_MSG_DETOUR : 0;
	cc_get_pass_on(node, to ? to : home, get);
}
