// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The versions of a writable volume's chunks.
 *
 * Distant chunks share the entries of a table of fixed size. That costs hits and
 * never correctness, since an entry only rises. A long stream of writes would
 * reach every entry. So streams, and writes of many chunks such as discards, mark
 * whole regions in a second table instead, whose entries are not shared. A chunk's
 * version is the sum of its two entries, which changes whenever either does.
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
	CC_TABLE_BITS = 18, /* each table has 4 MiB at most */
	CC_SPAN_SHIFT = 8, /* a span is 256 chunks, and a region at least one span */
	CC_STREAM_BITS = 12,
	CC_STREAM_CHUNKS = 64, /* the credit that makes a stream */
};

struct cc_version {
	atomic64_t version;
	atomic_t writes; /* in flight */
};

/*
 * Writes that follow each other, hashed by the span in which the last one ended.
 * Each earns its length and pays for its distance from the one before, so small
 * gaps and a little disorder do not end a stream. No lock guards this: it only
 * chooses between the tables, and either is right.
 */
struct cc_stream {
	sector_t end;
	u32 credit; /* in sectors; at most a span */
};

static int table_init(struct cc_version_table *table, sector_t sectors,
		      unsigned int shift)
{
	table->shift = shift;
	table->bits = min_t(unsigned int, fls64((sectors - 1) >> shift),
			    CC_TABLE_BITS);
	table->entries = kvcalloc(BIT(table->bits), sizeof(*table->entries),
				  GFP_KERNEL);
	return table->entries ? 0 : -ENOMEM;
}

int cc_versions_init(struct cc_versions *versions, sector_t sectors,
		     u32 chunk_sectors)
{
	int shift = ilog2(chunk_sectors);
	int unshared_shift = fls64(sectors - 1) - CC_TABLE_BITS;

	if (unshared_shift > shift) {
		versions->streams = kvcalloc(BIT(CC_STREAM_BITS),
					     sizeof(*versions->streams),
					     GFP_KERNEL);
		if (!versions->streams)
			return -ENOMEM;
	}
	return table_init(&versions->chunks, sectors, shift) ?:
	       table_init(&versions->regions, sectors,
			  max(shift + CC_SPAN_SHIFT, unshared_shift));
}

/* Also undoes a cc_versions_init() that failed. */
void cc_versions_exit(struct cc_versions *versions)
{
	kvfree(versions->streams);
	kvfree(versions->chunks.entries);
	kvfree(versions->regions.entries);
}

/* Neighbours stay neighbours, and keys that all fit never share an entry. */
static struct cc_version *entry_of(const struct cc_version_table *table, u64 key)
{
	u64 scattered = key + hash_64(key >> table->bits, 32);

	return &table->entries[scattered & (BIT(table->bits) - 1)];
}

static struct cc_stream *stream_in(const struct cc_versions *versions, u64 span)
{
	return &versions->streams[hash_64(span, CC_STREAM_BITS)];
}

/* What is left of the stream's credit once it has moved to @sector. */
static u32 credit_at(const struct cc_stream *stream, sector_t sector)
{
	u64 distance = abs((s64)(sector - READ_ONCE(stream->end)));
	u32 credit = READ_ONCE(stream->credit);

	return credit > distance ? credit - distance : 0;
}

/* Adds a write to the stream that it continues best, and returns the credit. */
static u32 follow_stream(struct cc_versions *versions, sector_t sector,
			 u32 sectors)
{
	unsigned int shift = versions->chunks.shift + CC_SPAN_SHIFT;
	struct cc_stream *stream, *best = NULL;
	u32 credit = 0;
	int i;

	for (i = -1; i <= 1; i++) {
		u32 left;

		stream = stream_in(versions, (sector >> shift) + i);
		left = credit_at(stream, sector);
		if (left > credit) {
			credit = left;
			best = stream;
		}
	}

	/* A block that is written over and over gets no further. */
	if (!best || READ_ONCE(best->end) != sector + sectors)
		credit = min(credit + sectors, 1U << shift);
	stream = stream_in(versions, (sector + sectors) >> shift);
	WRITE_ONCE(stream->end, sector + sectors);
	WRITE_ONCE(stream->credit, credit);
	/* A later write must not find credit where the stream has passed. */
	if (best && best != stream)
		WRITE_ONCE(best->credit, 0);
	return credit;
}

static struct cc_version_table *table_for(struct cc_versions *versions,
					  sector_t sector, u32 sectors)
{
	unsigned int shift = versions->chunks.shift;
	bool is_long;

	if (versions->streams)
		is_long = follow_stream(versions, sector, sectors) >=
			  CC_STREAM_CHUNKS << shift;
	else
		is_long = sectors >> shift > BIT(CC_SPAN_SHIFT);
	return is_long ? &versions->regions : &versions->chunks;
}

/* Returns the table that it has marked, for cc_versions_end_write(). */
struct cc_version_table *cc_versions_begin_write(struct cc_versions *versions,
						 sector_t sector, u32 sectors)
{
	struct cc_version_table *table = table_for(versions, sector, sectors);
	u64 key, last = (sector + sectors - 1) >> table->shift;

	for (key = sector >> table->shift; key <= last; key++) {
		struct cc_version *entry = entry_of(table, key);

		atomic_inc(&entry->writes);
		atomic64_inc(&entry->version);
	}
	/* The marks come before the write is issued. */
	smp_mb__after_atomic();
	return table;
}

static void advance_to(struct cc_version *entry, s64 now)
{
	s64 old = atomic64_read(&entry->version);

	while (!atomic64_try_cmpxchg(&entry->version, &old, max(old + 1, now)))
		cpu_relax();
}

void cc_versions_end_write(struct cc_version_table *table, sector_t sector,
			   u32 sectors)
{
	u64 key, last = (sector + sectors - 1) >> table->shift;
	s64 now = ktime_get_ns();

	for (key = sector >> table->shift; key <= last; key++) {
		struct cc_version *entry = entry_of(table, key);

		advance_to(entry, now);
		/* Pairs with the acquires in cc_versions_get(). */
		smp_mb__before_atomic();
		atomic_dec(&entry->writes);
	}
	/* The marks come before the write is reported done. */
	smp_mb__after_atomic();
}

/* Returns false if the chunk may be under a write. */
bool cc_versions_get(const struct cc_versions *versions, u64 chunk, u64 *version)
{
	struct cc_version *own, *region;

	*version = 0;
	if (!versions->chunks.entries)
		return true;

	own = entry_of(&versions->chunks, chunk);
	region = entry_of(&versions->regions,
			  chunk >> (versions->regions.shift - versions->chunks.shift));
	/* A finished backing read comes first; pairs with cc_versions_begin_write(). */
	smp_mb();
	if (atomic_read_acquire(&own->writes) ||
	    atomic_read_acquire(&region->writes))
		return false;
	*version = atomic64_read(&own->version) +
		   atomic64_read(&region->version);
	return true;
}
