/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What "coopctl boot" leaves in /run, on a node whose root is a volume. The
 * initramfs and the root may be of different releases, so these names stay.
 */
#ifndef CC_HOST_BOOT_H
#define CC_HOST_BOOT_H

#include <string.h>
#include <unistd.h>

#include "core/base/types.h"
#include "util/files.h"

#define CC_BOOT_DIR "/run/coopcache/boot"
/* Holds the name of the root's volume. */
#define CC_BOOT_VOLUME CC_BOOT_DIR "/volume"
#define CC_BOOT_KEY CC_BOOT_DIR "/cluster.key"
/* Where the agent that the initramfs started waits for its unit. */
#define CC_BOOT_SOCKET CC_BOOT_DIR "/adopt.sock"
/*
 * A root in memory for the supervisor and the fetcher of a URL, which cannot
 * run from the volume that they serve. systemd unmounts nothing in
 * /run/initramfs.
 */
#define CC_MEMORY_ROOT "/run/initramfs/coopcache"

static inline bool cc_root_is_volume(void)
{
	return !access(CC_BOOT_VOLUME, F_OK);
}

static inline bool cc_is_root_volume(const char *name)
{
	char root[CC_MAX_NAME_BYTES + 1];

	return cc_read_attribute(root, sizeof(root), CC_BOOT_VOLUME) &&
	       !strcmp(root, name);
}

#endif
