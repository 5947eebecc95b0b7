// SPDX-License-Identifier: GPL-2.0-or-later
/* When a node polls for an answer: a reader and a donor, joined in memory. */
#include <assert.h>

#include "kselftest_harness.h"
#include "net/bridge.h"

#define LIMIT (200 * CC_USEC)

enum {
	READER,
	DONOR,
	SLOTS = 64,
	QUEUE = 64,
	MAX_STEPS = 100000,
};

struct end {
	struct cc_bridge *bridge;
	struct cc_path path; /* as the other end sees it */
	unsigned int count;
	size_t sizes[QUEUE];
	uint8_t datagrams[QUEUE][CC_MAX_MTU_BYTES];
};

static struct end ends[2];
static uint64_t now;
static bool caching;

static uint8_t *datagram(void *context, const struct cc_path *path,
			 size_t bytes)
{
	struct end *end = context;

	assert(end->count < QUEUE);
	end->sizes[end->count] = bytes;
	return end->datagrams[end->count++];
}

static uint32_t route_mtu(void *context, const struct cc_addr *to)
{
	return 0;
}

static void fill_random(void *context, void *buffer, size_t bytes)
{
	static unsigned int seed;

	for (size_t i = 0; i < bytes; i++)
		((uint8_t *)buffer)[i] = (uint8_t)rand_r(&seed);
}

static void on_fill(void *context, const struct cc_fill *fill)
{
}

static const struct cc_frontend frontend = {
	.fill = on_fill,
};

static void on_volume_changed(void *context, const struct cc_volume_info *info)
{
	caching = info->spec.memo.state == CC_VOLUME_CACHING;
}

static void start(int n)
{
	static const struct cc_env env = {
		.volume_changed = on_volume_changed,
	};
	const struct cc_net_io io = { .datagram = datagram,
				      .route_mtu = route_mtu,
				      .random = fill_random,
				      .context = &ends[n] };
	struct cc_config config;

	cc_config_defaults(&config, SLOTS);
	config.id = 1 + n;
	config.name[0] = (char)('a' + n);
	config.env = &env;
	ends[n].path.remote = (struct cc_addr){ .ip[15] = 1, .port = 1 + n };
	ends[n].bridge = cc_bridge_create(&config, &io, now);
	assert(ends[n].bridge);
	cc_transport_set_secrets(cc_bridge_transport(ends[n].bridge),
				 &(struct cc_secret){ 0 }, 1);
}

/* One round trip, of @delay each way. */
static void step(uint64_t delay)
{
	for (int n = 0; n < 2; n++) {
		struct end *end = &ends[n];

		now += delay;
		for (unsigned int i = 0; i < end->count; i++)
			cc_transport_input(cc_bridge_transport(ends[!n].bridge),
					   &end->path, end->datagrams[i],
					   end->sizes[i], now);
		end->count = 0;
		cc_bridge_run(ends[!n].bridge, now);
	}
}

/* Returns true once the reader's GET has left, and has yet to arrive. */
static bool ask(uint64_t delay)
{
	const struct cc_volume_spec volume = {
		.frontend = &frontend,
		.id = 1,
		.name = "v",
		.memo.fingerprint.bytes = 1 << 30,
	};
	struct cc_stats stats = { 0 };
	struct cc_node *node;

	start(READER);
	start(DONOR);
	node = cc_bridge_node(ends[READER].bridge);
	cc_transport_set_seeds(cc_bridge_transport(ends[READER].bridge),
			       &ends[DONOR].path.remote, 1);
	for (int i = 0; i < MAX_STEPS && !stats.peers_up; i++) {
		step(delay);
		stats = cc_node_stats(node);
	}
	cc_node_attach(node, &volume, now);
	for (int i = 0; i < MAX_STEPS && !caching; i++)
		step(delay);
	/* The donor is home to about half of these. */
	for (uint64_t id = 1; id <= 16; id++)
		cc_node_read(
			node,
			&(struct cc_read){ .frontend = &frontend,
					   .id = id,
					   .volume = 1,
					   .length = 512,
					   .chunk = id * CC_MAX_EXTENT_CHUNKS },
			now);
	cc_bridge_run(ends[READER].bridge, now);
	return caching && ends[READER].count;
}

static uint64_t poll_until(int n, uint64_t limit)
{
	return cc_bridge_poll_until(ends[n].bridge, limit);
}

TEST(polls_for_a_near_peer_until_it_answers)
{
	ASSERT_TRUE(ask(20 * CC_USEC));
	EXPECT_LT(now, poll_until(READER, LIMIT));
	EXPECT_GT(now + LIMIT, poll_until(READER, LIMIT));
	EXPECT_EQ(0, poll_until(READER, 0));
	step(20 * CC_USEC);
	EXPECT_EQ(0, poll_until(READER, LIMIT));
	EXPECT_EQ(0, poll_until(DONOR, LIMIT));
}

TEST(a_lost_answer_ends_the_polling_by_the_limit)
{
	uint64_t asked_at;

	ASSERT_TRUE(ask(80 * CC_USEC));
	asked_at = now;
	cc_bridge_run(ends[READER].bridge, now + CC_MSEC);
	EXPECT_EQ(asked_at + LIMIT, poll_until(READER, LIMIT));
}

TEST(sleeps_for_a_far_peer)
{
	ASSERT_TRUE(ask(CC_MSEC));
	EXPECT_EQ(0, poll_until(READER, LIMIT));
}

TEST_HARNESS_MAIN
