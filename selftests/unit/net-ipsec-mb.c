// SPDX-License-Identifier: GPL-2.0-or-later
/* A libipsec-mb of another release than its header, as after an upgrade. */
#include <dlfcn.h>

#include "kselftest_harness.h"
#include "net/gcm.h"

enum {
	MINOR_RELEASE = 1 << 8,
};

static int releases_later;

/* This stands in for the library's. */
unsigned int imb_get_version(void)
{
	typeof(imb_get_version) *real = dlsym(RTLD_NEXT, "imb_get_version");

	return real() + (unsigned int)releases_later;
}

FIXTURE(release){};

FIXTURE_VARIANT(release)
{
	int later;
};

FIXTURE_VARIANT_ADD(release, newer){ MINOR_RELEASE };
FIXTURE_VARIANT_ADD(release, older){ -MINOR_RELEASE };

FIXTURE_SETUP(release)
{
	releases_later = variant->later;
}

FIXTURE_TEARDOWN(release)
{
}

TEST_F(release, gives_way_to_libcrypto)
{
	struct cc_ciphers ciphers;

	ASSERT_TRUE(cc_ciphers_init(&ciphers));
	EXPECT_EQ(cc_gcm_libcrypto(), ciphers.gcm);
	cc_ciphers_exit(&ciphers);
}

TEST_HARNESS_MAIN
