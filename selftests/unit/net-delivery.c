// SPDX-License-Identifier: GPL-2.0-or-later
/* Getting messages across good and bad networks. */
#include "lan/pair.h"

enum {
	CHUNK = 32 << 10,
};

static void send_mixture(struct lan *lan, unsigned int from, unsigned int to,
			 unsigned int count)
{
	static const uint32_t limits[] = { 1, 200, 1500, 9000, 70000 };

	for (unsigned int i = 0; i < count; i++) {
		uint32_t bytes = (uint32_t)(lan_random(lan) % limits[i % 5]);

		(i % 2 ? lan_send_slot : lan_send_copy)(lan, from, to, bytes);
	}
}

TEST_F(pair, every_size_near_a_boundary)
{
	struct lan *lan = self->lan;

	for (uint32_t bytes = 0; bytes < 3000; bytes++)
		ASSERT_LE(0, lan_send_copy(lan, 0, 1, bytes));
	ASSERT_LE(0, lan_send_copy(lan, 0, 1, CC_MAX_PAYLOAD_BYTES));
	ASSERT_LE(0, lan_send_slot(lan, 0, 1, CC_MAX_PAYLOAD_BYTES));
	EXPECT_EQ(-1, lan_send_slot(lan, 0, 1, CC_MAX_PAYLOAD_BYTES + 1));
	ASSERT_TRUE(lan_drain(lan, CC_SEC));
	EXPECT_EQ(lan->sent, lan->delivered);
	EXPECT_EQ(0U, lan->pinned);
	EXPECT_EQ(0U, lan_stats(lan, 0)->retransmits);
}

TEST_F(pair, small_read_takes_no_extra_datagram)
{
	struct lan *lan = self->lan;
	uint64_t before;

	/* Let the search for the MTU end. */
	for (int i = 0; i < 5; i++) {
		ASSERT_TRUE(pair_works(lan));
		lan_pass(lan, 200 * CC_MSEC);
	}
	lan->hosts[1].echo_bytes = 4096;
	before = lan->datagrams;
	for (int i = 0; i < 100; i++) {
		lan_send_copy(lan, 0, 1, 0);
		lan_pass(lan, 2 * lan->delay);
		ASSERT_EQ(lan->sent, lan->delivered);
	}
	EXPECT_EQ(100U * (1 + 3), lan->datagrams - before);
}

TEST_F(pair, idle_hosts_have_no_timer)
{
	ASSERT_TRUE(pair_works(self->lan));
	lan_pass(self->lan, 10 * CC_SEC);
	EXPECT_EQ(CC_NET_NEVER, cc_transport_next_run(self->lan->hosts[0].net));
	EXPECT_EQ(CC_NET_NEVER, cc_transport_next_run(self->lan->hosts[1].net));
}

static void idle_for(struct lan *lan, uint64_t span)
{
	for (uint64_t end = lan->now + span; lan->now < end;) {
		lan_send_heartbeat(lan, 0, 1);
		lan_send_heartbeat(lan, 1, 0);
		lan_pass(lan, 500 * CC_MSEC);
	}
}

TEST_F(pair, heartbeats_are_sent_once_and_not_acknowledged)
{
	struct lan *lan = self->lan;
	uint64_t before;

	/* The first heartbeats bring the search for the MTU with them. */
	idle_for(lan, CC_MSEC);
	lan->delivered = 0;
	before = lan->datagrams;
	lan_send_heartbeat(lan, 0, 1);
	lan_pass(lan, 2 * CC_SEC);
	lan->loss_percent = 100;
	lan_send_heartbeat(lan, 1, 0);
	lan_pass(lan, 2 * CC_SEC);
	EXPECT_EQ(1U, lan->delivered);
	EXPECT_EQ(2U, lan->datagrams - before);
	EXPECT_EQ(0U, lan->hosts[1].unreachable);
}

TEST_F(pair, queue_is_deep_but_bounded)
{
	struct lan *lan = self->lan;
	unsigned int small = 0;

	for (int i = 0; i < 16384; i++)
		ASSERT_LE(0, lan_send_slot(lan, 0, 1, 600));
	while (small < 20000 && lan_send_copy(lan, 0, 1, 20) >= 0)
		small++;
	EXPECT_LE(4096U, small);
	EXPECT_GT(20000U, small);
	ASSERT_TRUE(lan_drain(lan, 5 * CC_SEC));
	EXPECT_EQ(lan->sent, lan->delivered);
}

TEST_F(pair, small_messages_overtake_bulk)
{
	struct lan *lan = self->lan;
	int tiny, part;

	lan->byte_time = 8;
	for (int i = 0; i < 1000; i++)
		lan_send_slot(lan, 0, 1, CHUNK);
	lan_pass(lan, 10 * CC_MSEC);
	tiny = lan_send_copy(lan, 0, 1, 0);
	part = lan_send_slot(lan, 0, 1, 4096);
	lan_pass(lan, 20 * CC_MSEC);
	EXPECT_NE(0U, lan->messages[tiny].delivered_at);
	EXPECT_NE(0U, lan->messages[part].delivered_at);
	EXPECT_GT(200U, lan->delivered);

	/* 32 MiB take 0.27 s on this wire. */
	EXPECT_TRUE(lan_drain(lan, 280 * CC_MSEC));
}

TEST_F(pair, one_lost_fragment_is_repaired_without_a_timeout)
{
	struct lan *lan = self->lan;

	ASSERT_TRUE(pair_works(lan));
	lan->loss_percent = 100;
	lan_send_slot(lan, 0, 1, 600);
	lan_pass(lan, 0);
	lan->loss_percent = 0;
	lan_send_slot(lan, 0, 1, 600);
	lan_pass(lan, CC_MSEC);
	EXPECT_EQ(lan->sent, lan->delivered);
	EXPECT_EQ(1U, lan_stats(lan, 0)->retransmits);
	EXPECT_EQ(0U, lan_stats(lan, 0)->timeouts);
}

static struct lan *run_on_bad_network(uint64_t seed, uint64_t delay)
{
	struct lan *lan = lan_create(2, seed);

	lan->loss_percent = 10;
	lan->copy_percent = 5;
	lan->delay = delay;
	lan->jitter = 2 * delay;
	lan_connect(lan);
	for (int round = 0; round < 10; round++) {
		send_mixture(lan, 0, 1, 20);
		send_mixture(lan, 1, 0, 1);
		lan_drain(lan, 20 * CC_SEC);
	}
	return lan;
}

TEST(loss_reordering_and_copies_lose_nothing)
{
	for (uint64_t seed = 1; seed <= 40; seed++) {
		struct lan *lan =
			run_on_bad_network(seed, seed * seed * 10 * CC_USEC);

		EXPECT_EQ(210U, lan->delivered)
		TH_LOG("seed %u", (unsigned int)seed);
		EXPECT_EQ(0U, lan->pinned);
		EXPECT_EQ(0U, lan->hosts[0].unreachable);
		EXPECT_GT(lan_stats(lan, 0)->datagrams_out / 4,
			  lan_stats(lan, 0)->retransmits);
		lan_destroy(lan);
	}
}

TEST(a_seed_replays)
{
	uint64_t digests[3];

	for (int i = 0; i < 3; i++) {
		struct lan *lan = run_on_bad_network(7 + i / 2, CC_MSEC);

		digests[i] = lan->digest;
		lan_destroy(lan);
	}
	EXPECT_EQ(digests[0], digests[1]);
	EXPECT_NE(digests[0], digests[2]);
}

TEST_F(pair, silent_peer_is_given_up_after_a_second)
{
	struct lan *lan = self->lan;

	lan->loss_percent = 100;
	send_mixture(lan, 0, 1, 100);
	lan_pass(lan, 990 * CC_MSEC);
	EXPECT_EQ(0U, lan->hosts[0].unreachable);
	EXPECT_EQ(50U, lan->pinned);
	lan_pass(lan, 20 * CC_MSEC);
	EXPECT_EQ(1U, lan->hosts[0].unreachable);
	EXPECT_EQ(0U, lan->pinned);
	EXPECT_EQ(100U, lan_stats(lan, 0)->given_up);

	lan->loss_percent = 0;
	EXPECT_TRUE(pair_works(lan));
}

TEST_F(pair, pause_of_a_peer_is_ridden_out)
{
	struct lan *lan = self->lan;

	lan->hosts[1].stopped = true;
	send_mixture(lan, 0, 1, 100);
	lan_pass(lan, 800 * CC_MSEC);
	lan->hosts[1].stopped = false;
	ASSERT_TRUE(lan_drain(lan, CC_SEC));
	EXPECT_EQ(100U, lan->delivered);
	EXPECT_EQ(0U, lan->hosts[0].unreachable);
}

TEST(own_pause_is_not_blamed_on_the_peer)
{
	for (uint64_t silent = 0; silent < CC_SEC; silent += 99 * CC_MSEC) {
		struct lan *lan = lan_create(2, 1);

		ASSERT_TRUE(lan_connect(lan));
		lan->hosts[1].stopped = true;
		lan_send_slot(lan, 0, 1, CHUNK);
		lan_pass(lan, silent);
		lan->hosts[1].stopped = false;
		lan->hosts[0].stopped = true;
		lan_pass(lan, 5 * CC_SEC);
		lan->hosts[0].stopped = false;
		ASSERT_TRUE(lan_drain(lan, CC_SEC));
		EXPECT_EQ(1U, lan->delivered);
		EXPECT_EQ(0U, lan->hosts[0].unreachable);
		lan_destroy(lan);
	}
}

TEST_F(pair, round_trip_follows_the_path)
{
	static const uint64_t spans[] = { 2, 600, 2 };
	struct lan *lan = self->lan;

	for (int i = 0; i < 3; i++) {
		lan->delay = spans[i] * CC_MSEC / 2;
		for (int probe = 0; probe < 14; probe++) {
			lan_send_copy(lan, 0, 1, 0);
			lan_pass(lan, 700 * CC_MSEC);
		}
		EXPECT_LT(2 * lan->delay * 9 / 10, lan->hosts[0].round_trip);
		EXPECT_GT(2 * lan->delay * 11 / 10, lan->hosts[0].round_trip);
	}
	EXPECT_EQ(lan->sent, lan->delivered);
	EXPECT_EQ(0U, lan->hosts[0].unreachable);
}

TEST(crowd_of_senders_shares_the_buffers)
{
	struct lan *lan = lan_create(60, 1);

	ASSERT_TRUE(lan_connect(lan));
	lan->loss_percent = 5;
	lan->jitter = CC_MSEC;
	for (unsigned int n = 1; n < lan->count; n++) {
		for (int i = 0; i < 4; i++)
			lan_send_slot(lan, n, 0, CHUNK);
		lan_send_slot(lan, n, 0, n % 8 ? 4096 : CC_MAX_PAYLOAD_BYTES);
	}
	ASSERT_TRUE(lan_drain(lan, 2 * CC_SEC));
	EXPECT_EQ(lan->sent, lan->delivered);
	EXPECT_LT(0U, lan_stats(lan, 0)->drops[CC_DROP_NO_BUFFER]);
	EXPECT_EQ(0U, lan_stats(lan, 0)->reassembling);
	lan_destroy(lan);
}

TEST(dead_senders_do_not_keep_the_buffers)
{
	struct lan *lan = lan_create(4, 1);
	int serial;

	ASSERT_TRUE(lan_connect(lan));
	for (unsigned int n = 1; n <= 2; n++) {
		lan_send_slot(lan, n, 0, CC_MAX_PAYLOAD_BYTES);
		lan_pass(lan, 0);
		lan_kill(lan, n);
	}
	lan_pass(lan, CC_MSEC);
	ASSERT_EQ(2U, lan_stats(lan, 0)->reassembling);
	serial = lan_send_slot(lan, 3, 0, CHUNK);
	ASSERT_TRUE(lan_drain(lan, 3 * CC_SEC));
	EXPECT_NE(0U, lan->messages[serial].delivered_at);
	EXPECT_EQ(0U, lan_stats(lan, 0)->reassembling);
	lan_destroy(lan);
}

TEST(datagrams_grow_to_the_path_mtu)
{
	static const struct {
		uint32_t route, path, found;
	} cases[] = {
		{ 1280, 1280, 1280 }, { 1500, 1500, 1500 },
		{ 9000, 9000, 9000 }, { 65536, 65536, 9000 },
		{ 9000, 1500, 1500 }, { 1500, 1420, 1400 },
		{ 1500, 1300, 1280 }, { 1000, 1000, 1000 },
	};

	for (size_t i = 0; i < 2 * ARRAY_SIZE(cases); i++) {
		struct lan *lan = lan_create(2, i);

		lan->ipv6 = i % 2;
		lan->route_mtu = cases[i / 2].route;
		lan->path_mtu = cases[i / 2].path;
		ASSERT_TRUE(lan_connect(lan));
		EXPECT_TRUE(pair_works(lan));
		EXPECT_TRUE(pair_works(lan));
		EXPECT_EQ(cases[i / 2].found, lan_link(lan, 0, 1).mtu);
		EXPECT_EQ(0U, lan_stats(lan, 0)->retransmits);
		lan_destroy(lan);
	}
}

TEST_F(strangers, datagrams_shrink_when_large_ones_vanish)
{
	static const uint32_t paths[] = { 9000, 1500, 1280, 1200, 576 };
	struct lan *lan = self->lan;

	lan->route_mtu = 9000;
	ASSERT_TRUE(lan_connect(lan));
	for (size_t i = 0; i < ARRAY_SIZE(paths); i++) {
		lan->path_mtu = paths[i];
		send_mixture(lan, 0, 1, 100);
		ASSERT_TRUE(lan_drain(lan, 500 * CC_MSEC));
		EXPECT_EQ(lan->sent, lan->delivered);
		EXPECT_EQ(paths[i], lan_link(lan, 0, 1).mtu);
	}

	lan->path_mtu = 9000;
	for (int i = 0; i < 40; i++) {
		lan_send_slot(lan, 0, 1, CHUNK);
		lan_pass(lan, CC_SEC);
	}
	EXPECT_EQ(9000U, lan_link(lan, 0, 1).mtu);
}

TEST_F(strangers, idle_link_finds_the_mtu_and_then_rests)
{
	struct lan *lan = self->lan;
	uint64_t before;

	lan->route_mtu = 9000;
	ASSERT_TRUE(lan_connect(lan));
	idle_for(lan, CC_SEC);
	EXPECT_EQ(9000U, lan_link(lan, 0, 1).mtu);
	EXPECT_FALSE(lan_link(lan, 0, 1).mtu_limited);
	before = lan->datagrams;
	idle_for(lan, 100 * CC_SEC);
	EXPECT_EQ(2U * 200, lan->datagrams - before);
}

TEST_F(strangers, idle_link_finds_a_narrow_path_and_its_repair)
{
	struct lan *lan = self->lan;

	lan->route_mtu = 9000;
	lan->path_mtu = 1500;
	ASSERT_TRUE(lan_connect(lan));
	idle_for(lan, CC_SEC);
	EXPECT_FALSE(lan_link(lan, 0, 1).mtu_limited);
	idle_for(lan, 2 * CC_SEC);
	EXPECT_EQ(1500U, lan_link(lan, 0, 1).mtu);
	EXPECT_TRUE(lan_link(lan, 0, 1).mtu_limited);

	lan->path_mtu = 9000;
	idle_for(lan, 31 * CC_SEC);
	EXPECT_EQ(9000U, lan_link(lan, 0, 1).mtu);
	EXPECT_FALSE(lan_link(lan, 0, 1).mtu_limited);
}

TEST(a_path_below_the_first_size_is_used_and_reported)
{
	static const struct {
		uint32_t route, path, found;
	} cases[] = {
		{ 1500, 1230, 1200 },
		{ 1280, 1230, 1200 },
		{ 9000, 1100, 1000 },
		{ 1500, 600, 576 },
	};

	for (size_t i = 0; i < 4 * ARRAY_SIZE(cases); i++) {
		struct lan *lan = lan_create(2, i);
		bool busy = i & 2;

		lan->ipv6 = i & 1;
		lan->route_mtu = cases[i / 4].route;
		lan->path_mtu = cases[i / 4].path;
		ASSERT_TRUE(lan_connect(lan));
		if (busy) {
			EXPECT_TRUE(pair_works(lan));
		}
		idle_for(lan, 3 * CC_SEC);
		EXPECT_EQ(cases[i / 4].found, lan_link(lan, 0, 1).mtu);
		EXPECT_TRUE(lan_link(lan, 0, 1).mtu_limited);
		EXPECT_TRUE(pair_works(lan));
		EXPECT_EQ(0U, lan->hosts[0].unreachable);
		lan_destroy(lan);
	}
}

TEST_F(pair, outage_is_not_taken_for_a_narrow_path)
{
	struct lan *lan = self->lan;

	lan->loss_percent = 100;
	for (int i = 0; i < 8; i++) {
		lan_send_slot(lan, 0, 1, CHUNK);
		idle_for(lan, CC_MSEC);
	}
	lan->loss_percent = 0;
	for (int i = 0; i < 35; i++) {
		ASSERT_FALSE(lan_link(lan, 0, 1).mtu_limited);
		idle_for(lan, CC_SEC);
	}
	EXPECT_EQ(1500U, lan_link(lan, 0, 1).mtu);
}

TEST_F(pair, a_backlog_holds_back_only_what_is_for_silent_peers)
{
	struct lan *lan = self->lan;
	uint64_t before = lan_stats(lan, 0)->handshakes;

	lan->backlogged = true;
	idle_for(lan, 700 * CC_SEC);
	EXPECT_GT(lan_stats(lan, 0)->handshakes, before);
	EXPECT_TRUE(pair_works(lan));

	lan->loss_percent = 100;
	idle_for(lan, 3 * CC_SEC);
	before = lan->datagrams;
	idle_for(lan, 10 * CC_SEC);
	EXPECT_EQ(before, lan->datagrams);

	lan->loss_percent = 0;
	lan->backlogged = false;
	idle_for(lan, 2 * CC_SEC);
	EXPECT_TRUE(pair_works(lan));
}

TEST_HARNESS_MAIN
