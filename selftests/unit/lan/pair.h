/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Fixtures of two hosts: strangers, and a pair that has met. */
#ifndef CC_SELFTESTS_PAIR_H
#define CC_SELFTESTS_PAIR_H

#include "kselftest_harness.h"
#include "lan.h"

FIXTURE(strangers)
{
	struct lan *lan;
};

FIXTURE_SETUP(strangers)
{
	self->lan = lan_create(2, 1);
}

FIXTURE_TEARDOWN(strangers)
{
	lan_destroy(self->lan);
}

FIXTURE(pair)
{
	struct lan *lan;
};

FIXTURE_SETUP(pair)
{
	self->lan = lan_create(2, 1);
	ASSERT_TRUE(lan_connect(self->lan));
}

FIXTURE_TEARDOWN(pair)
{
	lan_destroy(self->lan);
}

/* Whether a chunk gets from each of hosts 0 and 1 to the other. */
static inline bool pair_works(struct lan *lan)
{
	int there = lan_send_slot(lan, 0, 1, 32 << 10);
	int back = lan_send_slot(lan, 1, 0, 32 << 10);

	return there >= 0 && back >= 0 && lan_drain(lan, 5 * CC_SEC) &&
	       lan->messages[there].delivered_at &&
	       lan->messages[back].delivered_at;
}

#endif
