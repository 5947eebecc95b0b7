// SPDX-License-Identifier: GPL-2.0-or-later
/* The table that slots, hints and fetches live in, and payload packing. */
#include <sys/param.h>

#include "core/base/pack.h"
#include "core/base/table.h"
#include "kselftest_harness.h"

enum {
	SIZE = 8
};

static struct cc_entry *add(struct cc_table *table, uint64_t chunk,
			    uint64_t version)
{
	struct cc_key key = { 1, chunk, version };
	struct cc_entry *entry = cc_table_take(table, &key);

	if (entry) {
		cc_table_index(table, entry);
		cc_table_move(table, entry, CC_LIST_FIRST);
	}
	return entry;
}

TEST(entries_are_found_ordered_and_bounded)
{
	struct cc_entry *entries[SIZE];
	struct cc_table table;

	ASSERT_EQ(0, cc_table_init(&table, SIZE, sizeof(struct cc_entry)));
	for (unsigned int i = 0; i < SIZE; i++)
		entries[i] = add(&table, i, 0);
	EXPECT_EQ(NULL, add(&table, SIZE, 0));

	cc_table_move(&table, entries[0], CC_LIST_FIRST);
	cc_table_free(&table, entries[1]);
	EXPECT_EQ(entries[2], cc_table_oldest(&table, CC_LIST_FIRST));
	cc_table_move_after(&table, entries[5], CC_LIST_FIRST, NULL);
	EXPECT_EQ(entries[2], cc_table_newer(&table, entries[5]));
	for (unsigned int i = 0; i < SIZE; i++)
		EXPECT_EQ(i == 1 ? NULL : entries[i],
			  cc_table_find(&table, &(struct cc_key){ 1, i, 0 }));
	EXPECT_EQ(NULL, cc_table_check(&table));
	cc_table_exit(&table);
}

TEST(a_table_grows_across_segments_and_keeps_its_entries)
{
	const uint32_t most = 2 * CC_SEGMENT_ENTRIES + 100;
	struct cc_table table;
	uint32_t count = 0;

	ASSERT_EQ(0, cc_table_init(&table, 3, sizeof(struct cc_entry)));
	for (uint32_t size = 5; count < most; size = MIN(size * 3, most)) {
		ASSERT_EQ(0, cc_table_grow(&table, size));
		for (; count < size; count++)
			ASSERT_EQ(count,
				  cc_table_index_of(&table,
						    add(&table, count, 0)));
		ASSERT_EQ(NULL, cc_table_check(&table));
	}
	cc_table_exit(&table);
}

TEST(generations_and_versions_are_told_apart)
{
	struct cc_table table;
	struct cc_entry *entry;

	ASSERT_EQ(0, cc_table_init(&table, 1, sizeof(struct cc_entry)));
	entry = add(&table, 5, 2);
	EXPECT_EQ(entry, cc_table_find(&table, &(struct cc_key){ 1, 5, 3 }));
	EXPECT_EQ(NULL,
		  cc_table_find_exact(&table, &(struct cc_key){ 1, 5, 3 }));
	EXPECT_EQ(NULL, cc_table_find(&table, &(struct cc_key){ 2, 5, 2 }));
	cc_table_exit(&table);
}

TEST(payloads_are_little_endian_and_bounded)
{
	/* gcc 14 misses the bound, and would warn of a constant. */
	volatile size_t too_many = 2;
	uint8_t buffer[8];
	struct cc_packer p = cc_pack_into(buffer, sizeof(buffer));
	char name[CC_MAX_NAME_BYTES + 1];
	struct cc_msg msg = { 0 };
	struct cc_unpacker u;

	cc_pack(&p, 0x010203, 3);
	cc_pack_string(&p, "a\033b");
	EXPECT_FALSE(p.bad);
	cc_pack(&p, 0, too_many);
	EXPECT_TRUE(p.bad);
	cc_pack_finish(&p, &msg);
	EXPECT_EQ(3, buffer[0]);

	u = cc_unpack_from(&msg);
	EXPECT_EQ(0x010203U, cc_unpack(&u, 3));
	cc_unpack_string(&u, name);
	EXPECT_STREQ("a?b", name);
	EXPECT_FALSE(u.bad);
	EXPECT_EQ(0U, cc_unpack(&u, 1));
	EXPECT_TRUE(u.bad);
}

TEST_HARNESS_MAIN
