// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The pool: the agent's pages, pinned, by slot. Slots are kept in segments so
 * that the pool can grow and shrink without moving those under a fill.
 *
 * A slot that leaves the pool while it is under a fill is abandoned: the fill
 * unpins it as it ends. Its segment stays at least until the agent has been told,
 * and goes when the pool next shrinks, or is freed.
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

/*
 * The kernel takes a page with a memory error from the agent, but not from those
 * who have pinned it. To touch it could be a machine check.
 */
bool cc_slot_is_poisoned(const struct cc_slot *slot)
{
	unsigned int i;

	for (i = 0; i < cc_pool_slot_pages(slot->pool); i++) {
		if (unlikely(PageHWPoison(cc_slot_page(slot, i)))) {
			pr_err_once("the pool has a memory error: restart the agent\n");
			return true;
		}
	}
	return false;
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
	if (cc_slot_state(slot) != CC_SLOT_IDLE)
		return -EBUSY;
	slot->pool = pool;
	slot->index = pool->slots;
	err = pin_slot(pool, slot, address);
	if (!err)
		WRITE_ONCE(pool->slots, pool->slots + 1);
	return err;
}

/* Returns false if the segment has a slot that is still in use. */
static bool release_slots(struct cc_pool *pool, struct cc_slot *segment, u32 from)
{
	bool idle = true;
	u32 i;

	for (i = from; i < CC_SEGMENT_SLOTS; i++) {
		enum cc_slot_state state = cc_slot_state(&segment[i]);

		if (state != CC_SLOT_FILLING)
			unpin_slot(pool, &segment[i]);
		if (state != CC_SLOT_IDLE)
			idle = false;
	}
	return idle;
}

/* Gives back what lies past the pool's end, but for what abandoned fills need. */
static void trim_pool(struct cc_pool *pool)
{
	u32 from = pool->slots % CC_SEGMENT_SLOTS;
	struct cc_slot *segment;
	unsigned long number;

	xa_for_each_start(&pool->segments, number, segment,
			  pool->slots / CC_SEGMENT_SLOTS) {
		if (release_slots(pool, segment, from) && !from)
			kvfree(xa_erase(&pool->segments, number));
		from = 0;
		cond_resched();
	}
}

/* Keeps the first @slots. The others must have no readers. */
static void truncate_pool(struct cc_pool *pool, u32 slots)
{
	mutex_lock(&pool->fill_lock);
	WRITE_ONCE(pool->slots, slots);
	mutex_unlock(&pool->fill_lock);
	trim_pool(pool);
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
	/* Also before the first label, which would else pay for all of it at once. */
	cc_index_fit(&pool->index, pool->slots);
	return 0;
}

static bool can_remove(const struct cc_slot *slot, bool abandon)
{
	enum cc_slot_state state = cc_slot_state(slot);

	if (slot->published)
		return false;
	if (state == CC_SLOT_FILLING || state == CC_SLOT_FILLED)
		return abandon;
	return state == CC_SLOT_IDLE;
}

/* Keeps the first @slots. With @abandon, the others may be under a fill. */
int cc_pool_shrink(struct cc_pool *pool, u32 slots, bool abandon)
{
	u32 i;

	lockdep_assert_held(&pool->lock);
	if (slots > pool->slots)
		return -EINVAL;

	mutex_lock(&pool->fill_lock);
	for (i = slots; i < pool->slots; i++) {
		if (!can_remove(slot_at(pool, i), abandon)) {
			mutex_unlock(&pool->fill_lock);
			return -EBUSY;
		}
	}
	WRITE_ONCE(pool->slots, slots);
	mutex_unlock(&pool->fill_lock);
	trim_pool(pool);
	return 0;
}

/*
 * Ends the fill of @slot, which may be gone afterwards. The caller has a reference
 * to the pool or its lock, and has the event sent.
 */
void cc_pool_end_fill(struct cc_slot *slot, enum coopcache_fill_result result)
{
	struct cc_pool *pool = slot->pool;

	mutex_lock(&pool->fill_lock);
	if (slot->index >= READ_ONCE(pool->slots)) {
		/* Unpinning can wait for a page's lock. */
		mutex_unlock(&pool->fill_lock);
		unpin_slot(pool, slot);
		cc_agent_report_slot(slot, result);
		return;
	}
	if (slot->label && result == COOPCACHE_FILL_OK)
		cc_index_publish(slot, slot->label, slot->chunk, slot->version);
	cc_agent_report_slot(slot, result);
	mutex_unlock(&pool->fill_lock);
}

struct cc_pool *cc_pool_create(u32 chunk_bytes)
{
	struct cc_pool *pool = kvzalloc(sizeof(*pool), GFP_KERNEL);

	if (!pool)
		return NULL;

	kref_init(&pool->ref);
	pool->chunk_shift = ilog2(chunk_bytes);
	mutex_init(&pool->lock);
	mutex_init(&pool->fill_lock);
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
		while (has_readers(slot_at(pool, i)))
			fsleep(USEC_PER_MSEC);
		cond_resched();
	}
	truncate_pool(pool, 0);
	mutex_unlock(&pool->lock);
}

static void free_pool(struct kref *ref)
{
	struct cc_pool *pool = container_of(ref, struct cc_pool, ref);

	trim_pool(pool);
	xa_destroy(&pool->segments);
	cc_index_exit(&pool->index);
	kvfree(pool);
}

/* May sleep. */
void cc_pool_put(struct cc_pool *pool)
{
	kref_put(&pool->ref, free_pool);
}
