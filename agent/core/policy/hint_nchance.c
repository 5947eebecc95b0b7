// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * hint-nchance, the default. It finds chunks by location hints and forwards
 * evicted masters by age hints, after Cuenca-Acuna and Nguyen's CCM, at most N
 * times, after Dahlin et al.'s N-Chance. Which masters it keeps follows the
 * workload: see scheme/leader.h.
 */
#include <stdio.h>

#include "core/scheme/probation.h"

static int init(struct cc_node *node)
{
	cc_probation(node)->directory.history_percent =
		(uint32_t)cc_param(node, CC_PROBATION_HISTORY);
	cc_leader_init(&cc_probation(node)->election);
	return 0;
}

static void finish(struct cc_node *node)
{
	cc_leader_exit(&cc_probation(node)->election);
}

static void hit(struct cc_node *node, struct cc_slot *slot)
{
	cc_leader_sample(node, &cc_probation(node)->election, &slot->entry.key);
	cc_home_used(node, slot);
	cc_probation_hit(node, slot);
}

static void locate(struct cc_node *node, struct cc_fetch *fetch)
{
	cc_leader_sample(node, &cc_probation(node)->election,
			 cc_fetch_key(fetch));
	cc_home_locate(node, fetch);
}

static void peer_changed(struct cc_node *node, struct cc_peer *peer)
{
	cc_leader_peer_changed(node, &cc_probation(node)->election, peer);
}

static void fetched(struct cc_node *node, struct cc_slot *slot,
		    const struct cc_arrival *arrival)
{
	cc_probation_keep(node, slot, arrival);
	if (!arrival->from) {
		cc_home_filled(node, slot, arrival);
		return;
	}
	cc_home_received(node, arrival);
	cc_replica_follow(node, slot, arrival->reply);
}

static void serve(struct cc_node *node, struct cc_slot *slot,
		  const struct cc_get *get, struct cc_reply *data)
{
	cc_home_used(node, slot);
	if (cc_slot_cached(slot))
		cc_probation_hit(node, slot);
	cc_hint_name_master(node, slot, data);
}

static void describe(const struct cc_node *node, char *text, size_t size)
{
	const struct cc_probation *probation = cc_probation(node);
	enum cc_rule rule = probation->election.regime.rule;

	snprintf(
		text, size, "%s (%s)%s", cc_rule_name(rule), cc_rule_help(rule),
		probation->directory.admission.on ?
			"; a small read fills only a chunk that was asked for before" :
			"");
}

const struct cc_policy cc_policy_hint_nchance = {
	.info = {
		.name = "hint-nchance",
		.help = "hashed homes, one fill at a time, forwarding by age",
		.dialect = CC_DIALECT_HINT_NCHANCE,
		.params = {
			[CC_PROBATION_CHANCES] = { "n", "forwards of a master that is not read", 0, 255, 2 },
			[CC_PROBATION_REPLICAS] = { "replicas", "percent of the pool that replicas may keep from masters", 0, 100, 1 },
			[CC_PROBATION_SHARE] = { "trial", "most percent of the masters on probation, under the frequency rule", 0, 100, 20 },
			[CC_PROBATION_HISTORY] = { "history", "evicted chunks that a home remembers, in percent of its pool", 0, 100, 75 },
			[CC_PROBATION_BURST] = { "burst", "milliseconds within which reads of a chunk may count as one", 0, 3600000, 1000 },
			[CC_PROBATION_IDLE] = { "idle", "seconds unread after which a protected master is on probation again", 1, 31536000, 3600 },
		},
	},
	.state_bytes = sizeof(struct cc_probation),
	.reads_ahead = true,
	.has_extents = true,
	.sweeps_by_home = true,
	.init = init,
	.fetched = fetched,
	.serve = serve,
	.exit = finish,
	.describe = describe,
	.missed = cc_home_missed,
	.peer_changed = peer_changed,
	.locate = locate,
	.route = cc_home_route,
	.divert = cc_home_divert,
	.fetched_part = cc_home_received,
	.sweep = cc_hint_publish,
	.hit = hit,
	.awaited = cc_probation_admit,
	.evict = cc_probation_evict,
	.receive = cc_probation_receive,
	.advertise = cc_probation_advertise,
	.discarded = cc_probation_discarded,
	.spread = cc_probation_spread,
	.promote = cc_probation_promote,
	.tick = cc_probation_tick,
};
