/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The parts of "coopctl boot". */
#ifndef CC_CTL_BOOT_PARTS_H
#define CC_CTL_BOOT_PARTS_H

#include "ctl/ctl.h"

/*
 * Puts the node's key where it outlasts the initramfs, and makes @key_file lead
 * there in both roots. That there is no key is left to the agent to say.
 */
int cc_boot_keep_key(const char *key_file, struct cc_error *error);
/* Makes CC_MEMORY_ROOT, unless an earlier try has. The path may be NULL. */
int cc_boot_make_memory_root(const char *headers_file, struct cc_error *error);
/*
 * Gives this process, and so the supervisor that it starts, a copy of the
 * mounts: systemd 254 and later unmount the originals when they switch roots.
 * Returns what cc_boot_share_mounts() needs to go back, or -1.
 */
int cc_boot_copy_mounts(struct cc_error *error);
int cc_boot_share_mounts(int originals, struct cc_error *error);

/* Both make the folders that @path needs. They return 0, or -1 and errno. */
int cc_boot_copy(const char *from, const char *path, mode_t mode);
int cc_boot_write(const char *path, const char *format, ...) CC_PRINTF(2, 3);
void cc_boot_make_parents(const char *path);

#endif
