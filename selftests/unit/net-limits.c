// SPDX-License-Identifier: GPL-2.0-or-later
/* The transport's stated limits are reached, and refused beyond. */
#include <errno.h>

#include "lan/pair.h"
#include "net/refusals.h"
#include "net/state.h"

/* One host plays them all: it forgets host 0, and dials under a new id. */
TEST_F(strangers, nodes)
{
	struct lan *lan = self->lan;
	struct cc_transport *many = lan->hosts[1].net;
	struct cc_addr addr = lan_addr(lan, 0, 0);

	for (unsigned int n = 0; n <= CC_MAX_NODES; n++) {
		ASSERT_EQ(n, lan->hosts[0].met);
		ASSERT_EQ(0U, lan_stats(lan, 0)->drops[CC_DROP_NODE_LIMIT]);
		cc_transport_forget(many, lan->hosts[0].id);
		lan_pass(lan, 0);
		many->config.id = 100 + n;
		cc_transport_dial(many, lan->hosts[0].id, &addr);
		lan_pass(lan, 250 * CC_MSEC);
	}
	EXPECT_EQ((unsigned int)CC_MAX_NODES, lan->hosts[0].met);
	EXPECT_EQ((unsigned int)CC_MAX_NODES, lan_stats(lan, 0)->peers);
	EXPECT_LT(0U, lan_stats(lan, 0)->drops[CC_DROP_NODE_LIMIT]);

	cc_transport_forget(lan->hosts[0].net, 100);
	lan_pass(lan, 5 * CC_SEC);
	EXPECT_EQ(many->config.id, lan->hosts[0].last_met);
}

TEST_F(strangers, seeds_and_keys)
{
	static struct cc_addr seeds[CC_MAX_SEEDS + 1];
	const struct cc_secret secrets[CC_MAX_SECRETS + 1] = { 0 };
	struct cc_transport *net = self->lan->hosts[0].net;
	struct cc_seed_info info;

	for (size_t i = 0; i < ARRAY_SIZE(seeds); i++)
		seeds[i].port = (uint16_t)(i + 1);
	EXPECT_EQ(0, cc_transport_set_seeds(net, seeds, CC_MAX_SEEDS));
	EXPECT_EQ(-E2BIG, cc_transport_set_seeds(net, seeds, CC_MAX_SEEDS + 1));
	EXPECT_TRUE(cc_transport_seed(net, &seeds[CC_MAX_SEEDS - 1], &info));
	EXPECT_FALSE(cc_transport_seed(net, &seeds[CC_MAX_SEEDS], &info));

	EXPECT_EQ(0, cc_transport_set_secrets(net, secrets, CC_MAX_SECRETS));
	EXPECT_EQ(-EINVAL,
		  cc_transport_set_secrets(net, secrets, CC_MAX_SECRETS + 1));
	EXPECT_EQ(-EINVAL, cc_transport_set_secrets(net, secrets, 0));
}

TEST(refusals_are_bounded_and_forgotten)
{
	struct cc_refusals refusals;
	struct cc_addr to = { 0 };

	cc_refusals_init(&refusals);
	for (to.port = 0; to.port <= CC_MAX_REFUSALS; to.port++)
		cc_refusals_note_error(&refusals, &to, EPERM, 0);
	EXPECT_EQ(CC_MAX_REFUSALS, refusals.count);
	EXPECT_EQ(EPERM, cc_refusals_visit(&refusals, &to, 0));
	cc_refusals_note_train(&refusals, &to, 0);
	for (int i = 0; i < CC_MAX_REFUSALS; i++)
		ASSERT_EQ(0, cc_refusals_visit(&refusals, &to,
					       CC_SEND_ERROR_LIFE));
	EXPECT_EQ(1U, refusals.count);
	EXPECT_TRUE(cc_refusals_bar_trains(&refusals, &to, CC_SEND_ERROR_LIFE));
	cc_refusals_exit(&refusals);
}

TEST_HARNESS_MAIN
