// SPDX-License-Identifier: GPL-2.0-or-later
/* The size of requests to an origin, by how its bodies come. */
#include "core/base/types.h"
#include "kselftest_harness.h"
#include "source/http/sizing.h"

/* Returns the limit after a request whose answer began after 10 ms. */
static uint64_t after(struct cc_sizing *sizing, uint64_t bytes,
		      uint64_t transfer_ms, uint64_t second)
{
	cc_sizing_note(sizing,
		       (struct cc_timed_request){ bytes, 10 * CC_MSEC,
						  transfer_ms * CC_MSEC },
		       second * CC_SEC);
	return sizing->largest;
}

TEST(a_quick_origin_has_no_limit)
{
	struct cc_sizing sizing = { 0 };

	EXPECT_EQ(0U, after(&sizing, 32768, 0, 1));
	EXPECT_EQ(0U, after(&sizing, 4000000, 10, 1));
}

TEST(slow_connections_get_small_requests_until_they_are_quicker)
{
	struct cc_sizing sizing = { 0 };

	EXPECT_EQ(500000U, after(&sizing, 4000000, 800, 1));
	EXPECT_EQ(500000U, after(&sizing, 500000, 100, 2));
	EXPECT_EQ(500000U, after(&sizing, 4096, 0, 2));
	EXPECT_EQ(1000000U, after(&sizing, 500000, 5, 3));
}

TEST(a_far_origin_gets_larger_ones)
{
	struct cc_sizing sizing = { 0 };

	cc_sizing_note(&sizing,
		       (struct cc_timed_request){ 4000000, 200 * CC_MSEC,
						  800 * CC_MSEC },
		       CC_SEC);
	EXPECT_EQ(2000000U, sizing.largest);
}

TEST(a_shared_link_ends_the_limit_for_a_while)
{
	struct cc_sizing sizing = { 0 };

	EXPECT_EQ(500000U, after(&sizing, 4000000, 800, 1));
	EXPECT_EQ(0U, after(&sizing, 250000, 100, 2));
	EXPECT_EQ(0U, after(&sizing, 4000000, 800, 11));
	EXPECT_EQ(500000U, after(&sizing, 4000000, 800, 12));
}

TEST_HARNESS_MAIN
