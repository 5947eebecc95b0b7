// SPDX-License-Identifier: GPL-2.0-or-later
/* The core's stated limits are reached, and refused beyond. */
#include <errno.h>

#include "kselftest_harness.h"
#include "rig/rig.h"

enum {
	MEMBER_BYTES = 8 + 16 + 2,
};

/* Peers that send a node's own heartbeats back, and so agree with it. */
struct mirror {
	struct cc_msg beat;
	uint8_t payload[256];
	uint32_t longest_list;
	uint64_t forgotten;
};

static bool on_send(void *context, uint64_t to, const struct cc_msg *msg)
{
	struct mirror *mirror = context;

	if (msg->type == CC_MSG_MEMBERS)
		mirror->longest_list = MAX(mirror->longest_list,
					   msg->payload_bytes / MEMBER_BYTES);
	if (msg->type != CC_MSG_HEARTBEAT)
		return true;
	mirror->beat = *msg;
	mirror->beat.payload = memcpy(mirror->payload, msg->payload,
				      msg->payload_bytes);
	return true;
}

static void on_dial(void *context, uint64_t id, const struct cc_addr *addr)
{
}

static void on_forget(void *context, uint64_t id)
{
	((struct mirror *)context)->forgotten = id;
}

static void greet(struct cc_node *node, uint64_t id, uint64_t now)
{
	const struct cc_addr addr = { .port = (uint16_t)id };
	struct mirror *mirror = node->config.context;

	cc_node_meet(node, id, &addr, now);
	for (int i = 0; i < 2; i++) {
		struct mirror copy = *mirror;

		copy.beat.payload = copy.payload;
		cc_node_receive(node, id, &copy.beat, now);
	}
}

TEST(nodes)
{
	static const struct cc_env env = { .send = on_send,
					   .dial = on_dial,
					   .forget = on_forget };
	struct mirror mirror = { 0 };
	struct cc_config config;
	struct cc_stats stats;
	struct cc_node *node;

	cc_config_defaults(&config, CC_MIN_SLOTS);
	config.id = 1;
	config.env = &env;
	config.context = &mirror;
	node = cc_node_create(&config, 0);
	for (uint64_t id = 2; id <= CC_MAX_NODES; id++)
		greet(node, id, id == CC_MAX_NODES ? CC_SEC : 0);
	EXPECT_EQ(0U, mirror.forgotten);
	EXPECT_EQ(CC_MAX_NODES - 1U, mirror.longest_list);

	greet(node, CC_MAX_NODES + 1, CC_SEC);
	EXPECT_EQ(CC_MAX_NODES + 1U, mirror.forgotten);
	stats = cc_node_stats(node);
	EXPECT_EQ(CC_MAX_NODES - 1U, stats.peers_up);
	EXPECT_TRUE(!cc_node_check(node));
	cc_node_destroy(node);
}

/* With the longest names, so that the list which peers exchange is longest. */
static int attach(struct rig *rig, unsigned int n, uint32_t id)
{
	struct cc_volume_spec spec = rig_spec(rig, false);

	spec.id = id;
	snprintf(spec.name, sizeof(spec.name), "%0*u", CC_MAX_NAME_BYTES, id);
	return cc_node_attach(rig->nodes[n].core, &spec, rig->now);
}

TEST(volumes)
{
	struct rig *rig = rig_create("hint-nchance", 2, 10);
	struct cc_volume_info first, second;

	rig_join_all(rig);
	for (unsigned int n = 0; n < 2; n++) {
		for (uint32_t id = 1; id <= CC_MAX_VOLUMES; id++)
			ASSERT_EQ(0, attach(rig, n, id));
		EXPECT_EQ(-ENOSPC, attach(rig, n, CC_MAX_VOLUMES + 1));
		/* Else each round of questions would get its own answer. */
		rig->cut[n][!n] = true;
		rig_settle(rig);
		rig->cut[n][!n] = false;
	}
	rig_pass(rig, 2 * CC_SEC);

	for (uint32_t id = 1; id <= CC_MAX_VOLUMES; id++) {
		ASSERT_TRUE(cc_node_volume(rig->nodes[0].core, id, &first));
		ASSERT_TRUE(cc_node_volume(rig->nodes[1].core, id, &second));
		ASSERT_NE(0U, first.spec.memo.generation);
		ASSERT_EQ(first.spec.memo.generation,
			  second.spec.memo.generation);
	}
	cc_node_detach(rig->nodes[0].core, 1, rig->now);
	EXPECT_EQ(0, attach(rig, 0, CC_MAX_VOLUMES + 1));
	rig_destroy(rig);
}

TEST_HARNESS_MAIN
