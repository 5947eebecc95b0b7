// SPDX-License-Identifier: GPL-2.0-or-later
#include "core/scheme/home_directory.h"

enum route {
	TO_HOME = 1 << 0,
	DIRECTED = 1 << 1, /* by a home, which names the GET's @holder */
	FOLLOWED = 1 << 2, /* that holder has forwarded the master */
	NOT_THERE = 1 << 3, /* back to the home: that holder lacks the chunk */
	HAS_ROOM = 1 << 4, /* the asker's replica will last */
	FILTERED = 1 << 5,
};

enum verdict {
	GRANTED = 1 << 0, /* the home now names the asker as the holder */
	REMEMBERED = 1 << 1,
	DECLINED = 1 << 2,
	RETURNED = 1 << 3,
};

enum {
	SERVES_PER_RELAY = 2,
	NEVER_CACHED = UINT8_MAX, /* in place of that count, in the history */
	/* How long a relay is counted on, with room to keep it or none. */
	RELAY_LASTS_MS = 60000,
	RELAY_PASSES_MS = 20,
};

static struct cc_admission *admission_of(const struct cc_node *node)
{
	return &((struct cc_home_directory *)node->policy_state)->admission;
}

void cc_home_master_came(struct cc_node *node, struct cc_slot *slot)
{
	slot->home = 0;
	cc_hint_publish(node, slot);
}

uint64_t cc_home_gone_for(const struct cc_arrival *arrival)
{
	const struct cc_reply *miss = arrival->reply;

	return miss->verdict & REMEMBERED ? miss->gone_ms * CC_MSEC :
					    UINT64_MAX;
}

void cc_home_filled(struct cc_node *node, struct cc_slot *slot,
		    const struct cc_arrival *arrival)
{
	bool is_new = !(arrival->reply->verdict & (REMEMBERED | RETURNED));

	slot->for_small_read = is_new && arrival->for_small_read;
	if (slot->for_small_read)
		cc_admission_note_first(admission_of(node));
	if (arrival->reply->verdict & GRANTED)
		cc_hint_known_at(node, slot, arrival->replier);
	cc_hint_publish(node, slot);
}

void cc_home_used(struct cc_node *node, struct cc_slot *slot)
{
	if (slot->for_small_read)
		cc_admission_note_return(admission_of(node));
	slot->for_small_read = false;
}

void cc_home_missed(struct cc_node *node, struct cc_fetch *fetch,
		    struct cc_peer *from, const struct cc_reply *miss)
{
	if (miss->verdict & RETURNED)
		cc_admission_note_return(admission_of(node));
	if (miss->verdict & DECLINED && cc_fetch_decline(node, fetch))
		cc_admission_note_first(admission_of(node));
	else if (miss->verdict)
		cc_fetch_fill(node, fetch);
	else
		cc_fetch_give_up(node, fetch);
}

void cc_home_received(struct cc_node *node, const struct cc_arrival *arrival)
{
	const struct cc_reply *data = arrival->reply;

	if (data->master_at == arrival->replier &&
	    cc_home_of(node, &data->key) != cc_self(node))
		cc_hint_note(node, &data->key, arrival->from);
}

/* A small read takes the whole chunk only when it soon comes back for more. */
static bool ask_only_for_part(struct cc_node *node, struct cc_fetch *fetch)
{
	struct cc_home_directory *directory = node->policy_state;
	uint64_t hash = cc_hash_chunk(cc_fetch_key(fetch));
	uint64_t *recent = &directory->parts[hash % CC_RECENT_PARTS];

	if (*recent == hash || !cc_fetch_narrow(fetch))
		return false;
	*recent = hash;
	return true;
}

void cc_home_locate(struct cc_node *node, struct cc_fetch *fetch)
{
	struct cc_peer *home = cc_home_of(node, cc_fetch_key(fetch));
	struct cc_peer *to = cc_hint_holder(node, cc_fetch_key(fetch));
	struct cc_get get = { 0 };

	if (cc_fetch_is_for_grant(fetch))
		to = NULL;
	else if (ask_only_for_part(node, fetch))
		get.route |= admission_of(node)->on ? FILTERED : 0;
	else if (node->store.cached < node->store.capacity)
		get.route |= HAS_ROOM;
	if (!to || to == cc_self(node) || home == cc_self(node)) {
		get.route |= TO_HOME;
		to = home;
	}
	cc_fetch_ask(node, fetch, to, get);
}

static void name_relay(struct cc_node *node, struct cc_hint *hint,
		       const struct cc_peer *asker, const struct cc_get *get)
{
	bool lasts = asker->number == hint->holder || get->route & HAS_ROOM;

	hint->relay = asker->number;
	hint->ticket = get->request;
	hint->served = 0;
	hint->relay_until = cc_now_ms(node) +
			    (lasts ? RELAY_LASTS_MS : RELAY_PASSES_MS);
}

/* A relay is replaced after two GETs, so a hot chunk's load spreads. */
static void send_to_relay(struct cc_node *node, struct cc_hint *hint,
			  struct cc_peer *holder, struct cc_peer *asker,
			  struct cc_get *get)
{
	struct cc_peer *to = cc_peer_if_up(node, hint->relay);

	cc_assert(holder != asker && hint->entry.list == CC_HINT_HOME);
	get->ticket = get->route & DIRECTED && to != holder ? 0 : hint->ticket;
	if (!to || to == asker ||
	    (int32_t)(hint->relay_until - cc_now_ms(node)) < 0) {
		to = holder;
		get->ticket = 0;
		hint->served = SERVES_PER_RELAY;
	} else if (hint->served < SERVES_PER_RELAY) {
		hint->served++;
	}
	if (hint->served == SERVES_PER_RELAY && !(get->flags & CC_MSG_PART))
		name_relay(node, hint, asker, get);

	get->route = (get->route & ~(TO_HOME | FOLLOWED | NOT_THERE)) |
		     DIRECTED;
	get->holder = holder->info.id;
	cc_get_pass_on(node, to, get);
}

/* The hint table could hold a longer history, but old news proves little. */
static uint32_t history_limit(const struct cc_node *node)
{
	const struct cc_home_directory *directory = node->policy_state;

	return cc_store_share(node, directory->history_percent);
}

static const struct cc_hint *history_of(struct cc_node *node,
					const struct cc_key *key)
{
	struct cc_table *table = &node->hints;
	const struct cc_hint *hint;

	while (cc_table_count(table, CC_HINT_HISTORY) > history_limit(node))
		cc_table_free(table, cc_table_oldest(table, CC_HINT_HISTORY));
	hint = cc_hint_find(node, key);
	return hint && hint->entry.list == CC_HINT_HISTORY ? hint : NULL;
}

/* The relay may well have a replica, and stands in for a holder that is gone.
 */
static struct cc_peer *holder_or_relay(struct cc_node *node,
				       const struct cc_key *key)
{
	struct cc_peer *holder = cc_hint_holder(node, key);
	struct cc_hint *hint = holder ? NULL : cc_hint_find(node, key);

	if (!hint || hint->relay == hint->holder)
		return holder;
	holder = cc_peer_if_up(node, hint->relay);
	if (holder) {
		cc_hint_set_holder(hint, holder);
		hint->relay = CC_NO_PEER;
	}
	return holder;
}

/* NULL if the hint names the asker, or a node just found to lack the chunk. */
static struct cc_peer *usable_holder(struct cc_node *node,
				     const struct cc_get *get)
{
	struct cc_peer *holder = holder_or_relay(node, &get->key);

	if (!holder || holder->info.id == get->asker ||
	    (get->route & NOT_THERE && holder->info.id == get->holder))
		return NULL;
	return holder;
}

static void decline(struct cc_node *node, const struct cc_get *get)
{
	struct cc_hint *hint = cc_hint_get(node, &get->key, CC_HINT_HISTORY);

	if (hint) {
		hint->holder = CC_NO_PEER;
		hint->relay = CC_NO_PEER;
		hint->served = NEVER_CACHED;
	}
	cc_get_miss(node, get, DECLINED);
}

static void act_as_home(struct cc_node *node, struct cc_get *get)
{
	struct cc_peer *asker = cc_peer_by_id(node, get->asker);
	const struct cc_hint *history = history_of(node, &get->key);
	uint32_t gone_ms = history ? cc_now_ms(node) - history->gone_at : 0;
	struct cc_peer *holder = usable_holder(node, get);
	struct cc_hint *hint = NULL;
	uint8_t verdict = GRANTED;

	if (holder && get->flags & CC_MSG_GRANT_ONLY) {
		cc_get_deny_grant(node, get);
		return;
	}
	if (history)
		verdict |= history->served == NEVER_CACHED ? RETURNED :
							     REMEMBERED;
	if (!holder && !history && get->route & FILTERED &&
	    history_limit(node)) {
		decline(node, get);
		return;
	}
	if (holder || !(get->flags & CC_MSG_PEEK))
		hint = cc_hint_get(node, &get->key, CC_HINT_HOME);
	if (!hint || !asker) {
		cc_get_miss(node, get, 0);
		return;
	}
	if (holder) {
		send_to_relay(node, hint, holder, asker, get);
		return;
	}
	cc_hint_set_holder(hint, asker);
	name_relay(node, hint, asker, get);
	cc_get_miss_since(node, get, verdict, gone_ms);
}

/* A home that has the chunk, or soon will, serves no more than any relay. */
bool cc_home_divert(struct cc_node *node, struct cc_slot *slot,
		    const struct cc_get *get)
{
	const struct cc_peer *holder;

	if (!(get->route & TO_HOME) || get->route & NOT_THERE ||
	    get->flags & CC_MSG_PART)
		return false;
	if (slot && slot->mark < SERVES_PER_RELAY) {
		slot->mark++;
		return false;
	}
	holder = cc_hint_holder(node, &get->key);
	return holder && holder->info.id != get->asker;
}

/* Where a DIRECTED GET goes that cannot be served here; NULL for the home. */
static struct cc_peer *next_after_home(struct cc_node *node, struct cc_get *get)
{
	struct cc_peer *to = cc_peer_by_id(node, get->holder);

	get->ticket = 0;
	if (get->route & FOLLOWED)
		return NULL;
	if (to == cc_self(node)) {
		get->route |= FOLLOWED;
		return cc_hint_next(node, get);
	}
	return to && cc_peer_up(to) && to->info.id != get->asker ? to : NULL;
}

void cc_home_route(struct cc_node *node, struct cc_peer *from,
		   struct cc_get *get)
{
	struct cc_peer *to = NULL;

	if (get->route & TO_HOME) {
		act_as_home(node, get);
		return;
	}
	if (get->route & DIRECTED) {
		if (cc_get_wait_for(node, get, get->ticket))
			return;
		to = next_after_home(node, get);
		get->route |= to ? 0 : NOT_THERE;
	}
	if (!to) {
		get->route |= TO_HOME;
		to = cc_home_of(node, &get->key);
	}
	get->flags |= CC_MSG_DETOUR;
	cc_get_pass_on(node, to, get);
}
