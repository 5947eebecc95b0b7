/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What bpf/record.bpf.c puts in its ring buffer. */
#ifndef CC_RECORD_H
#define CC_RECORD_H

#include <linux/types.h>

enum {
	CC_RECORD_RING_BYTES = 8 << 20
};

struct cc_recorded_read {
	__u64 sector;
	__u64 bytes;
};

#endif
