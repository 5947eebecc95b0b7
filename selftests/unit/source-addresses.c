// SPDX-License-Identifier: GPL-2.0-or-later
/* What is made of the text of a source. Nothing here opens a connection. */
#include <stdlib.h>

#include "kselftest_harness.h"
#include "source/address.h"
#include "source/http/redirect.h"

TEST(names_have_no_secrets)
{
	static const char *const cases[][2] = {
		{ "/nfs/what?@x", "/nfs/what?@x" },
		{ "file:///a?b", "file:///a?b" },
		{ "https://h/a?sig=x#y", "https://h/a" },
		{ "https://me:x@h:1/a", "https://h:1/a" },
		{ "https://x@h/a", "https://h/a" },
		{ "https://me:x/y@h/a", "https://h/a" },
		{ "https://me:x#y?z@h/a?b", "https://h/a" },
		{ "https://h/a@1", "https://h/a@1" },
		{ "https://h:1/a@1", "https://h:1/a@1" },
		{ "https://h:1/a?user=me@x", "https://h:1/a" },
		{ "s3://key:x@bucket/a", "s3://bucket/a" },
		{ "https:/h/a?sig=x", "https:/h/a" },
		{ "h/a?next=http://x&sig=y", "h/a" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		const struct cc_source_name name = cc_source_name(cases[i][0]);

		EXPECT_STREQ(cases[i][1], name.text);
	}
}

TEST(a_mistyped_scheme_shows_no_password)
{
	static const char *const sources[] = { " http://u:x@h/a",
					       "http:/u:x@h/a",
					       "http//u:x@h/a" };

	for (size_t i = 0; i < ARRAY_SIZE(sources); i++) {
		const struct cc_source_name name = cc_source_name(sources[i]);

		EXPECT_STREQ("h/a", name.text);
	}
}

TEST(malformed_sources_are_refused)
{
	static const char *const bad[] = {
		"",	   "a.img",	"file://a.img",
		"http://", "http:///a", "http://h/a b",
		"s3://b",  "s3:///k",	"gs://b/k"
	};
	static const char *const good[] = { "/a", "file:///a", "HTTPS://h/a",
					    "s3://b/a b" };
	struct cc_error error;

	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		EXPECT_EQ(-1, cc_source_check(bad[i], &error));
	for (size_t i = 0; i < ARRAY_SIZE(good); i++)
		EXPECT_EQ(0, cc_source_check(good[i], &error));
}

TEST(a_redirect_to_another_server_loses_our_secrets)
{
	static const char *const cases[][3] = {
		{ "http://h/a?v=1&sig=x", "http://h/b?v=1&sig=x",
		  "http://h/b?v=1&sig=x" },
		{ "http://h/a?v=1&sig=x", "http://h:1/b?v=1&sig=x",
		  "http://h:1/b?v=1" },
		{ "http://h/a?v=1&sig=x", "http://i/b?v=1&sig=y",
		  "http://i/b?v=1&sig=y" },
		{ "http://h/a?X-Amz-Credential=k&X-Amz-Signature=x",
		  "http://i/b?X-Amz-Credential=k&X-Amz-Signature=y",
		  "http://i/b?X-Amz-Credential=k&X-Amz-Signature=y" },
		{ "http://h/a?sig=x", "http://i/b?sig=x&token=y",
		  "http://i/b?token=y" },
		{ "http://h/a?v=1", "http://i/b?v=1", "http://i/b?v=1" },
		{ "http://me:x@h/a", "http://h/b", "http://me:x@h/b" },
		{ "http://me:x@h/a", "http://me:x@i/b", "http://i/b" },
	};
	struct cc_error error;

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		char *url = cc_redirect_follow(cases[i][0], cases[i][0],
					       cases[i][1], &error);

		EXPECT_STREQ(cases[i][2], url ?: "");
		free(url);
	}
}

TEST_HARNESS_MAIN
