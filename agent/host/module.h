/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Whether coopcache.ko is there. Looking takes no reference on it. */
#ifndef CC_HOST_MODULE_H
#define CC_HOST_MODULE_H

#include <string.h>

#include "util/files.h"

#define CC_MODULE_MISSING \
	"the kernel module is not loaded: run \"modprobe coopcache\", or \"modprobe dm-mod\" and \"insmod coopcache.ko\""

static inline bool cc_module_loaded(void)
{
	char state[16];

	cc_read_attribute(state, sizeof(state),
			  "/sys/module/coopcache/initstate");
	return !strcmp(state, "live");
}

/* Volumes, the agent and attached BPF programs each hold a reference. */
static inline bool cc_module_held(void)
{
	char count[16];

	/* A kernel that cannot unload modules does not count. */
	if (!cc_read_attribute(count, sizeof(count),
			       "/sys/module/coopcache/refcnt"))
		return cc_module_loaded();
	return *count >= '1' && *count <= '9';
}

#endif
