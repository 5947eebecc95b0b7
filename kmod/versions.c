// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The versions of a writable volume's chunks.
 *
 * Chunks share the entries of a table of fixed size. That costs hits and never
 * correctness, since an entry only rises. A write of many chunks, such as a
 * discard, marks whole regions in a second table instead. A chunk's version is
 * the sum of its two entries, which changes whenever either does.
 *
 * A write advances the version before it is issued, and again before it stops
 * counting as in flight. So if cc_versions_get() gives one version twice, no
 * write touched the chunk in between.
 *
 * A machine that is reverted to a snapshot must not give out the versions of its
 * lost future again, since peers still hold those chunks. So the end of a write
 * advances the version to the time in nanoseconds, which does not repeat so exactly.
 */
#include "coopcache.h"

#include <linux/hash.h>
#include <linux/slab.h>
#include <linux/timekeeping.h>

enum {
	CC_CHUNK_TABLE_BITS = 18, /* 4 MiB at most */
	CC_REGION_TABLE_BITS = 12,
	CC_REGION_SHIFT = 8, /* a region is 256 chunks */
};

struct cc_version {
	atomic64_t version;
	atomic_t writes; /* in flight */
};

static int table_init(struct cc_version_table *table, u64 keys,
		      unsigned int max_bits)
{
	table->bits = min_t(unsigned int, fls64(keys - 1), max_bits);
	table->entries = kvcalloc(BIT(table->bits), sizeof(*table->entries),
				  GFP_KERNEL);
	return table->entries ? 0 : -ENOMEM;
}

int cc_versions_init(struct cc_versions *versions, u64 chunks)
{
	u64 regions = ((chunks - 1) >> CC_REGION_SHIFT) + 1;

	return table_init(&versions->chunks, chunks, CC_CHUNK_TABLE_BITS) ?:
	       table_init(&versions->regions, regions, CC_REGION_TABLE_BITS);
}

/* Also undoes a cc_versions_init() that failed. */
void cc_versions_exit(struct cc_versions *versions)
{
	kvfree(versions->chunks.entries);
	kvfree(versions->regions.entries);
}

/* Neighbours stay neighbours, and keys that all fit never share an entry. */
static struct cc_version *entry_of(const struct cc_version_table *table, u64 key)
{
	u64 scattered = key + hash_64(key >> table->bits, 32);

	return &table->entries[scattered & (BIT(table->bits) - 1)];
}

static void begin_write(struct cc_version *entry, s64 unused)
{
	atomic_inc(&entry->writes);
	atomic64_inc(&entry->version);
}

static void end_write(struct cc_version *entry, s64 now)
{
	s64 old = atomic64_read(&entry->version);

	while (!atomic64_try_cmpxchg(&entry->version, &old, max(old + 1, now)))
		cpu_relax();
	/* Pairs with the acquires in cc_versions_get(). */
	smp_mb__before_atomic();
	atomic_dec(&entry->writes);
}

static __always_inline void mark_range(struct cc_versions *versions, u64 first,
				       u64 last, s64 now,
				       void (*mark)(struct cc_version *entry, s64 now))
{
	struct cc_version_table *table = &versions->chunks;
	u64 key;

	if (last - first >= BIT(CC_REGION_SHIFT)) {
		table = &versions->regions;
		first >>= CC_REGION_SHIFT;
		last >>= CC_REGION_SHIFT;
	}
	for (key = first; key <= last; key++)
		mark(entry_of(table, key), now);
	/* The marks come before the write is issued, or is reported done. */
	smp_mb__after_atomic();
}

void cc_versions_begin_write(struct cc_versions *versions, u64 first, u64 last)
{
	mark_range(versions, first, last, 0, begin_write);
}

void cc_versions_end_write(struct cc_versions *versions, u64 first, u64 last)
{
	mark_range(versions, first, last, ktime_get_ns(), end_write);
}

/* Returns false if the chunk may be under a write. */
bool cc_versions_get(const struct cc_versions *versions, u64 chunk, u64 *version)
{
	struct cc_version *own, *region;

	*version = 0;
	if (!versions->chunks.entries)
		return true;

	own = entry_of(&versions->chunks, chunk);
	region = entry_of(&versions->regions, chunk >> CC_REGION_SHIFT);
	/* A finished backing read comes first; pairs with mark_range(). */
	smp_mb();
	if (atomic_read_acquire(&own->writes) ||
	    atomic_read_acquire(&region->writes))
		return false;
	*version = atomic64_read(&own->version) +
		   atomic64_read(&region->version);
	return true;
}
