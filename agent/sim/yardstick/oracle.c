// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * CCM-O: the core's ccm policy, unchanged, with hints that are right whenever
 * it consults them. Before a node acts, the truth is written into its tables.
 */
#include "core/node.h"
#include "sim/cluster.h"

static void tell_ages(struct cc_member *member)
{
	const struct cc_cluster *cluster = member->cluster;
	uint64_t now = cluster->sim->clock.now;

	for (uint32_t i = 0; i < cluster->count; i++) {
		struct cc_node *other = cluster->members[i].node;
		struct cc_peer *peer;

		if (!other || other == member->node)
			continue;
		peer = cc_peer_by_id(member->node, other->config.id);
		if (!peer)
			continue;
		cc_event_begin(other, now);
		other->policy->advertise(other, &peer->pool);
		peer->reported_at = now;
	}
}

static void tell_location(struct cc_member *member, const struct cc_key *key)
{
	const struct cc_cluster *cluster = member->cluster;
	bool in_transit = false;

	for (uint32_t i = 0; i < cluster->count; i++) {
		const struct cc_node *other = cluster->members[i].node;
		const struct cc_slot *slot =
			cc_table_find_exact(&other->store.table, key);

		if (slot && slot->master && cc_slot_cached(slot)) {
			cc_hint_note(
				member->node, key,
				cc_peer_by_id(member->node, other->config.id));
			return;
		}
		in_transit |= slot && !cc_slot_cached(slot);
	}
	/* Until it arrives, the hints that the policy has left are the best. */
	if (!in_transit && !cluster->sim->setup->clients)
		cc_hint_forget(member->node, key);
}

static void prompt(struct cc_member *member, const struct cc_key *key)
{
	if (!key)
		return;
	tell_ages(member);
	tell_location(member, key);
}

static int oracle_init(struct cc_sim *sim, struct cc_error *error)
{
	if (cc_cluster_init(sim, error))
		return -1;
	((struct cc_cluster *)sim->state)->prompt = prompt;
	return 0;
}

const struct cc_engine cc_engine_oracle = {
	.name = "ccm-oracle",
	.help = "ccm with hints that are always right",
	.policy = "ccm",
	.init = oracle_init,
	CC_CLUSTER_OPS,
};
