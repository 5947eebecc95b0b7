// SPDX-License-Identifier: GPL-2.0-or-later
/* Counting pinnable memory in layouts that the guests do not have. */
#include <sys/mman.h>

#include "daemon/memory/numa.h"
#include "kselftest_harness.h"

#define PAGES(count) ((uint64_t)(count) * (uint64_t)getpagesize())
#define STRIPES(count) ((uint64_t)(count)*CC_STRIPE_BYTES)

/* Node 0 has CMA, node 1 no memory, and node 2 is a CXL expander. */
static const char zoneinfo[] = "Node 0, zone      DMA\n"
			       "  per-node stats\n"
			       "      nr_inactive_file 99999\n"
			       "      nr_slab_reclaimable 7\n"
			       "  pages free     100\n"
			       "        high     10\n"
			       "        managed  100\n"
			       "        protection: (0, 50, 500)\n"
			       "      nr_free_pages 100\n"
			       "Node 0, zone   Normal\n"
			       "  pages free     4000\n"
			       "        boost    30\n"
			       "        high     90\n"
			       "        managed  9000\n"
			       "        protection: (0, 0, 5)\n"
			       "      nr_free_pages 4000\n"
			       "      nr_free_pages_blocks 3584\n"
			       "      nr_zone_inactive_file 200\n"
			       "      nr_zone_active_file 300\n"
			       "      nr_free_cma  1000\n"
			       "  pagesets\n"
			       "    cpu: 0\n"
			       "              high:  378\n"
			       "Node 1, zone   Normal\n"
			       "        managed  0\n"
			       "Node 2, zone  Movable\n"
			       "        managed  50000\n"
			       "      nr_free_pages 49000\n"
			       "      nr_zone_active_anon 400\n"
			       "      nr_zone_unevictable 600\n"
			       "Node 999, zone   Normal\n"
			       "        managed  0\n";

static void read_text(struct cc_zones *zones, const char *text, bool as_one)
{
	int fd = memfd_create("zoneinfo", 0);
	char path[32];

	if (write(fd, text, strlen(text)) < 0)
		abort();
	snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	cc_zones_read(zones, path, as_one);
	close(fd);
}

TEST(a_large_cma_area_counts_as_movable)
{
	struct cc_numa numa = { 0 };

	read_text(&numa.zones,
		  "Node 0, zone   Normal\n"
		  "        managed  10000\n"
		  "        cma      6000\n"
		  "      nr_free_pages 8000\n"
		  "      nr_zone_active_file 700\n"
		  "      nr_free_cma  5500\n",
		  false);
	EXPECT_EQ(PAGES(6000), numa.zones.movable);
	EXPECT_EQ(PAGES(4000), numa.zones.nodes[0].pinnable);
	EXPECT_EQ(PAGES(8000 - 5500 + 700 - 500), cc_numa_available(&numa, 0));
}

TEST(watermarks_cma_and_movable_nodes_are_left_out)
{
	struct cc_numa numa = { .can_bind = true, .allowed = { { 7 } } };

	read_text(&numa.zones, zoneinfo, false);
	EXPECT_EQ(3U, numa.zones.count);
	EXPECT_EQ(PAGES(50000), numa.zones.movable);
	EXPECT_EQ(PAGES(9100), numa.zones.nodes[0].pinnable);
	EXPECT_EQ(PAGES(7 + 4500 - 65 - 1000), cc_numa_available(&numa, 0));
	EXPECT_TRUE(cc_numa_may_use(&numa, 0));
	EXPECT_FALSE(cc_numa_may_use(&numa, 1));
	EXPECT_FALSE(cc_numa_may_use(&numa, 2));

	numa.allowed.words[0] = 6;
	EXPECT_FALSE(cc_numa_may_use(&numa, 0));
}

TEST(a_pool_in_the_movable_zone_counts_until_it_is_pinned)
{
	struct cc_numa numa = { 0 };
	uint64_t before;

	read_text(&numa.zones, zoneinfo, true);
	ASSERT_EQ(1U, numa.zones.count);
	ASSERT_EQ(0, cc_numa_init(&numa, NULL, STRIPES(32)));
	before = cc_numa_available(&numa, 0);
	for (int i = 0; i < 32; i++)
		cc_numa_add_stripe(&numa, 0);
	/* No more of it can lie there than processes hold. */
	EXPECT_EQ(before - PAGES(1000), cc_numa_available(&numa, 0));

	cc_numa_note_pinned(&numa, STRIPES(3));
	cc_numa_truncate(&numa, STRIPES(2));
	EXPECT_EQ(before, cc_numa_available(&numa, 0));
	cc_numa_add_stripe(&numa, 0);
	EXPECT_GT(before, cc_numa_available(&numa, 0));
	free(numa.node_of);
}

TEST(a_shrink_goes_only_as_far_as_helps_the_node)
{
	static const unsigned int nodes[] = { 2, 0, 1, 0, 1, 0, 1, 1 };
	struct cc_numa numa = { 0 };

	ASSERT_EQ(0, cc_numa_init(&numa, NULL, STRIPES(8)));
	for (int i = 0; i < 8; i++)
		cc_numa_add_stripe(&numa, nodes[i]);
	EXPECT_EQ(STRIPES(7), cc_numa_size_to_free(&numa, 1, 1, 0));
	EXPECT_EQ(STRIPES(3), cc_numa_size_to_free(&numa, 0, STRIPES(2), 0));
	EXPECT_EQ(STRIPES(3),
		  cc_numa_size_to_free(&numa, 0, STRIPES(9), STRIPES(1) + 1));
	EXPECT_EQ(UINT64_MAX, cc_numa_size_to_free(&numa, 2, 1, 1));
	free(numa.node_of);
}

TEST_HARNESS_MAIN
