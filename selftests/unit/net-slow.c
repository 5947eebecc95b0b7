// SPDX-License-Identifier: GPL-2.0-or-later
/* The work for each pair stays bounded when answers are slow, or peers many. */
#include "lan/pair.h"
#include "net/state.h"

static bool count_responses(struct lan *lan,
			    const struct lan_datagram *datagram)
{
	*(unsigned int *)lan->tap_state += datagram->data[0] ==
					   CC_WIRE_RESPONSE;
	return true;
}

static void introduce(struct lan *lan, unsigned int n, unsigned int to)
{
	struct cc_addr addr = lan_addr(lan, to, 0);

	cc_transport_dial(lan->hosts[n].net, lan->hosts[to].id, &addr);
}

/* Host 0 goes on beating, while host 1 gets no processor. */
static void starve(struct lan *lan, int beats)
{
	lan->hosts[1].stopped = true;
	for (int i = 0; i < beats; i++) {
		lan_send_heartbeat(lan, 0, 1);
		lan_pass(lan, 500 * CC_MSEC);
	}
	lan->hosts[1].stopped = false;
	lan_pass(lan, 10 * CC_MSEC);
}

TEST(slow_handshake_is_made_once)
{
	for (uint64_t ms = 250; ms <= 3500; ms += 250) {
		struct lan *lan = lan_create(2, ms);

		lan->delay = ms * CC_MSEC / 2;
		introduce(lan, 0, 1);
		lan_pass(lan, 30 * CC_SEC);
		for (unsigned int n = 0; n < 2; n++) {
			EXPECT_EQ(1U, lan->hosts[n].met);
			EXPECT_EQ(1U, lan_stats(lan, n)->handshakes);
		}
		lan_destroy(lan);
	}
}

TEST_F(strangers, dial_lapses_when_the_peer_gets_in_first)
{
	struct lan *lan = self->lan;

	lan->delay = 100 * CC_MSEC;
	introduce(lan, 0, 1);
	lan_pass(lan, 150 * CC_MSEC);
	introduce(lan, 1, 0);
	lan_pass(lan, 10 * CC_SEC);
	for (unsigned int n = 0; n < 2; n++) {
		EXPECT_EQ(1U, lan_stats(lan, n)->handshakes);
		EXPECT_EQ(0U, lan->hosts[n].net->dial_count);
	}
	EXPECT_TRUE(pair_works(lan));
}

TEST_F(pair, starved_peer_is_dialled_once_and_keeps_its_session)
{
	struct lan *lan = self->lan;
	unsigned int responses = 0, at_first;

	lan->tap = count_responses;
	lan->tap_state = &responses;
	starve(lan, 5);
	at_first = responses;
	EXPECT_LT(0U, at_first);
	for (int i = 0; i < 40; i++)
		starve(lan, 5);
	EXPECT_EQ(at_first, responses);
	EXPECT_EQ(1U, lan_stats(lan, 0)->handshakes);
}

TEST_F(pair, starved_peer_that_restarts_is_still_found)
{
	struct lan *lan = self->lan;
	uint64_t old = lan->hosts[1].id, new;

	starve(lan, 40);
	lan_start(lan, 1);
	new = lan->hosts[1].id;
	lan->hosts[1].id = old;
	for (int i = 0; i < 14; i++) {
		lan_send_heartbeat(lan, 0, 1);
		lan_pass(lan, 500 * CC_MSEC);
	}
	EXPECT_EQ(new, lan->hosts[0].last_met);
}

TEST_F(pair, slow_peer_gets_one_repeat_at_most)
{
	struct lan *lan = self->lan;
	uint64_t before = 0;

	lan->delay = 300 * CC_MSEC;
	for (int i = 0; i <= 10; i++) {
		lan_send_copy(lan, 0, 1, 0);
		lan_pass(lan, 2 * CC_SEC);
		if (!i)
			before = lan_stats(lan, 0)->retransmits;
	}
	EXPECT_GE(before + 10, lan_stats(lan, 0)->retransmits);
	EXPECT_EQ(lan->sent, lan->delivered);
}

/* The heartbeat, the witness and one probe, and the answers to those two. */
TEST_F(strangers, idle_link_on_a_sound_path_takes_one_probe)
{
	struct lan *lan = self->lan;
	uint64_t before;

	lan->route_mtu = 9000;
	ASSERT_TRUE(lan_connect(lan));
	before = lan->datagrams;
	lan_send_heartbeat(lan, 0, 1);
	lan_pass(lan, CC_SEC);
	EXPECT_EQ(9000U, lan_link(lan, 0, 1).mtu);
	EXPECT_EQ(5U, lan->datagrams - before);
}

static unsigned int longest_chain(const struct cc_transport *net)
{
	unsigned int longest = 0;

	for (size_t i = 0; i < CC_NET_BUCKETS; i++) {
		const struct cc_dial *dial;
		unsigned int length = 0;

		LIST_FOREACH(dial, &net->dials_by_addr[i], addr_bucket)
			length++;
		longest = MAX(longest, length);
	}
	return longest;
}

TEST_F(strangers, a_dial_is_found_among_few)
{
	static struct cc_addr seeds[CC_MAX_SEEDS];
	struct cc_transport *net = self->lan->hosts[0].net;

	/* Half differ in the address, and half in the port. */
	for (unsigned int i = 0; i < CC_MAX_SEEDS; i++) {
		seeds[i] = lan_addr(self->lan, i % 2 ? i : 0, 0);
		seeds[i].port += i % 2 ? 0 : i;
	}
	ASSERT_EQ(0, cc_transport_set_seeds(net, seeds, CC_MAX_SEEDS));
	EXPECT_EQ((uint32_t)CC_MAX_SEEDS, net->dial_count);
	EXPECT_GE(16U, longest_chain(net));
}

TEST_HARNESS_MAIN
