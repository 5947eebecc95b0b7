// SPDX-License-Identifier: GPL-2.0-or-later
/* Meeting, parting and changing keys. */
#include <errno.h>

#include "lan/pair.h"
#include "net/link.h"

static void beat_for(struct lan *lan, unsigned int from, uint64_t span)
{
	for (uint64_t end = lan->now + span; lan->now < end;) {
		lan_send_heartbeat(lan, from, !from);
		lan_pass(lan, 500 * CC_MSEC);
	}
}

TEST_F(pair, each_meets_the_other_once)
{
	struct lan *lan = self->lan;

	lan_pass(lan, 10 * CC_SEC);
	for (unsigned int n = 0; n < 2; n++) {
		EXPECT_EQ(1U, lan->hosts[n].met);
		EXPECT_EQ(lan->hosts[!n].id, lan->hosts[n].last_met);
	}
	EXPECT_EQ(4U, lan->datagrams);
}

TEST_F(pair, a_host_that_is_reverted_to_a_snapshot_starts_a_new_link)
{
	struct lan *lan = self->lan;
	struct cc_link *link = cc_link_find(lan->hosts[0].net,
					    lan->hosts[1].id);
	uint32_t index = link->session->index, counter = link->session->counter;
	struct cc_outbox out = link->out;

	for (int i = 0; i < 100; i++)
		ASSERT_TRUE(pair_works(lan));
	link->session->counter = counter;
	link->out.last_number = out.last_number;
	link->out.last_message = out.last_message;

	lan_send_heartbeat(lan, 1, 0);
	lan_pass(lan, 100 * CC_MSEC);
	link = cc_link_find(lan->hosts[0].net, lan->hosts[1].id);
	ASSERT_NE(NULL, link);
	EXPECT_NE(index, link->session->index);
	EXPECT_EQ(2U, lan->hosts[1].met);
	EXPECT_TRUE(pair_works(lan));
}

TEST_F(strangers, seed_is_dialled_until_it_answers)
{
	struct lan *lan = self->lan;

	lan_kill(lan, 1);
	lan_seed(lan, 0, 1);
	EXPECT_EQ(CC_SEED_DIALLING, lan_seed_state(lan, 0, 1));
	lan_pass(lan, 600 * CC_SEC);
	EXPECT_EQ(CC_SEED_SILENT, lan_seed_state(lan, 0, 1));
	EXPECT_GT(600U, lan->datagrams);

	lan_start(lan, 1);
	lan_pass(lan, 2 * CC_SEC);
	EXPECT_EQ(CC_SEED_UP, lan_seed_state(lan, 0, 1));
}

TEST_F(strangers, removed_seeds_and_one_off_dials_stop)
{
	struct lan *lan = self->lan;
	struct cc_transport *net = lan->hosts[0].net;
	struct cc_addr nobody = lan_addr(lan, 5, 0);
	struct cc_seed_info info;

	lan_seed(lan, 0, 6);
	lan_pass(lan, CC_SEC);
	EXPECT_EQ(-E2BIG, cc_transport_set_seeds(net, NULL, CC_MAX_SEEDS + 1));
	ASSERT_EQ(0, cc_transport_set_seeds(net, NULL, 0));
	cc_transport_dial(net, 99, &nobody);
	EXPECT_FALSE(cc_transport_seed(net, &nobody, &info));
	lan_pass(lan, 10 * CC_SEC);
	EXPECT_EQ(CC_NET_NEVER, cc_transport_next_run(net));
	EXPECT_EQ(0U, net->dial_count);
}

TEST_F(strangers, own_address_is_recognised)
{
	struct lan *lan = self->lan;

	lan_seed(lan, 0, 0);
	lan_pass(lan, 10 * CC_SEC);
	EXPECT_EQ(CC_SEED_SELF, lan_seed_state(lan, 0, 0));
	EXPECT_EQ(0U, lan->hosts[0].met);
	EXPECT_EQ(1U, lan->datagrams);
}

TEST(simultaneous_handshakes_on_several_addresses_converge)
{
	for (uint64_t seed = 0; seed < 40; seed++) {
		struct lan *lan = lan_create(2, seed);
		const struct cc_session *ends[2];

		lan->jitter = 5 * CC_MSEC;
		lan->loss_percent = seed % 2 * 20;
		for (unsigned int n = 0; n < 2; n++) {
			struct cc_addr seeds[3];

			for (uint8_t i = 0; i < 3; i++)
				seeds[i] = lan_addr(lan, !n, i);
			cc_transport_set_seeds(lan->hosts[n].net, seeds, 3);
		}
		lan_pass(lan, 20 * CC_SEC);
		lan->loss_percent = 0;
		ASSERT_TRUE(pair_works(lan));
		for (unsigned int n = 0; n < 2; n++) {
			EXPECT_EQ(1U, lan_stats(lan, n)->peers);
			ends[n] = cc_link_find(lan->hosts[n].net,
					       lan->hosts[!n].id)
					  ->session;
		}
		EXPECT_EQ(ends[0]->index, ends[1]->remote_index);
		lan_destroy(lan);
	}
}

static bool cut_network(struct lan *lan, const struct lan_datagram *datagram)
{
	return datagram->to.ip[13] != *(uint8_t *)lan->tap_state;
}

TEST_F(strangers, other_address_takes_over)
{
	struct lan *lan = self->lan;
	struct cc_addr seeds[] = { lan_addr(lan, 1, 0), lan_addr(lan, 1, 1) };
	uint8_t network;

	cc_transport_set_seeds(lan->hosts[0].net, seeds, 2);
	lan_pass(lan, CC_SEC);
	network = lan_link(lan, 0, 1).addr.ip[13];
	lan->tap = cut_network;
	lan->tap_state = &network;
	EXPECT_TRUE(pair_works(lan));
	EXPECT_NE(network, lan_link(lan, 0, 1).addr.ip[13]);
}

TEST_F(pair, restarted_node_is_met_under_its_new_id)
{
	struct lan *lan = self->lan;
	uint64_t old = lan->hosts[0].id, new;

	/* It has no seeds, so it is for the survivor to notice. */
	lan_start(lan, 0);
	new = lan->hosts[0].id;
	lan->hosts[0].id = old;
	beat_for(lan, 1, 3 * CC_SEC);
	lan->hosts[0].id = new;
	EXPECT_EQ(new, lan->hosts[1].last_met);
	EXPECT_TRUE(pair_works(lan));
}

TEST_F(pair, forgetting_unpins_and_refuses)
{
	struct lan *lan = self->lan;

	lan_send_slot(lan, 0, 1, 100000);
	cc_transport_forget(lan->hosts[0].net, lan->hosts[1].id);
	EXPECT_EQ(1U, lan->pinned);
	EXPECT_EQ(-1, lan_send_slot(lan, 0, 1, 1));
	lan_pass(lan, 0);
	EXPECT_EQ(0U, lan->pinned);
	EXPECT_EQ(0U, lan_stats(lan, 0)->peers);
}

TEST_F(pair, forgotten_node_comes_back_by_its_heartbeats)
{
	struct lan *lan = self->lan;

	ASSERT_TRUE(pair_works(lan));
	cc_transport_forget(lan->hosts[0].net, lan->hosts[1].id);
	beat_for(lan, 1, 3 * CC_SEC);
	EXPECT_EQ(2U, lan->hosts[0].met);
	EXPECT_TRUE(pair_works(lan));
}

/* The network aborts the test if any message arrives twice. */
TEST(forgetting_at_any_moment_delivers_nothing_twice)
{
	for (uint64_t seed = 0; seed < 20; seed++) {
		struct lan *lan = lan_create(2, seed);

		lan->loss_percent = 20;
		lan->copy_percent = 10;
		lan->jitter = seed * 20 * CC_MSEC;
		lan_seed(lan, 0, 1);
		lan_seed(lan, 1, 0);
		for (int step = 0; step < 600; step++) {
			unsigned int n = lan_random(lan) % 2;

			lan_send_slot(lan, n, !n, lan_random(lan) % 4000);
			if (lan_random(lan) % 30 == 0)
				cc_transport_forget(lan->hosts[n].net,
						    lan->hosts[!n].id);
			lan_pass(lan, 50 * CC_MSEC);
		}
		lan->loss_percent = 0;
		lan->jitter = 0;
		lan_pass(lan, 5 * CC_SEC);
		EXPECT_LT(20U, lan->delivered);
		EXPECT_TRUE(pair_works(lan));
		EXPECT_EQ(0U, lan->pinned);
		lan_destroy(lan);
	}
}

TEST_F(pair, dialling_a_known_node_meets_it_again)
{
	struct lan *lan = self->lan;
	struct cc_addr addr = lan_addr(lan, 1, 0);

	cc_transport_dial(lan->hosts[0].net, lan->hosts[1].id, &addr);
	lan_pass(lan, CC_SEC);
	EXPECT_EQ(2U, lan->hosts[0].met);
	EXPECT_EQ(1U, lan_stats(lan, 0)->handshakes);
}

TEST_F(pair, sessions_are_renewed_by_age)
{
	struct lan *lan = self->lan;

	for (int minute = 0; minute < 35; minute++) {
		ASSERT_TRUE(pair_works(lan));
		lan_pass(lan, 60 * CC_SEC);
	}
	EXPECT_EQ(4U, lan_stats(lan, 0)->handshakes);
	EXPECT_EQ(1U, lan->hosts[0].met);
	EXPECT_EQ(0U, lan_stats(lan, 0)->retransmits);
}

TEST_F(pair, sessions_are_renewed_by_use)
{
	struct lan *lan = self->lan;

	cc_link_find(lan->hosts[0].net, lan->hosts[1].id)->session->counter =
		(1 << 24) - 5;
	EXPECT_TRUE(pair_works(lan));
	EXPECT_EQ(2U, lan_stats(lan, 0)->handshakes);
}

TEST_F(pair, keys_rotate_without_loss)
{
	static const char *const steps[] = { "12", "21", "2" };
	struct lan *lan = self->lan;

	for (unsigned int step = 0; step < 6; step++) {
		for (int i = 0; i < 200; i++) {
			lan_send_slot(lan, i % 2, !(i % 2), 20000);
			if (i == 100)
				lan_set_keys(lan, step % 2, steps[step / 2]);
			lan_pass(lan, 150 * CC_USEC);
		}
		lan_pass(lan, CC_SEC);
	}
	EXPECT_EQ(lan->sent, lan->delivered);
	EXPECT_EQ(0U, lan_stats(lan, 0)->retransmits);
	EXPECT_EQ(0, lan_link(lan, 0, 1).secret);
	EXPECT_EQ(1U, lan->hosts[0].met);
}

TEST_F(strangers, any_common_key_will_do)
{
	lan_set_keys(self->lan, 0, "45");
	lan_set_keys(self->lan, 1, "235");
	ASSERT_TRUE(lan_connect(self->lan));
	EXPECT_EQ(2, lan_link(self->lan, 1, 0).secret);
}

TEST_F(pair, removed_key_ends_its_sessions)
{
	struct lan *lan = self->lan;

	EXPECT_EQ(-EINVAL,
		  cc_transport_set_secrets(lan->hosts[0].net, NULL, 0));
	lan_set_keys(lan, 0, "2");
	EXPECT_FALSE(pair_works(lan));
	EXPECT_EQ(0U, lan->delivered);
	EXPECT_EQ(-1, lan_link(lan, 0, 1).secret);
	EXPECT_EQ(1U, lan->hosts[0].unreachable);

	lan_set_keys(lan, 1, "2");
	EXPECT_TRUE(pair_works(lan));
}

TEST(crowd_dialling_at_once_all_get_in)
{
	struct lan *lan = lan_create(300, 1);

	ASSERT_TRUE(lan_connect(lan));
	EXPECT_LT(0U, lan_stats(lan, 0)->drops[CC_DROP_HANDSHAKE_LIMIT]);
	EXPECT_EQ(299U, lan->hosts[0].met);
	lan_destroy(lan);
}

TEST(nodes_beyond_the_limit_are_refused)
{
	struct lan *lan = lan_create(4, 1);

	lan->hosts[0].net->config.max_nodes = 2;
	EXPECT_FALSE(lan_connect(lan));
	EXPECT_EQ(2U, lan->hosts[0].met);
	EXPECT_LT(0U, lan_stats(lan, 0)->drops[CC_DROP_NODE_LIMIT]);
	lan_destroy(lan);
}

TEST_HARNESS_MAIN
