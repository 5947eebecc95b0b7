/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The layout of the BPF map that counts reads.
 *
 * The skeleton is "coopcache.skel.h" (struct coopcache_bpf). Its map "counters"
 * is a per-CPU hash from struct cc_counters_key to struct cc_counters. Its two
 * programs, "count_read" and "forget_volume", attach to the module's raw
 * tracepoints. The agent pins the map and both links under CC_BPF_DIR; each
 * link holds a reference on the module.
 *
 * An entry appears with a device's first read, survives table reloads, and is
 * deleted with the device. No entry means that all counters are 0.
 */
#ifndef CC_COUNTERS_H
#define CC_COUNTERS_H

#include <linux/types.h>

#define CC_BPF_DIR "/sys/fs/bpf/coopcache"
#define CC_BPF_COUNTERS_PATH CC_BPF_DIR "/counters"

/* Tracepoints give a device's number as the kernel packs it. */
#define CC_KERNEL_MINOR_BITS 20

enum cc_counters_limits {
	CC_COUNTED_DEVICES = 256,
	CC_COUNTED_OUTCOMES = 4,
	CC_COUNTED_REASONS = 16, /* with room for new ones */
	CC_LATENCY_BUCKETS = 26,
	CC_SIZE_BUCKETS = 24,
};

/* The device-mapper device, not the backing device. */
struct cc_counters_key {
	__u32 major;
	__u32 minor;
};

/*
 * A read through the cache counts once for each chunk that it touches. Reads
 * that fail count too.
 *
 * Bucket N holds the values from 2^N to 2^(N+1) - 1. The first also holds 0,
 * and the last all that is larger.
 */
struct cc_outcome_counters {
	__u64 reads;
	__u64 bytes;
	__u64 total_ns;
	__u64 latency_us[CC_LATENCY_BUCKETS];
	__u64 size_bytes[CC_SIZE_BUCKETS];
};

/* Nothing but __u64, so that the CPUs' values can be added word by word. */
struct cc_counters {
	/* By enum coopcache_outcome. */
	struct cc_outcome_counters outcomes[CC_COUNTED_OUTCOMES];
	/* Reads, by enum coopcache_reason. */
	__u64 bypasses[CC_COUNTED_REASONS];
};

#endif
