// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A replica takes the place of a master whose node has gone.
 *
 * Homes do not know of replicas. So each replica follows the node that had its
 * master, and is offered to its home when that node goes. The home takes the
 * first offer for a chunk that has no holder, and tells every node that offers
 * who the holder is now.
 *
 * A node that sheds masters may have passed this one on, to any other. Its
 * followers are therefore offered whichever node goes, but at leisure.
 */
#include "core/succession.h"
#include "core/hints.h"
#include "core/sweep.h"

static void follow(struct cc_node *node, const struct cc_slot *replica,
		   const struct cc_peer *holder)
{
	bool known = holder && cc_peer_up(holder) && holder != cc_self(node);

	cc_assert(!replica->master);
	*cc_tag_of(node, replica) = known ? CC_TAG_FOLLOWER + holder->number :
					    CC_TAG_ORPHAN;
}

void cc_replica_follow(struct cc_node *node, const struct cc_slot *replica,
		       const struct cc_reply *data)
{
	follow(node, replica, cc_peer_by_id(node, data->master_at));
}

void cc_hint_name_master(const struct cc_node *node, const struct cc_slot *slot,
			 struct cc_reply *data)
{
	uint16_t tag = *cc_tag_of(node, slot);

	if (!cc_slot_cached(slot))
		return;
	if (slot->master)
		data->master_at = node->config.id;
	else if (tag >= CC_TAG_FOLLOWER && tag < CC_TAG_ORPHAN)
		data->master_at =
			node->members.peers[tag - CC_TAG_FOLLOWER].info.id;
}

static void doubt(struct cc_node *node, const struct cc_peer *peer)
{
	cc_sweep_tag(node, CC_SWEEP_AT_LEISURE, CC_TAG_FOLLOWER + peer->number);
}

void cc_succession_peer_changed(struct cc_node *node,
				const struct cc_peer *changed)
{
	cc_sweep_tag(node, CC_SWEEP_AT_LEISURE, CC_TAG_ORPHAN);
	if (cc_peer_up(changed))
		return;
	node->members.lost_at = node->now;
	cc_sweep_tag(node, CC_SWEEP_PROMPTLY,
		     CC_TAG_FOLLOWER + changed->number);
	cc_for_each_peer(peer, node) {
		if (!peer->keeps_masters)
			doubt(node, peer);
	}
}

/* It may have shed a master to a peer whose loss was noticed sooner. */
void cc_succession_doubt(struct cc_node *node, const struct cc_peer *peer)
{
	uint64_t lost_at = node->members.lost_at;

	if (lost_at && node->now - lost_at <= peer->timeout)
		doubt(node, peer);
}

void cc_succession_offer(struct cc_node *node, struct cc_slot *replica)
{
	const struct cc_peer *home = cc_home_of(node, &replica->entry.key);

	follow(node, replica, NULL);
	if (home->takes_offers && !node->store.handing_over)
		cc_hints_tell(node, home, &replica->entry.key, cc_self(node),
			      CC_HINT_OFFERS);
}

void cc_succession_decide(struct cc_node *node, const struct cc_key *key,
			  const struct cc_peer *heir)
{
	const struct cc_peer *holder = cc_hint_holder(node, key);
	struct cc_hint *hint = cc_hint_get(node, key, CC_HINT_HOME);

	if (!hint)
		return;
	if (!holder) {
		holder = heir;
		cc_hint_set_holder(hint, heir);
		hint->relay = CC_NO_PEER;
	} else if (holder != heir) {
		/* The holder may be gone, and this node not know it yet. */
		hint->relay = heir->number;
		hint->ticket = 0;
		hint->relay_until = cc_now_ms(node) - 1;
	}
	cc_hints_tell(node, heir, key, holder, CC_HINT_DECIDED);
}

void cc_succession_learn(struct cc_node *node, const struct cc_key *key,
			 const struct cc_peer *holder)
{
	struct cc_slot *slot = cc_store_find_cached(node, key);

	if (!slot || slot->master || !node->policy->promote)
		return;
	if (holder == cc_self(node))
		node->policy->promote(node, slot);
	else
		follow(node, slot, holder);
}
