// SPDX-License-Identifier: GPL-2.0-or-later
#include "core/base/table.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "core/base/hash.h"

static struct cc_entry *entry_at(const struct cc_table *table, uint32_t index)
{
	return (struct cc_entry *)(table->segments[index / CC_SEGMENT_ENTRIES] +
				   (size_t)(index % CC_SEGMENT_ENTRIES) *
					   table->stride);
}

static void clear(const struct cc_table *table, struct cc_entry *entry,
		  uint16_t segment)
{
	memset(entry, 0, table->stride);
	entry->list = CC_LIST_NONE;
	entry->segment = segment;
}

struct place {
	uint32_t bucket;
	uint8_t bit; /* in its filter */
};

/*
 * Linear hashing, after Litwin: a new bucket takes its entries from one other,
 * so a table that grows is never indexed anew.
 */
static inline struct place place_of(const struct cc_table *table,
				    const struct cc_key *key)
{
	/* The lowest bits choose the chunk's home. */
	uint64_t hash = cc_hash_chunk(key);
	uint32_t bucket = hash >> 32 & table->mask;

	bucket &= table->mask >> (bucket >= table->allocated);
	return (struct place){ bucket, (uint8_t)(1U << (hash >> 29 & 7)) };
}

static void empty_bucket(struct cc_table *table, uint32_t bucket)
{
	table->buckets[bucket] = CC_NO_ENTRY;
	table->filters[bucket] = 0;
}

static void add_bucket(struct cc_table *table)
{
	uint32_t added = table->allocated++, split, next;

	empty_bucket(table, added);
	if (!added)
		return;
	if (added > table->mask)
		table->mask = 2 * table->mask + 1;
	split = added & table->mask >> 1;
	next = table->buckets[split];
	empty_bucket(table, split);
	while (next != CC_NO_ENTRY) {
		struct cc_entry *entry = entry_at(table, next);

		next = entry->chain;
		cc_table_index(table, entry);
	}
}

/* Goes as far towards @size as the last segment, or else a new one, allows. */
static int extend(struct cc_table *table, uint32_t size)
{
	uint32_t last = table->allocated / CC_SEGMENT_ENTRIES;
	uint32_t first = last * CC_SEGMENT_ENTRIES;
	uint32_t count = MIN(size - first, CC_SEGMENT_ENTRIES);
	char *old = table->allocated > first ? table->segments[last] : NULL;
	char **segments = reallocarray(table->segments, last + 1,
				       sizeof(*segments));
	char *segment;

	if (!segments)
		return -ENOMEM;
	table->segments = segments;
	segment = reallocarray(old, count, table->stride);
	if (!segment)
		return -ENOMEM;
	segments[last] = segment;
	while (table->allocated < first + count) {
		clear(table, entry_at(table, table->allocated), (uint16_t)last);
		add_bucket(table);
	}
	return 0;
}

static int allocate(struct cc_table *table, uint32_t size)
{
	uint32_t *buckets = reallocarray(table->buckets, size,
					 sizeof(*buckets));
	uint8_t *filters;

	if (!buckets)
		return -ENOMEM;
	table->buckets = buckets;
	filters = realloc(table->filters, size);
	if (!filters)
		return -ENOMEM;
	table->filters = filters;
	while (table->allocated < size)
		if (extend(table, size))
			return -ENOMEM;
	return 0;
}

int cc_table_grow(struct cc_table *table, uint32_t size)
{
	if (size > table->allocated && allocate(table, size))
		return -ENOMEM;
	while (table->size < size)
		cc_table_move(table, entry_at(table, table->size++),
			      CC_LIST_FREE);
	return 0;
}

void cc_table_shrink(struct cc_table *table)
{
	cc_assert(!entry_at(table, table->size - 1)->indexed);
	cc_table_move(table, entry_at(table, --table->size), CC_LIST_NONE);
}

int cc_table_init(struct cc_table *table, uint32_t size, size_t stride)
{
	*table = (struct cc_table){ .stride = (uint32_t)stride };
	for (unsigned int i = 0; i < CC_LISTS; i++)
		table->lists[i] = (struct cc_list){ CC_NO_ENTRY, CC_NO_ENTRY,
						    0 };
	if (allocate(table, size ? size : 1))
		return -ENOMEM;
	return cc_table_grow(table, size);
}

void cc_table_exit(struct cc_table *table)
{
	for (uint32_t i = 0; i < howmany(table->allocated, CC_SEGMENT_ENTRIES);
	     i++)
		free(table->segments[i]);
	free(table->segments);
	free(table->buckets);
	free(table->filters);
}

void cc_table_prefetch(const struct cc_table *table, const struct cc_key *key)
{
	uint32_t bucket = place_of(table, key).bucket;

	__builtin_prefetch(&table->filters[bucket]);
	__builtin_prefetch(&table->buckets[bucket]);
}

void cc_table_prefetch_oldest(const struct cc_table *table, unsigned int list)
{
	const struct cc_entry *oldest = cc_table_oldest(table, list);

	if (!oldest)
		return;
	cc_table_prefetch(table, &oldest->key);
	__builtin_prefetch(cc_table_newer(table, oldest));
}

static void *find(const struct cc_table *table, const struct cc_key *key,
		  bool exact)
{
	struct place place = place_of(table, key);

	if (!(table->filters[place.bucket] & place.bit))
		return NULL;
	for (uint32_t i = table->buckets[place.bucket]; i != CC_NO_ENTRY;) {
		struct cc_entry *entry = entry_at(table, i);

		if (entry->key.chunk == key->chunk &&
		    entry->key.generation == key->generation &&
		    (!exact || entry->key.version == key->version))
			return entry;
		i = entry->chain;
	}
	return NULL;
}

void *cc_table_find(const struct cc_table *table, const struct cc_key *key)
{
	return find(table, key, false);
}

void *cc_table_find_exact(const struct cc_table *table,
			  const struct cc_key *key)
{
	return find(table, key, true);
}

void cc_table_index(struct cc_table *table, struct cc_entry *entry)
{
	struct place place = place_of(table, &entry->key);

	entry->chain = table->buckets[place.bucket];
	entry->indexed = true;
	table->buckets[place.bucket] = cc_table_index_of(table, entry);
	table->filters[place.bucket] |= place.bit;
}

void cc_table_unindex(struct cc_table *table, struct cc_entry *entry)
{
	uint32_t bucket, *link;

	if (!entry->indexed)
		return;
	bucket = place_of(table, &entry->key).bucket;
	link = &table->buckets[bucket];
	while (entry_at(table, *link) != entry)
		link = &entry_at(table, *link)->chain;
	*link = entry->chain;
	entry->indexed = false;
	if (table->buckets[bucket] == CC_NO_ENTRY)
		table->filters[bucket] = 0;
}

/* The link to the entry after @index; CC_NO_ENTRY precedes the oldest. */
static uint32_t *newer_link(struct cc_table *table, struct cc_list *list,
			    uint32_t index)
{
	return index == CC_NO_ENTRY ? &list->oldest :
				      &entry_at(table, index)->newer;
}

static uint32_t *older_link(struct cc_table *table, struct cc_list *list,
			    uint32_t index)
{
	return index == CC_NO_ENTRY ? &list->newest :
				      &entry_at(table, index)->older;
}

static void unlist(struct cc_table *table, struct cc_entry *entry)
{
	struct cc_list *list;

	if (entry->list == CC_LIST_NONE)
		return;
	list = &table->lists[entry->list];
	*newer_link(table, list, entry->older) = entry->newer;
	*older_link(table, list, entry->newer) = entry->older;
	list->count--;
	entry->list = CC_LIST_NONE;
}

static void enlist(struct cc_table *table, struct cc_entry *entry,
		   unsigned int number, uint32_t older)
{
	struct cc_list *list = &table->lists[number];
	uint32_t index = cc_table_index_of(table, entry);
	uint32_t *link = newer_link(table, list, older);

	entry->list = (uint8_t)number;
	entry->older = older;
	entry->newer = *link;
	*link = index;
	*older_link(table, list, entry->newer) = index;
	list->count++;
}

void cc_table_move(struct cc_table *table, struct cc_entry *entry,
		   unsigned int list)
{
	unlist(table, entry);
	if (list != CC_LIST_NONE)
		enlist(table, entry, list, table->lists[list].newest);
}

void cc_table_move_after(struct cc_table *table, struct cc_entry *entry,
			 unsigned int list, const struct cc_entry *older)
{
	unlist(table, entry);
	enlist(table, entry, list,
	       older ? cc_table_index_of(table, older) : CC_NO_ENTRY);
}

void *cc_table_take(struct cc_table *table, const struct cc_key *key)
{
	struct cc_entry *entry = cc_table_oldest(table, CC_LIST_FREE);

	if (!entry)
		return NULL;
	unlist(table, entry);
	clear(table, entry, entry->segment);
	entry->key = *key;
	return entry;
}

void cc_table_free(struct cc_table *table, struct cc_entry *entry)
{
	cc_table_unindex(table, entry);
	/* First to be taken again, while it is warm in the CPU's cache. */
	cc_table_move_after(table, entry, CC_LIST_FREE, NULL);
}

static const char *check_list(const struct cc_table *table, unsigned int number)
{
	const struct cc_list *list = &table->lists[number];
	uint32_t older = CC_NO_ENTRY, count = 0;

	for (uint32_t i = list->oldest; i != CC_NO_ENTRY;) {
		const struct cc_entry *entry = entry_at(table, i);

		if (entry->list != number || entry->older != older ||
		    ++count > list->count)
			return "a list's links are broken";
		older = i;
		i = entry->newer;
	}
	if (count != list->count || older != list->newest)
		return "a list is shorter than its count";
	return NULL;
}

const char *cc_table_check(const struct cc_table *table)
{
	for (unsigned int i = 0; i < CC_LISTS; i++) {
		const char *fault = check_list(table, i);

		if (fault)
			return fault;
	}
	for (uint32_t i = 0; i < table->size; i++) {
		const struct cc_entry *entry = entry_at(table, i);

		if (!entry->indexed)
			continue;
		if (entry->list == CC_LIST_FREE)
			return "a free entry is indexed";
		if (cc_table_find_exact(table, &entry->key) != entry)
			return "a key is indexed twice, or cannot be found";
	}
	return NULL;
}
