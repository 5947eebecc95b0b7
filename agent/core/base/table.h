/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A fixed number of entries, each of which may be indexed by its key and may be
 * on one of a few lists ordered from oldest to newest. Every operation is O(1).
 * Links are 32-bit indices, since there is an entry for each slot of the pool.
 *
 * An entry is any struct that begins with a struct cc_entry.
 */
#ifndef CC_CORE_BASE_TABLE_H
#define CC_CORE_BASE_TABLE_H

#include <stddef.h>

#include "core/base/types.h"

#define CC_NO_ENTRY UINT32_MAX

enum {
	CC_LIST_FREE, /* where all entries start */
	CC_LIST_FIRST, /* the table's owner names this one and the rest */
	CC_LISTS = 9,
	CC_LIST_NONE = CC_LISTS,
};

enum {
	CC_SEGMENT_ENTRIES = 1 << 16
};

struct cc_entry {
	struct cc_key key;
	uint32_t chain;
	uint32_t older, newer;
	uint8_t list;
	bool indexed;
	uint16_t segment;
};

struct cc_list {
	uint32_t oldest, newest, count;
};

struct cc_table {
	/* To move one large array would take longer than a read may wait. */
	char **segments;
	uint32_t *buckets;
	/*
	 * A bit for each key that has been in the bucket since it was empty.
	 * These stay in the CPU's cache, and end most searches for what is not
	 * there.
	 */
	uint8_t *filters;
	uint32_t stride;
	uint32_t size;
	uint32_t allocated; /* entries, and buckets */
	uint32_t mask; /* the fewest low bits that number every bucket */
	struct cc_list lists[CC_LISTS];
};

/* Returns 0 or -ENOMEM. cc_table_exit() is safe after either. */
int cc_table_init(struct cc_table *table, uint32_t size, size_t stride);
void cc_table_exit(struct cc_table *table);
/*
 * Takes time for the new entries alone. The old keep their indices, but may
 * move even if it fails. Returns 0 or -ENOMEM.
 */
int cc_table_grow(struct cc_table *table, uint32_t size);
/* Removes the last entry, which stays readable. It must not be indexed. */
void cc_table_shrink(struct cc_table *table);

/* An entry for any version of the chunk, or for that very version. */
void *cc_table_find(const struct cc_table *table, const struct cc_key *key);
void *cc_table_find_exact(const struct cc_table *table,
			  const struct cc_key *key);
/* These have the CPU load what it takes to find the key, or free that entry. */
void cc_table_prefetch(const struct cc_table *table, const struct cc_key *key);
void cc_table_prefetch_oldest(const struct cc_table *table, unsigned int list);
void cc_table_index(struct cc_table *table, struct cc_entry *entry);
void cc_table_unindex(struct cc_table *table, struct cc_entry *entry);

/* Makes @entry the newest of @list, or takes it off with CC_LIST_NONE. */
void cc_table_move(struct cc_table *table, struct cc_entry *entry,
		   unsigned int list);
/* Puts @entry on @list just after @older, or as its oldest if that is NULL. */
void cc_table_move_after(struct cc_table *table, struct cc_entry *entry,
			 unsigned int list, const struct cc_entry *older);

/* A free entry, zeroed but for @key and on no list; NULL if there is none. */
void *cc_table_take(struct cc_table *table, const struct cc_key *key);
void cc_table_free(struct cc_table *table, struct cc_entry *entry);

/* Returns NULL, or what is wrong with the lists or the index. */
const char *cc_table_check(const struct cc_table *table);

static inline void *cc_table_at(const struct cc_table *table, uint32_t index)
{
	if (index == CC_NO_ENTRY)
		return NULL;
	return table->segments[index / CC_SEGMENT_ENTRIES] +
	       (size_t)(index % CC_SEGMENT_ENTRIES) * table->stride;
}

static inline uint32_t cc_table_index_of(const struct cc_table *table,
					 const struct cc_entry *entry)
{
	uint32_t offset = (uint32_t)((const char *)entry -
				     table->segments[entry->segment]);

	return (uint32_t)entry->segment * CC_SEGMENT_ENTRIES +
	       offset / table->stride;
}

static inline void *cc_table_oldest(const struct cc_table *table,
				    unsigned int list)
{
	return cc_table_at(table, table->lists[list].oldest);
}

static inline void *cc_table_newest(const struct cc_table *table,
				    unsigned int list)
{
	return cc_table_at(table, table->lists[list].newest);
}

static inline void *cc_table_newer(const struct cc_table *table,
				   const struct cc_entry *entry)
{
	return cc_table_at(table, entry->newer);
}

static inline uint32_t cc_table_count(const struct cc_table *table,
				      unsigned int list)
{
	return table->lists[list].count;
}

static inline uint32_t cc_table_in_use(const struct cc_table *table)
{
	return table->size - cc_table_count(table, CC_LIST_FREE);
}

/* Oldest first. The body may move or free @pos, but no other entry. */
#define cc_list_for_each_safe(pos, next, table, list)                        \
	for ((pos) = cc_table_oldest(table, list);                           \
	     (pos) && ((next) = cc_table_newer(table, &(pos)->entry), true); \
	     (pos) = (next))

#endif
