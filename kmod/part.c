// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The parts of a read that the index could not serve. The bio ends with the
 * last of them. That runs the upper layers' completions, which may decrypt or
 * decompress, so it is never done on the agent's thread.
 */
#include "coopcache.h"

#include <linux/highmem.h>
#include <linux/mm.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

static struct kmem_cache *part_cache;

int __init cc_parts_init(void)
{
	part_cache = KMEM_CACHE(cc_part, 0);
	return part_cache ? 0 : -ENOMEM;
}

void cc_parts_exit(void)
{
	kmem_cache_destroy(part_cache);
}

static void end_answered(struct work_struct *work)
{
	struct cc_io *io = container_of(work, struct cc_io, work);
	struct llist_node *parts = llist_del_all(&io->answered);
	struct cc_part *part, *next;

	llist_for_each_entry_safe(part, next, llist_reverse_order(parts),
				  answered) {
		bool copied = true;

		if (part->slot) {
			copied = cc_part_copy(part, part->slot);
			cc_index_put(part->slot);
		}
		if (copied)
			cc_part_end(part);
		else
			cc_part_bypass(part, COOPCACHE_REASON_FILL_FAILED);
		cond_resched();
	}
}

/* Comes before the read's first part. cc_io_put() follows its last. */
void cc_parts_begin(struct cc_io *io)
{
	io->lane = cc_lane_of_bio(io->volume, cc_io_bio(io));
	atomic_set(&io->unfinished, 1);
	init_llist_head(&io->answered);
	INIT_WORK(&io->work, end_answered);
}

/* Drops a part's hold on the read, or the one from cc_parts_begin(). */
void cc_io_put(struct cc_io *io)
{
	if (!atomic_dec_and_test(&io->unfinished))
		return;
	cc_lane_put(io->lane);
	bio_endio(cc_io_bio(io));
}

/* Never fails: for want of memory, the part takes in all the bytes after it. */
struct cc_part *cc_part_create(const struct cc_part *model, u32 bytes_after)
{
	struct cc_io *io = model->io;
	struct cc_part *part = NULL;

	if (bytes_after)
		part = kmem_cache_alloc(part_cache, GFP_NOWAIT | __GFP_NOWARN);
	if (part) {
		*part = *model;
	} else {
		part = &io->last;
		*part = *model;
		part->iter.bi_size += bytes_after;
	}
	atomic_inc(&io->unfinished);
	return part;
}

/* Survives a memory error that nobody has met yet, where the processor can. */
static bool copy_from_page(const struct bio_vec *to, struct page *page,
			   u32 offset, u32 bytes)
{
	char *source = kmap_local_page(page);
	char *target = kmap_local_page(to->bv_page);
	unsigned long left = copy_mc_to_kernel(target + to->bv_offset,
					       source + offset, bytes);

	kunmap_local(target);
	kunmap_local(source);
	flush_dcache_page(to->bv_page);
	if (unlikely(left))
		memory_failure_queue(page_to_pfn(page), 0);
	return !left;
}

/*
 * The caller keeps the slot from changing meanwhile. Returns false if the slot has
 * a memory error: the part must then get its bytes elsewhere.
 */
bool cc_part_copy(const struct cc_part *part, const struct cc_slot *slot)
{
	struct bio *bio = cc_io_bio(part->io);
	struct bvec_iter iter = part->iter;
	u32 from = cc_part_offset(part);

	if (cc_slot_is_poisoned(slot))
		return false;
	while (iter.bi_size) {
		struct bio_vec to = bio_iter_iovec(bio, iter);
		u32 bytes = min_t(u32, to.bv_len,
				  PAGE_SIZE - offset_in_page(from));

		if (!copy_from_page(&to, cc_slot_page(slot, from >> PAGE_SHIFT),
				    offset_in_page(from), bytes))
			return false;
		bio_advance_iter_single(bio, &iter, bytes);
		from += bytes;
	}
	return true;
}

/* Its outcome and reason must be set. */
void cc_part_end(struct cc_part *part)
{
	struct cc_io *io = part->io;

	cc_read_account(io, part->iter.bi_sector, part->iter.bi_size,
			part->outcome, part->reason);
	if (part != &io->last)
		kmem_cache_free(part_cache, part);
	cc_io_put(io);
}

/*
 * For the agent's thread. A published slot stays as it is until its readers have
 * left, so a worker can copy from it. Any other is the agent's again on return.
 *
 * *@unqueued is a read whose work cc_parts_hand_over() is yet to queue. Queued for
 * each part, the worker would take turns with the agent at every chunk.
 */
void cc_part_serve(struct cc_part *part, struct cc_slot *slot,
		   enum coopcache_outcome outcome, struct cc_io **unqueued)
{
	struct cc_io *io = part->io;

	lockdep_assert_held(&slot->pool->lock);
	if (slot->published) {
		atomic_inc(&slot->users);
	} else if (!cc_part_copy(part, slot)) {
		cc_part_bypass(part, COOPCACHE_REASON_FILL_FAILED);
		return;
	}
	part->slot = slot->published ? slot : NULL;
	part->outcome = outcome;
	/* If the list was empty, only the work that we queue can end this part. */
	if (llist_add(&part->answered, &io->answered)) {
		cc_parts_hand_over(*unqueued);
		*unqueued = io;
	}
}

void cc_parts_hand_over(struct cc_io *unqueued)
{
	if (unqueued)
		queue_work(cc_copy_queue, &unqueued->work);
}

/* Hands the part to the backing device, without blocking. */
void cc_part_bypass(struct cc_part *part, enum coopcache_reason reason)
{
	struct cc_lane *lane = part->io->lane;
	LIST_HEAD(parts);

	part->outcome = COOPCACHE_BYPASS;
	part->reason = reason;
	list_add(&part->link, &parts);
	cc_lane_submit(lane, &parts, &lane->to_bypass);
}

static void end_run(struct bio *bio)
{
	struct cc_run *run = container_of(bio, struct cc_run, bio);
	struct bio *read = bio->bi_private;
	struct cc_part *part, *next;
	LIST_HEAD(parts);

	if (bio->bi_status)
		read->bi_status = bio->bi_status;
	/* The run's memory is the volume's, which may go once the read ends. */
	list_splice(&run->members, &parts);
	bio_put(bio);
	list_for_each_entry_safe(part, next, &parts, link)
		cc_part_end(part);
}

/* Reads the first of @parts from the backing device, with those that go on from it. */
void cc_parts_submit_run(struct cc_lane *lane, struct list_head *parts)
{
	struct cc_part *part = list_first_entry(parts, struct cc_part, link);
	struct cc_io *io = part->io;
	struct bio *read = cc_io_bio(io), *bio;
	struct cc_part *next;
	struct cc_run *run;

	bio = bio_alloc_clone(read->bi_bdev, read, GFP_NOIO, &lane->volume->runs);
	/*
	 * Nobody polls for this bio. And a refusal to wait would reach the reader
	 * too late for it to try again.
	 */
	bio_clear_polled(bio);
	bio->bi_opf &= ~REQ_NOWAIT;
	bio->bi_end_io = end_run;
	bio->bi_private = read;
	bio->bi_iter = part->iter;
	bio->bi_iter.bi_size = 0;

	run = container_of(bio, struct cc_run, bio);
	INIT_LIST_HEAD(&run->members);
	list_for_each_entry_safe(part, next, parts, link) {
		if (part->io != io || part->iter.bi_sector != bio_end_sector(bio))
			break;
		bio->bi_iter.bi_size += part->iter.bi_size;
		list_move_tail(&part->link, &run->members);
	}
	submit_bio_noacct(bio);
}
