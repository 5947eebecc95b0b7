// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The pool: the agent's pages, pinned, by slot. Slots are kept in segments so
 * that the pool can grow and shrink without moving those under a fill.
 */
#include "coopcache.h"

#include <linux/delay.h>
#include <linux/mm.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>

enum { CC_SEGMENT_SLOTS = 1024 };

static struct cc_slot *slot_at(struct cc_pool *pool, u32 index)
{
	struct cc_slot *segment = xa_load(&pool->segments,
					  index / CC_SEGMENT_SLOTS);

	return &segment[index % CC_SEGMENT_SLOTS];
}

/* Returns NULL if there is no such slot. */
struct cc_slot *cc_pool_slot(struct cc_pool *pool, u32 index)
{
	lockdep_assert_held(&pool->lock);
	return index < pool->slots ? slot_at(pool, index) : NULL;
}

/* A file's pages could be truncated or written back under a fill. */
static bool all_anonymous(struct page **pages, int count)
{
	while (count--) {
		if (!folio_test_anon(page_folio(pages[count])))
			return false;
	}
	return true;
}

static bool are_scattered(struct page **pages, int count)
{
	while (--count) {
		if (page_to_pfn(pages[count]) != page_to_pfn(pages[0]) + count)
			return true;
	}
	return false;
}

static int keep_pages(struct cc_slot *slot, struct page **pages, int count)
{
	slot->scattered = are_scattered(pages, count);
	if (!slot->scattered) {
		slot->first = pages[0];
		return 0;
	}
	slot->pages = kmemdup(pages, count * sizeof(*pages), GFP_KERNEL);
	return slot->pages ? 0 : -ENOMEM;
}

static int pin_slot(struct cc_pool *pool, struct cc_slot *slot,
		    unsigned long address)
{
	struct page *pages[COOPCACHE_MAX_CHUNK_BYTES / PAGE_SIZE];
	int wanted = cc_pool_slot_pages(pool), err = -EFAULT;
	int pinned = pin_user_pages_fast(address, wanted,
					 FOLL_WRITE | FOLL_LONGTERM, pages);

	if (pinned < 0)
		return pinned;
	if (pinned == wanted && all_anonymous(pages, pinned))
		err = keep_pages(slot, pages, pinned);
	if (err)
		unpin_user_pages(pages, pinned);
	return err;
}

static void unpin_slot(struct cc_pool *pool, struct cc_slot *slot)
{
	unsigned int count = cc_pool_slot_pages(pool);

	if (!slot->first)
		return;
	/* Fills write past the page tables, and the agent may keep the bytes. */
	if (slot->scattered) {
		unpin_user_pages_dirty_lock(slot->pages, count, true);
		kfree(slot->pages);
	} else {
		unpin_user_page_range_dirty_lock(slot->first, count, true);
	}
	slot->first = NULL;
	cond_resched();
}

static int ensure_segment(struct cc_pool *pool, unsigned long number)
{
	void *segment;
	int err;

	if (xa_load(&pool->segments, number))
		return 0;
	segment = kvcalloc(CC_SEGMENT_SLOTS, sizeof(struct cc_slot), GFP_KERNEL);
	if (!segment)
		return -ENOMEM;
	err = xa_insert(&pool->segments, number, segment, GFP_KERNEL);
	if (err)
		kvfree(segment);
	return err;
}

static int add_slot(struct cc_pool *pool, unsigned long address)
{
	struct cc_slot *slot;
	int err;

	if (fatal_signal_pending(current))
		return -EINTR;
	err = ensure_segment(pool, pool->slots / CC_SEGMENT_SLOTS);
	if (err)
		return err;

	slot = slot_at(pool, pool->slots);
	slot->pool = pool;
	slot->index = pool->slots;
	err = pin_slot(pool, slot, address);
	if (!err)
		WRITE_ONCE(pool->slots, pool->slots + 1);
	return err;
}

/* Keeps the first @slots. Nothing may use the others. */
static void truncate_pool(struct cc_pool *pool, u32 slots)
{
	struct cc_slot *segment;
	unsigned long number;
	u32 i;

	WRITE_ONCE(pool->slots, slots);
	xa_for_each_start(&pool->segments, number, segment,
			  slots / CC_SEGMENT_SLOTS) {
		u32 first = number * CC_SEGMENT_SLOTS;

		for (i = max(first, slots); i < first + CC_SEGMENT_SLOTS; i++)
			unpin_slot(pool, &segment[i - first]);
		if (first >= slots)
			kvfree(xa_erase(&pool->segments, number));
	}
}

int cc_pool_grow(struct cc_pool *pool, const struct coopcache_slots *range)
{
	u64 bytes = (u64)range->count << pool->chunk_shift;
	u64 done;
	int err;

	lockdep_assert_held(&pool->lock);
	if (range->first != pool->slots || offset_in_page(range->address))
		return -EINVAL;
	if (range->count > COOPCACHE_MAX_SLOTS - pool->slots)
		return -E2BIG;
	if (bytes > ULONG_MAX || range->address > ULONG_MAX - bytes)
		return -EFAULT;

	for (done = 0; done < bytes; done += BIT(pool->chunk_shift)) {
		err = add_slot(pool, range->address + done);
		if (err) {
			truncate_pool(pool, range->first);
			return err;
		}
		cond_resched();
	}
	if (pool->indexed)
		cc_index_fit(&pool->index, pool->slots);
	return 0;
}

int cc_pool_shrink(struct cc_pool *pool, u32 slots)
{
	u32 i;

	if (slots > pool->slots)
		return -EINVAL;
	for (i = slots; i < pool->slots; i++) {
		const struct cc_slot *slot = slot_at(pool, i);

		if (cc_slot_state(slot) != CC_SLOT_IDLE || slot->published)
			return -EBUSY;
		cond_resched();
	}
	truncate_pool(pool, slots);
	return 0;
}

struct cc_pool *cc_pool_create(u32 chunk_bytes)
{
	struct cc_pool *pool = kvzalloc(sizeof(*pool), GFP_KERNEL);

	if (!pool)
		return NULL;

	kref_init(&pool->ref);
	pool->chunk_shift = ilog2(chunk_bytes);
	mutex_init(&pool->lock);
	xa_init(&pool->segments);
	cc_index_init(&pool->index);
	return pool;
}

static bool has_readers(const struct cc_slot *slot)
{
	/* Pairs with cc_index_put(), whose decrement is a full barrier. */
	return atomic_read_acquire(&slot->users) > READ_ONCE(slot->published) ||
	       cc_slot_state(slot) == CC_SLOT_REVOKING;
}

/*
 * Follows cc_agent_disconnect(). The agent may have been killed for its memory
 * while the storage hangs, so all that no fill needs is given back now.
 */
void cc_pool_close(struct cc_pool *pool)
{
	u32 i;

	/* After this no read can find a slot. Those that have one only copy. */
	synchronize_rcu();
	mutex_lock(&pool->lock);
	for (i = 0; i < pool->slots; i++) {
		struct cc_slot *slot = slot_at(pool, i);

		while (has_readers(slot))
			fsleep(USEC_PER_MSEC);
		if (cc_slot_state(slot) != CC_SLOT_FILLING)
			unpin_slot(pool, slot);
	}
	WRITE_ONCE(pool->slots, 0);
	mutex_unlock(&pool->lock);
}

static void free_pool(struct kref *ref)
{
	struct cc_pool *pool = container_of(ref, struct cc_pool, ref);

	truncate_pool(pool, 0);
	xa_destroy(&pool->segments);
	cc_index_exit(&pool->index);
	kvfree(pool);
}

/* May sleep. */
void cc_pool_put(struct cc_pool *pool)
{
	kref_put(&pool->ref, free_pool);
}
