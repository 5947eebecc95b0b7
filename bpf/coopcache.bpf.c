// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Counts the module's reads. These are raw tracepoints with scalar arguments,
 * because a module built out of tree may have no BTF.
 */
#include <linux/bpf.h>
#include <bpf/bpf_helpers.h>
#include <bpf/bpf_tracing.h>

#include "coopcache/counters.h"
#include "uapi/linux/coopcache.h"

enum {
	NSEC_PER_USEC = 1000
};

_Static_assert((int)COOPCACHE_OUTCOMES == CC_COUNTED_OUTCOMES, "outcomes");
_Static_assert((int)COOPCACHE_REASONS <= CC_COUNTED_REASONS, "reasons");

/* Allocated ahead, so that no read goes uncounted when memory is short. */
struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_HASH);
	__uint(max_entries, CC_COUNTED_DEVICES);
	__type(key, struct cc_counters_key);
	__type(value, struct cc_counters);
} counters SEC(".maps");

/* Too large for a program's stack. */
static const struct cc_counters zeroes;

static struct cc_counters_key key_of(__u32 dev)
{
	return (struct cc_counters_key){
		.major = dev >> CC_KERNEL_MINOR_BITS,
		.minor = dev & ((1U << CC_KERNEL_MINOR_BITS) - 1),
	};
}

static __always_inline struct cc_counters *counters_of(__u32 dev)
{
	struct cc_counters_key key = key_of(dev);
	struct cc_counters *found = bpf_map_lookup_elem(&counters, &key);

	if (found)
		return found;
	bpf_map_update_elem(&counters, &key, &zeroes, BPF_NOEXIST);
	return bpf_map_lookup_elem(&counters, &key);
}

/* Without branches: the verifier would walk every combination of them. */
static __always_inline __u64 bucket_of(__u64 value, __u64 buckets)
{
	__u64 log = 0;

	for (__u64 shift = 32; shift; shift /= 2) {
		__u64 step = -(value >> shift);

		barrier_var(step);
		step = (step >> 63) * shift;
		value >>= step;
		log += step;
	}
	return log < buckets ? log : buckets - 1;
}

/* The module fires this with interrupts off, so plain additions are safe. */
SEC("raw_tp/coopcache_read")
int BPF_PROG(count_read, __u32 dev, __u64 sector, __u32 bytes, __u64 outcome,
	     __u64 reason, __u64 latency_ns)
{
	struct cc_counters *device = counters_of(dev);
	struct cc_outcome_counters *sums;

	if (!device || outcome >= CC_COUNTED_OUTCOMES)
		return 0;

	sums = &device->outcomes[outcome];
	sums->reads++;
	sums->bytes += bytes;
	sums->total_ns += latency_ns;
	sums->latency_us[bucket_of(latency_ns / NSEC_PER_USEC,
				   CC_LATENCY_BUCKETS)]++;
	sums->size_bytes[bucket_of(bytes, CC_SIZE_BUCKETS)]++;
	if (outcome == COOPCACHE_BYPASS && reason < CC_COUNTED_REASONS)
		device->bypasses[reason]++;
	return 0;
}

/* The next device to get this number must start from zero. */
SEC("raw_tp/coopcache_detach")
int BPF_PROG(forget_volume, __u32 dev)
{
	struct cc_counters_key key = key_of(dev);

	bpf_map_delete_elem(&counters, &key);
	return 0;
}

char LICENSE[] SEC("license") = "GPL";
