// SPDX-License-Identifier: GPL-2.0-or-later
#include "daemon/actions.h"

#include <stdlib.h>

#include "core/base/hash.h"
#include "daemon/commands/commands.h"
#include "daemon/module/channel.h"
#include "daemon/volumes/inventory.h"

/*
 * Only some hypervisors tell the kernel of a revert, so its generator may
 * repeat itself too. The nanosecond at which it is asked does not.
 */
static uint64_t fresh_random(void *context)
{
	uint64_t bits;

	arc4random_buf(&bits, sizeof(bits));
	return cc_hash_pair(bits, cc_clock_now());
}

const struct cc_env cc_actions = {
	.revoke = cc_channel_revoke,
	.fresh_random = fresh_random,
	.attached = cc_inventory_attached,
	.volume_changed = cc_inventory_changed,
	.verified = cc_command_verified,
};
