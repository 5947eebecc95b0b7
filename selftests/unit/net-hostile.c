// SPDX-License-Identifier: GPL-2.0-or-later
/* What someone without the key can do with the datagrams of those with it. */
#include "lan/pair.h"
#include "net/link.h"
#include "net/session.h"

enum {
	MAX_RECORDS = 1000,
};

struct record {
	struct cc_addr from, to;
	size_t bytes;
	uint8_t data[1500];
};

size_t heap_bytes(void) asm("__sanitizer_get_current_allocated_bytes");

static struct record records[MAX_RECORDS];
static unsigned int recorded;

static bool record(struct lan *lan, const struct lan_datagram *datagram)
{
	if (recorded < MAX_RECORDS) {
		struct record *copy = &records[recorded++];

		copy->from = datagram->from;
		copy->to = datagram->to;
		copy->bytes = datagram->bytes;
		memcpy(copy->data, datagram->data, datagram->bytes);
	}
	return true;
}

static bool record_and_lose(struct lan *lan,
			    const struct lan_datagram *datagram)
{
	return !record(lan, datagram);
}

static void replay(struct lan *lan, const struct record *copy)
{
	lan_inject(lan, &copy->from, &copy->to, copy->data, copy->bytes);
}

static uint64_t drops(const struct lan *lan, enum cc_drop cause)
{
	return lan_stats(lan, 0)->drops[cause] +
	       lan_stats(lan, 1)->drops[cause];
}

static uint64_t all_drops(const struct lan *lan)
{
	uint64_t sum = 0;

	for (int cause = 0; cause < CC_DROP_CAUSES; cause++)
		sum += drops(lan, cause);
	return sum;
}

/* Records a handshake and some traffic. */
static bool eavesdrop(struct lan *lan)
{
	bool ok;

	lan->tap = record;
	ok = lan_connect(lan) && lan_send_heartbeat(lan, 0, 1) >= 0 &&
	     pair_works(lan);
	lan_pass(lan, 10 * CC_SEC);
	lan->tap = NULL;
	lan->datagrams = 0;
	return ok && !all_drops(lan);
}

TEST_F(strangers, replayed_datagrams_are_dropped)
{
	struct lan *lan = self->lan;

	ASSERT_TRUE(eavesdrop(lan));
	for (unsigned int i = 0; i < recorded; i++)
		replay(lan, &records[i]);
	lan_pass(lan, CC_SEC);
	EXPECT_EQ(recorded, drops(lan, CC_DROP_REPLAYED));
	EXPECT_EQ(0U, lan->datagrams);
	EXPECT_TRUE(pair_works(lan));
}

TEST_F(strangers, reflected_datagrams_are_dropped)
{
	struct lan *lan = self->lan;

	ASSERT_TRUE(eavesdrop(lan));
	for (const struct record *r = records; r < records + recorded; r++)
		lan_inject(lan, &r->to, &r->from, r->data, r->bytes);
	lan_pass(lan, CC_SEC);
	EXPECT_EQ(recorded, all_drops(lan));
	EXPECT_EQ(1U, drops(lan, CC_DROP_REFLECTED));
	EXPECT_EQ(0U, lan->datagrams);
	EXPECT_TRUE(pair_works(lan));
}

TEST_F(strangers, mirror_does_not_stop_a_seed_being_dialled)
{
	struct lan *lan = self->lan;
	const struct record *init = &records[0];

	lan->tap = record_and_lose;
	lan_seed(lan, 0, 1);
	lan_pass(lan, 0);
	lan_inject(lan, &init->to, &init->from, init->data, init->bytes);
	EXPECT_EQ(1U, drops(lan, CC_DROP_REFLECTED));
	lan->tap = NULL;
	lan_pass(lan, CC_SEC);
	EXPECT_EQ(CC_SEED_UP, lan_seed_state(lan, 0, 1));
}

/* Tries every cut and every flipped bit, and returns how many that is. */
static uint64_t mangle(struct lan *lan, const struct record *original)
{
	struct record copy = *original;

	for (copy.bytes = 0; copy.bytes < original->bytes; copy.bytes++)
		replay(lan, &copy);
	for (size_t bit = 0; bit < 8 * copy.bytes; bit++) {
		copy.data[bit / 8] ^= 1U << bit % 8;
		replay(lan, &copy);
		copy.data[bit / 8] ^= 1U << bit % 8;
	}
	return 9 * copy.bytes;
}

/* Each datagram is held back and mangled; then the real one must still work. */
TEST_F(strangers, altered_and_truncated_datagrams_are_dropped)
{
	struct lan *lan = self->lan;
	uint64_t tries = 0;

	lan->tap = record_and_lose;
	lan_seed(lan, 0, 1);
	lan_pass(lan, 0);
	for (unsigned int i = 0; i < 5; i++) {
		ASSERT_EQ(i + 1, recorded);
		tries += mangle(lan, &records[i]);
		lan_pass(lan, 0);
		ASSERT_EQ(tries, all_drops(lan));
		ASSERT_EQ(i + 1, recorded);
		ASSERT_EQ(0U, lan->delivered);

		replay(lan, &records[i]);
		if (i == 3)
			lan_send_copy(lan, 0, 1, 100);
		lan_pass(lan, 0);
	}
	EXPECT_EQ(1U, lan->delivered);
	EXPECT_LT(0U, drops(lan, CC_DROP_FORGED));
}

TEST_F(strangers, wrong_key_and_garbage_get_no_answer)
{
	struct lan *lan = self->lan;
	struct record junk = {
		lan_addr(lan, 1, 0), lan_addr(lan, 0, 0), 0, {}
	};

	lan_set_keys(lan, 1, "23");
	EXPECT_FALSE(lan_connect(lan));
	EXPECT_EQ(CC_SEED_SILENT, lan_seed_state(lan, 1, 0));
	EXPECT_EQ(lan->datagrams, drops(lan, CC_DROP_WRONG_KEY));

	for (uint32_t i = 0; i < 4000; i++) {
		junk.bytes = i / 4 % 200;
		for (size_t at = 0; at < junk.bytes; at++)
			junk.data[at] = (uint8_t)lan_random(lan);
		memcpy(junk.data, &(uint32_t){ htole32(i % 4) }, 4);
		replay(lan, &junk);
	}
	lan_pass(lan, 0);
	EXPECT_EQ(lan_stats(lan, 0)->datagrams_in, all_drops(lan));
	EXPECT_EQ(0U, lan_stats(lan, 0)->datagrams_out);
	EXPECT_EQ(0U, lan_stats(lan, 0)->half_open);
}

TEST_F(strangers, nothing_travels_in_the_clear)
{
	static const char secret[] = "these bytes are on the shared disk";
	const struct cc_msg msg = { .type = CC_MSG_DATA,
				    .payload = secret,
				    .payload_bytes = sizeof(secret),
				    .slot = CC_NO_SLOT };
	struct lan *lan = self->lan;

	lan->tap = record;
	lan->trusting = true;
	ASSERT_TRUE(lan_connect(lan));
	cc_transport_send(lan->hosts[0].net, lan->hosts[1].id, &msg);
	ASSERT_TRUE(lan_drain(lan, CC_SEC));
	ASSERT_EQ(1U, lan->hosts[1].received);
	for (const struct record *r = records; r < records + recorded; r++)
		EXPECT_TRUE(!memmem(r->data, r->bytes, secret, 8));
}

TEST_F(strangers, flood_of_old_handshakes_is_bounded_and_displaces_nothing)
{
	struct lan *lan = self->lan;
	struct cc_addr addrs[600];
	size_t before;

	/* The same node's own first messages are the strongest bait. */
	for (unsigned int i = 0; i < ARRAY_SIZE(addrs); i++) {
		addrs[i] = lan_addr(lan, 0, 0);
		addrs[i].port = (uint16_t)(i + 1);
	}
	lan->tap = record_and_lose;
	cc_transport_set_seeds(lan->hosts[1].net, addrs, ARRAY_SIZE(addrs));
	lan_pass(lan, 2 * CC_SEC);
	ASSERT_EQ((unsigned int)MAX_RECORDS, recorded);
	lan->tap = NULL;
	ASSERT_TRUE(lan_connect(lan));
	lan_pass(lan, 5 * CC_SEC);

	before = heap_bytes();
	for (unsigned int i = 0; i < 3 * recorded; i++) {
		replay(lan, &records[i % recorded]);
		lan_pass(lan, 100 * CC_USEC);
		ASSERT_GE(256U, lan_stats(lan, 0)->half_open);
		ASSERT_GT(before + (192 << 10), heap_bytes());
	}
	EXPECT_LT(0U, drops(lan, CC_DROP_HANDSHAKE_LIMIT));
	EXPECT_TRUE(pair_works(lan));
	lan_pass(lan, 10 * CC_SEC);
	EXPECT_EQ(0U, lan_stats(lan, 0)->half_open);
	EXPECT_EQ(1U, lan_stats(lan, 0)->handshakes);
	EXPECT_EQ(0U, lan_stats(lan, 0)->retransmits);
}

TEST_F(strangers, whole_recording_does_not_fool_a_restarted_node)
{
	struct lan *lan = self->lan;

	ASSERT_TRUE(eavesdrop(lan));
	lan_kill(lan, 1);
	lan_start(lan, 0);
	for (unsigned int i = 0; i < recorded; i++)
		replay(lan, &records[i]);
	lan_pass(lan, CC_SEC);
	EXPECT_EQ(0U, lan->hosts[0].met);
	EXPECT_EQ(0U, lan->hosts[0].received);
}

/* Answers an INIT as a node would that speaks only later versions. */
static bool answer_from_the_future(struct lan *lan, struct record *init)
{
	struct cc_transport *net = lan->hosts[1].net;
	struct cc_wire_handshake *handshake = (void *)init->data;
	struct cc_wire_intro intro = { htole64(99), 0, htole16(7), htole16(9) };
	struct cc_ephemeral ephemeral = { .secret = { 1 } };
	const struct cc_wire_intro *theirs;
	uint8_t mac[CC_NOISE_BYTES];
	struct cc_noise noise;

	cc_noise_begin(&noise, &net->ciphers,
		       (struct cc_bytes){ "coopcache", 9 },
		       net->credentials[0].psk);
	theirs = cc_noise_read(&noise, NULL, handshake->noise,
			       sizeof(handshake->noise));
	if (!theirs || !cc_ephemeral_complete(&ephemeral))
		return false;
	handshake->type = htole32(CC_WIRE_RESPONSE);
	handshake->index = theirs->index;
	cc_noise_write(&noise, &ephemeral,
		       (struct cc_bytes){ &intro, sizeof(intro) },
		       handshake->noise);
	cc_hmac(mac, net->credentials[0].mac_key, handshake,
		offsetof(struct cc_wire_handshake, mac));
	memcpy(handshake->mac, mac, sizeof(handshake->mac));
	lan_inject(lan, &init->to, &init->from, init->data, init->bytes);
	return true;
}

TEST_F(strangers, node_with_no_common_version_is_named)
{
	struct lan *lan = self->lan;

	lan->tap = record_and_lose;
	lan_seed(lan, 0, 1);
	lan_pass(lan, 0);
	ASSERT_TRUE(answer_from_the_future(lan, &records[0]));
	EXPECT_EQ(CC_SEED_INCOMPATIBLE, lan_seed_state(lan, 0, 1));
	EXPECT_EQ(1U, drops(lan, CC_DROP_VERSION));
	EXPECT_EQ(0U, lan_stats(lan, 0)->peers);
}

TEST_F(pair, nonsense_from_a_key_holder_is_counted)
{
	const struct cc_wire_frame frames[] = {
		{ .kind = 0 },
		{ .kind = 200 },
		{ .kind = CC_FRAME_ONCE },
		{ .kind = CC_FRAME_HELLO },
		{ .kind = CC_FRAME_FRAGMENT, .total = htole32(16) },
		{ .kind = CC_FRAME_FRAGMENT, .total = UINT32_MAX },
		{ .kind = CC_FRAME_FRAGMENT,
		  .offset = htole32(UINT32_MAX - 15),
		  .total = htole32(4096) },
		{ .kind = CC_FRAME_FRAGMENT,
		  .offset = htole32(1),
		  .total = htole32(4096) },
		/* Last, since it also ends the link. */
		{ .kind = CC_FRAME_ACK, .ack_top = htole32(5), .ack_bits = 1 },
	};
	struct lan *lan = self->lan;
	struct cc_transport *net = lan->hosts[0].net;

	for (size_t i = 0; i < ARRAY_SIZE(frames); i++)
		cc_session_send(net,
				cc_link_find(net, lan->hosts[1].id)->session,
				&frames[i], (struct cc_bytes){ 0 },
				(struct cc_bytes){ NULL, 16 });
	lan_pass(lan, 2 * CC_SEC);
	EXPECT_EQ(ARRAY_SIZE(frames), drops(lan, CC_DROP_BAD_FRAME));
	EXPECT_TRUE(pair_works(lan));
}

TEST_HARNESS_MAIN
