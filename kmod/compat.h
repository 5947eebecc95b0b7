/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Gives older kernels the names that the newest supported one has. */
#ifndef CC_COMPAT_H
#define CC_COMPAT_H

#include <linux/blkdev.h>
#include <linux/workqueue.h>

/* Tested by name, because distributions backport it. */
#ifndef BLK_OPEN_READ
#define blk_mode_t fmode_t
#define BLK_OPEN_READ FMODE_READ
#endif

/* It is an enum, so Kbuild looks for it. Before it had a name it was the default. */
#ifndef CC_HAVE_WQ_PERCPU
#define WQ_PERCPU 0
#endif

#endif
