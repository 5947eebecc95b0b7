// SPDX-License-Identifier: GPL-2.0-or-later
/* The largest pools. Their tables are real, but their slots are not touched. */
#include <errno.h>
#include <sys/mman.h>

#include "core/store.h"
#include "host/machine.h"
#include "kselftest_harness.h"

#define TIB (UINT64_C(1) << 40)

static const struct cc_machine large_machine = { .memory_bytes = 100 * TIB };

/* 0 if it is refused. */
static uint32_t slots_for(const char *memory, uint32_t chunk_bytes,
			  struct cc_error *error)
{
	uint64_t bytes;
	uint32_t slots;

	if (cc_parse_memory("memory", memory, &large_machine, &bytes, error) ||
	    cc_count_slots(bytes, chunk_bytes, &slots, error))
		return 0;
	return slots;
}

TEST(the_config_takes_the_stated_sizes_and_no_more)
{
	struct cc_error error;

	EXPECT_EQ(1U << 28, slots_for("1T", 4 << 10, &error));
	EXPECT_EQ(1U << 28, slots_for("8T", 32 << 10, &error));
	EXPECT_EQ(1U << 25, slots_for("1T", 32 << 10, &error));

	EXPECT_EQ(0U, slots_for("1025G", 4 << 10, &error));
	EXPECT_NE(NULL, strstr(error.text, "to 1 TiB with chunks of 4 KiB"));
	/* In 32 bits, this count would look like one of 1 TiB. */
	EXPECT_EQ(0U, slots_for("17T", 4 << 10, &error));
}

TEST(shares_and_sizes_follow_a_limit)
{
	struct cc_machine machine = { .memory_bytes = TIB,
				      .limit = { 100 << 20, "a/memory.max" } };
	struct cc_error error;
	uint64_t bytes;

	ASSERT_EQ(0,
		  cc_parse_memory("memory", "50%", &machine, &bytes, &error));
	EXPECT_EQ(49U, (bytes - 1) >> 20);
	ASSERT_EQ(0,
		  cc_parse_memory("memory", "90%", &machine, &bytes, &error));
	EXPECT_EQ(75U, bytes >> 20);
	EXPECT_EQ(0,
		  cc_parse_memory("memory", "82M", &machine, &bytes, &error));
	EXPECT_NE(0,
		  cc_parse_memory("memory", "95%", &machine, &bytes, &error));
	EXPECT_NE(0,
		  cc_parse_memory("memory", "83M", &machine, &bytes, &error));
	EXPECT_NE(NULL, strstr(error.text, "100 MiB by a/memory.max"));

	machine.limit.bytes = 8 << 20;
	EXPECT_NE(0,
		  cc_parse_memory("memory", "50%", &machine, &bytes, &error));
	EXPECT_NE(NULL, strstr(error.text, "8 MiB by a/memory.max"));
}

TEST(the_last_slot_of_a_tebibyte_holds_its_bytes)
{
	static const struct cc_env env;
	const uint32_t slots = TIB / CC_MAX_CHUNK_BYTES;
	const struct cc_msg put = { .put.key = { 1, 2, 0 },
				    .payload = "last",
				    .payload_bytes = sizeof("last") };
	char *pool = mmap(NULL, TIB, PROT_READ | PROT_WRITE,
			  MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	struct cc_config config;
	struct cc_node *node;
	struct cc_table *table;

	ASSERT_NE(MAP_FAILED, pool);
	cc_config_defaults(&config, slots);
	config.id = 1;
	config.env = &env;
	config.chunk_bytes = CC_MAX_CHUNK_BYTES;
	config.pool = pool;
	node = cc_node_create(&config, 0);
	ASSERT_NE(NULL, node);

	table = &node->store.table;
	cc_table_free(table, cc_table_at(table, slots - 1));
	ASSERT_NE(NULL, cc_store_accept(node, &put, CC_LIST_FIRST, false));
	EXPECT_STREQ("last", pool + TIB - CC_MAX_CHUNK_BYTES);

	EXPECT_EQ(0, cc_node_resize(node, slots - 1, false, 0));
	EXPECT_STREQ("last", pool);
	EXPECT_EQ(-EINVAL, cc_node_resize(node, CC_MAX_SLOTS + 1U, false, 0));
	EXPECT_TRUE(!cc_node_check(node));
	cc_node_destroy(node);
	munmap(pool, TIB);
}

TEST_HARNESS_MAIN
