// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * weighted-lru (Dahlin et al., 2.5). As greedy, but what goes is the chunk with
 * the least value for its age, in the whole cluster. A singlet is worth a read
 * of storage, and a duplicate a read from a peer.
 */
#include "core/scheme/ages.h"
#include "core/scheme/client.h"

enum param {
	PARAM_DISK,
	PARAM_NETWORK,
	PARAM_DIRECTORY,
};

/* The age at which a singlet would be worth as little. */
static uint64_t weighted_age(const struct cc_node *node,
			     const struct cc_slot *slot)
{
	double age = (double)cc_age_of(node, slot);

	if (slot && slot->entry.list != CC_SINGLET)
		age *= (double)cc_param(node, PARAM_DISK) /
		       (double)cc_param(node, PARAM_NETWORK);
	return (uint64_t)MIN(age, 0x1p62);
}

static struct cc_slot *victim_of(const struct cc_node *node)
{
	struct cc_slot *duplicate = cc_store_oldest(node, CC_PRIVATE);
	struct cc_slot *singlet = cc_store_oldest(node, CC_SINGLET);

	if (!duplicate ||
	    weighted_age(node, singlet) > weighted_age(node, duplicate))
		return singlet;
	return duplicate;
}

static void advertise(struct cc_node *node, struct cc_pool_report *pool)
{
	cc_ages_advertise(node, pool, weighted_age(node, victim_of(node)));
}

static void evict(struct cc_node *node)
{
	struct cc_slot *slot = victim_of(node);
	struct cc_key key = slot->entry.key;
	struct cc_peer *to;

	if (slot->entry.list != CC_SINGLET || !cc_server(node)) {
		cc_store_discard(node, slot);
		return;
	}
	to = cc_ages_forward(node, slot);
	cc_client_report(node, &key, to ? CC_REPORT_SINGLET : CC_REPORT_DROPPED,
			 to ? to : cc_self(node));
}

static void take_singlet(struct cc_node *node, struct cc_peer *from,
			 const struct cc_msg *msg)
{
	struct cc_slot *victim = victim_of(node);

	if (weighted_age(node, victim) <= msg->put.age)
		victim = NULL;
	if (!cc_ages_accept(node, from, msg, CC_SINGLET, victim))
		cc_client_report(node, &msg->put.key, CC_REPORT_DROPPED,
				 cc_self(node));
}

static bool receive(struct cc_node *node, struct cc_peer *from,
		    const struct cc_msg *msg)
{
	if (msg->type != CC_MSG_PUT || node->config.server)
		return msg->type == CC_MSG_AGE ||
		       cc_client_receive(node, from, msg);
	take_singlet(node, from, msg);
	return true;
}

const struct cc_policy cc_policy_weighted_lru = {
	.info = {
		.name = "weighted-lru",
		.help = "as greedy, and the least value for its age is evicted",
		.needs_server = true,
		.params = {
			[PARAM_DISK] = { "disk", "microseconds that a singlet is worth", 1, 10000000, 15850, NULL },
			[PARAM_NETWORK] = { "network", "microseconds that a duplicate is worth", 1, 10000000, 1250, NULL },
			[PARAM_DIRECTORY] = CC_PARAM_DIRECTORY,
		},
	},
	CC_DIRECTORY_HOOKS,
	.rules = &(const struct cc_dahlin_rules){ .lists_private = true, .tells_singlets = true },
	.evict = evict,
	.receive = receive,
	.advertise = advertise,
};
