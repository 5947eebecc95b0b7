// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * hint-nchance, the default. It finds chunks by location hints and forwards
 * evicted masters by age hints, after Cuenca-Acuna and Nguyen's CCM, at most N
 * times, after Dahlin et al.'s N-Chance.
 */
#include "core/scheme/home_directory.h"
#include "core/scheme/trial.h"

static int init(struct cc_node *node)
{
	struct cc_home_directory *directory = node->policy_state;

	directory->history_percent = (uint32_t)cc_param(node, CC_TRIAL_HISTORY);
	return 0;
}

static void fetched(struct cc_node *node, struct cc_slot *slot,
		    const struct cc_arrival *arrival)
{
	cc_trial_keep(node, slot, arrival);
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
	if (cc_slot_cached(slot))
		cc_trial_hit(node, slot);
	cc_hint_name_master(node, slot, data);
}

const struct cc_policy cc_policy_hint_nchance = {
	.info = {
		.name = "hint-nchance",
		.help = "hashed homes, one fill at a time, forwarding by age",
		.dialect = CC_DIALECT_HINT_NCHANCE,
		.params = {
			[CC_TRIAL_CHANCES] = { "n", "forwards of a master that is not read", 0, 255, 2 },
			[CC_TRIAL_REPLICAS] = { "replicas", "percent of the pool that replicas may keep from masters", 0, 100, 1 },
			[CC_TRIAL_SHARE] = { "trial", "percent of the masters that are on trial, read but once", 0, 100, 20 },
			[CC_TRIAL_HISTORY] = { "history", "evicted chunks that a home remembers, in percent of its pool", 0, 100, 75 },
			[CC_TRIAL_BURST] = { "burst", "milliseconds within which reads of a chunk may count as one", 0, 3600000, 1000 },
			[CC_TRIAL_IDLE] = { "idle", "seconds unread after which a proven master is on trial again", 1, 31536000, 3600 },
		},
	},
	.state_bytes = sizeof(struct cc_home_directory),
	.reads_ahead = true,
	.sweeps_by_home = true,
	.init = init,
	.fetched = fetched,
	.serve = serve,
	.locate = cc_home_locate,
	.route = cc_home_route,
	.divert = cc_home_divert,
	.fetched_part = cc_home_received,
	.sweep = cc_hint_publish,
	.hit = cc_trial_hit,
	.evict = cc_trial_evict,
	.receive = cc_trial_receive,
	.advertise = cc_trial_advertise,
	.discarded = cc_trial_discarded,
	.spread = cc_trial_spread,
	.promote = cc_trial_promote,
	.tick = cc_trial_tick,
};
