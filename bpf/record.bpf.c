// SPDX-License-Identifier: GPL-2.0-or-later
/* Hands one volume's reads to coopctl record, in the order in which they end.
 */
#include <linux/bpf.h>
#include <bpf/bpf_helpers.h>
#include <bpf/bpf_tracing.h>

#include "coopcache/record.h"

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, CC_RECORD_RING_BYTES);
} reads SEC(".maps");

const volatile __u32 wanted_dev; /* as the kernel encodes it */
__u64 lost;

/* The reader polls, so that no read pays for waking it. */
SEC("raw_tp/coopcache_read")
int BPF_PROG(record_read, __u32 dev, __u64 sector, __u32 bytes)
{
	struct cc_recorded_read read = { .sector = sector, .bytes = bytes };

	if (dev == wanted_dev &&
	    bpf_ringbuf_output(&reads, &read, sizeof(read), BPF_RB_NO_WAKEUP))
		__sync_fetch_and_add(&lost, 1);
	return 0;
}

char LICENSE[] SEC("license") = "GPL";
