// SPDX-License-Identifier: GPL-2.0-or-later
/* Spreading a link over several flows, and doing without those that fail. */
#include "lan/pair.h"
#include "net/link.h"
#include "net/recovery.h"

enum {
	CHUNK = 32 << 10,
	FLOWS = 8,
};

static uint64_t datagrams[1 + FLOWS];
static uint32_t barred; /* a bit for each flow */

static bool count_and_bar(struct lan *lan, const struct lan_datagram *datagram)
{
	datagrams[datagram->flow]++;
	return !(barred >> datagram->flow & 1);
}

static void use_flows(struct lan *lan)
{
	lan->flows = FLOWS;
	lan->byte_time = 1;
	lan->tap = count_and_bar;
}

static bool send_chunks(struct lan *lan, int count)
{
	memset(datagrams, 0, sizeof(datagrams));
	while (count--)
		lan_send_slot(lan, 0, 1, CHUNK);
	return lan_drain(lan, CC_SEC) && lan->delivered == lan->sent &&
	       !lan->pinned;
}

TEST_F(pair, chunks_are_spread_evenly)
{
	struct lan *lan = self->lan;

	use_flows(lan);
	ASSERT_TRUE(send_chunks(lan, 400));
	ASSERT_EQ(FLOWS + 0U, lan_link(lan, 0, 1).flows);
	ASSERT_TRUE(send_chunks(lan, 280));
	for (int flow = 1; flow <= FLOWS; flow++)
		EXPECT_EQ(280U * 24 / FLOWS, datagrams[flow]);
}

static unsigned int changes_of_size;

static bool count_changes(struct lan *lan, const struct lan_datagram *datagram)
{
	static size_t last;

	if (datagram->bytes < CC_WIRE_OVERHEAD_BYTES + 2 * CC_WIRE_UNIT_BYTES)
		return true;
	changes_of_size += datagram->bytes != last;
	last = datagram->bytes;
	return true;
}

/* Each change of size ends a train. An earlier release takes no padding. */
TEST_F(pair, queued_chunks_are_padded_to_one_size_of_datagram)
{
	struct lan *lan = self->lan;

	ASSERT_TRUE(send_chunks(lan, 400));
	lan->tap = count_changes;
	ASSERT_TRUE(send_chunks(lan, 10));
	EXPECT_GE(3U, changes_of_size);

	changes_of_size = 0;
	cc_link_find(lan->hosts[0].net, lan->hosts[1].id)->takes_padding =
		false;
	ASSERT_TRUE(send_chunks(lan, 10));
	EXPECT_LE(2U * 10 - 1, changes_of_size);
}

TEST_F(pair, a_lone_small_read_stays_on_flow_0)
{
	struct lan *lan = self->lan;

	use_flows(lan);
	ASSERT_TRUE(send_chunks(lan, 400));
	memset(datagrams, 0, sizeof(datagrams));
	for (int i = 0; i < 100; i++) {
		lan_send_slot(lan, 0, 1, 4096);
		lan_pass(lan, CC_MSEC);
	}
	for (int flow = 1; flow <= FLOWS; flow++)
		EXPECT_EQ(0U, datagrams[flow]);
}

/* The slowest is thousands of datagrams behind the fastest. */
TEST_F(pair, flows_of_different_delays_lose_nothing)
{
	struct lan *lan = self->lan;

	use_flows(lan);
	lan->flow_skew = 400 * CC_USEC;
	ASSERT_TRUE(send_chunks(lan, 1000));
	EXPECT_EQ(FLOWS + 0U, lan_link(lan, 0, 1).flows);
	EXPECT_EQ(lan_stats(lan, 0)->timeouts, lan_stats(lan, 0)->retransmits);
	EXPECT_GT(10U, lan_stats(lan, 0)->retransmits);
}

TEST_F(pair, a_firewall_that_bars_them_all_costs_a_few_probes)
{
	struct lan *lan = self->lan;
	uint64_t probes = 0;

	use_flows(lan);
	barred = ~1U;
	for (int i = 0; i < 100; i++) {
		ASSERT_TRUE(send_chunks(lan, 8));
		for (int flow = 1; flow <= FLOWS; flow++)
			probes += datagrams[flow];
		lan_pass(lan, 100 * CC_MSEC);
	}
	EXPECT_EQ(0U, lan_stats(lan, 0)->retransmits);
	EXPECT_LT(0U, probes);
	EXPECT_GT(10U, probes);
}

TEST_F(pair, flows_that_break_are_left_and_taken_up_again)
{
	static const uint32_t breaks[] = { 1 << 3, ~1U };
	struct lan *lan = self->lan;

	use_flows(lan);
	ASSERT_TRUE(send_chunks(lan, 400));
	for (size_t i = 0; i < ARRAY_SIZE(breaks); i++) {
		barred = breaks[i];
		ASSERT_TRUE(send_chunks(lan, 400));
		EXPECT_EQ(i ? 0U : FLOWS - 1U, lan_link(lan, 0, 1).flows);
		barred = 0;
		lan_pass(lan, 30 * CC_SEC);
		ASSERT_TRUE(send_chunks(lan, 400));
		EXPECT_EQ(FLOWS + 0U, lan_link(lan, 0, 1).flows);
	}
	EXPECT_EQ(0U, lan->hosts[0].unreachable);
}

TEST_F(pair, a_refusal_spares_the_other_flows)
{
	struct lan *lan = self->lan;
	struct cc_transport *net = lan->hosts[0].net;
	struct cc_link *link = cc_link_find(net, lan->hosts[1].id);
	const struct cc_flight *flight;
	uint8_t flow;

	use_flows(lan);
	ASSERT_TRUE(send_chunks(lan, 400));
	for (int i = 0; i < 16; i++)
		lan_send_slot(lan, 0, 1, CHUNK);
	lan_pass(lan, 0);
	flow = TAILQ_LAST(&link->out.flights, cc_flights)->flow;
	cc_recovery_refused(net, link, link->out.last_number);
	EXPECT_FALSE(TAILQ_EMPTY(&link->out.lost));
	EXPECT_FALSE(TAILQ_EMPTY(&link->out.flights));
	TAILQ_FOREACH(flight, &link->out.lost, entry)
		EXPECT_EQ(flow, flight->flow);
	EXPECT_TRUE(send_chunks(lan, 0));
}

static bool replay_on_every_flow(struct lan *lan,
				 const struct lan_datagram *datagram)
{
	uint8_t copy[1500];

	if (!datagram->flow)
		return true;
	lan_inject(lan, &datagram->from, &datagram->to, datagram->data,
		   datagram->bytes);
	memcpy(copy, datagram->data, datagram->bytes);
	for (int flow = 0; flow <= FLOWS; flow++) {
		((struct cc_wire_sealed *)copy)->flow = (uint8_t)flow;
		lan_inject(lan, &datagram->from, &datagram->to, copy,
			   datagram->bytes);
	}
	datagrams[0]++;
	return false;
}

TEST_F(pair, a_datagram_cannot_be_replayed_on_any_flow)
{
	struct lan *lan = self->lan;
	const uint64_t *drops = lan_stats(lan, 1)->drops;

	use_flows(lan);
	ASSERT_TRUE(send_chunks(lan, 400));
	lan->tap = replay_on_every_flow;
	ASSERT_TRUE(send_chunks(lan, 8));
	ASSERT_LT(0U, datagrams[0]);
	EXPECT_EQ(datagrams[0] * (1 + FLOWS),
		  drops[CC_DROP_REPLAYED] + drops[CC_DROP_FORGED]);
}

TEST(loss_reordering_and_copies_lose_nothing)
{
	for (uint64_t seed = 1; seed <= 10; seed++) {
		struct lan *lan = lan_create(2, seed);

		ASSERT_TRUE(lan_connect(lan));
		use_flows(lan);
		lan->loss_percent = 3;
		lan->copy_percent = 3;
		lan->jitter = seed * 20 * CC_USEC;
		lan->flow_skew = seed * 10 * CC_USEC;
		EXPECT_TRUE(send_chunks(lan, 100));
		EXPECT_LT(0U, lan_link(lan, 0, 1).flows);
		lan_destroy(lan);
	}
}

TEST_HARNESS_MAIN
