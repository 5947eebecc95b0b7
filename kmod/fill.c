// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A fill: the read of one chunk from the backing device into a slot. Fills of
 * consecutive chunks share a bio.
 *
 * Storage is never read into the reader's pages and cached from there: their
 * owner can write to them meanwhile, and one bio may name a page twice.
 *
 * A fill's state is in its slot, and the lane's worker can wait for a bio. So no
 * fill fails for want of memory.
 */
#include "coopcache.h"

#include <linux/highmem.h>

static atomic_t fills_under_way;

unsigned int cc_fills_under_way(void)
{
	return atomic_read(&fills_under_way);
}

static bool is_current(const struct cc_volume *volume,
		       const struct cc_slot *slot)
{
	u64 version;

	return cc_versions_get(&volume->versions, slot->chunk, &version) &&
	       version == slot->version;
}

/*
 * After a failure the part goes to the backing device for just its own sectors,
 * which may be good though the chunk has a bad one.
 */
static void give_up(struct cc_slot *slot, enum coopcache_fill_result result)
{
	if (slot->part)
		cc_part_bypass(slot->part, result == COOPCACHE_FILL_STALE ?
					   COOPCACHE_REASON_WRITING :
					   COOPCACHE_REASON_FILL_FAILED);
	cc_pool_end_fill(slot, result);
}

/* If a part has got its bytes, it joins @served. */
static void conclude(struct cc_volume *volume, struct cc_slot *slot, bool failed,
		     struct list_head *served)
{
	enum coopcache_fill_result result = COOPCACHE_FILL_OK;
	struct cc_part *part = slot->part;

	if (failed)
		result = COOPCACHE_FILL_ERROR;
	else if (!is_current(volume, slot))
		result = COOPCACHE_FILL_STALE;
	else if (part && !cc_part_copy(part, slot))
		result = COOPCACHE_FILL_ERROR;
	this_cpu_inc(volume->stats->fills[result]);
	if (result != COOPCACHE_FILL_OK) {
		give_up(slot, result);
		return;
	}

	if (part) {
		part->outcome = COOPCACHE_BACKING;
		list_add_tail(&part->link, served);
	}
	cc_pool_end_fill(slot, result);
}

static void let_go(struct cc_lane *lane, struct cc_pool *pool)
{
	struct cc_volume *volume = lane->volume;

	WRITE_ONCE(lane->progress, jiffies);
	atomic_dec(&fills_under_way);
	atomic_dec(&lane->fills);
	cc_lane_put(lane);
	cc_volume_end_fill(volume);
	cc_pool_put(pool);
}

static void finish_run(struct work_struct *work)
{
	struct cc_run *run = container_of(work, struct cc_run, work);
	bool failed = run->bio.bi_status != BLK_STS_OK;
	struct cc_lane *lane = run->lane;
	struct cc_slot *slot, *next_slot;
	struct cc_part *part, *next_part;
	LIST_HEAD(served);
	LIST_HEAD(slots);

	list_splice(&run->members, &slots);
	bio_put(&run->bio);

	/* One bad sector must not keep the other chunks out of the cache. */
	if (failed && !list_is_singular(&slots)) {
		list_for_each_entry(slot, &slots, link)
			slot->alone = true;
		cc_lane_submit(lane, &slots, &lane->to_fill);
		return;
	}

	list_for_each_entry_safe(slot, next_slot, &slots, link) {
		struct cc_pool *pool = slot->pool;

		conclude(lane->volume, slot, failed, &served);
		let_go(lane, pool);
	}
	/* Peers may be waiting, and ending a read can take long. */
	cc_agent_send();
	list_for_each_entry_safe(part, next_part, &served, link)
		cc_part_end(part);
}

static void end_run(struct bio *bio)
{
	queue_work(cc_copy_queue, &container_of(bio, struct cc_run, bio)->work);
}

/* Whom the block layer is to charge for a fill. */
struct cc_payer {
	struct cgroup_subsys_state *cgroup;
	u16 ioprio;
	blk_opf_t flags;
};

static struct cc_payer payer_of(const struct cc_lane *lane,
				const struct cc_slot *slot)
{
	struct bio *read;

	if (!slot->part)
		return (struct cc_payer){ lane->cgroup, READ_ONCE(lane->ioprio) };
	read = cc_io_bio(slot->part->io);
	return (struct cc_payer){ cc_bio_cgroup(read), read->bi_ioprio,
				  read->bi_opf & (CC_REQ_UNTHROTTLED | REQ_PRIO) };
}

static bool can_follow(const struct cc_lane *lane, const struct cc_slot *last,
		       const struct cc_slot *slot)
{
	struct cc_payer before = payer_of(lane, last), own = payer_of(lane, slot);

	return slot->chunk == last->chunk + 1 && !slot->alone && !last->alone &&
	       own.cgroup == before.cgroup && own.ioprio == before.ioprio &&
	       own.flags == before.flags;
}

static void add_slot(const struct cc_volume *volume, struct bio *bio,
		     const struct cc_slot *slot)
{
	u64 left = (volume->sectors - bio_end_sector(bio)) << SECTOR_SHIFT;
	unsigned int i;

	for (i = 0; i < cc_pool_slot_pages(slot->pool); i++) {
		struct page *page = cc_slot_page(slot, i);
		unsigned int bytes = min_t(u64, left, PAGE_SIZE);

		if (bytes)
			WARN_ON_ONCE(bio_add_page(bio, page, bytes, 0) != bytes);
		if (bytes < PAGE_SIZE)
			memzero_page(page, bytes, PAGE_SIZE - bytes);
		left -= bytes;
	}
}

/*
 * Fills the first of @slots, with those that can follow it in one bio. The block
 * layer merges or splits that to the device's limits.
 */
void cc_fills_submit_run(struct cc_lane *lane, struct list_head *slots)
{
	struct cc_slot *slot = list_first_entry(slots, struct cc_slot, link);
	unsigned int each = cc_pool_slot_pages(slot->pool), pages = each;
	struct cc_payer payer = payer_of(lane, slot);
	struct cc_volume *volume = lane->volume;
	struct cc_slot *last = slot;
	struct cc_run *run;
	struct bio *bio;

	while (!list_is_last(&last->link, slots) && pages + each <= BIO_MAX_VECS &&
	       can_follow(lane, last, list_next_entry(last, link))) {
		last = list_next_entry(last, link);
		pages += each;
	}

	bio = bio_alloc_bioset(volume->backing->bdev, pages,
			       REQ_OP_READ | payer.flags, GFP_NOIO, &volume->runs);
	bio_associate_blkg_from_css(bio, payer.cgroup);
	bio->bi_ioprio = payer.ioprio;
	bio->bi_iter.bi_sector = slot->chunk << (volume->chunk_shift - SECTOR_SHIFT);
	bio->bi_end_io = end_run;

	run = container_of(bio, struct cc_run, bio);
	run->lane = lane;
	INIT_WORK(&run->work, finish_run);
	INIT_LIST_HEAD(&run->members);
	list_cut_position(&run->members, slots, &last->link);
	list_for_each_entry(slot, &run->members, link)
		add_slot(volume, bio, slot);
	submit_bio_noacct(bio);
}

void cc_fill_submit(struct cc_fill_batch *batch)
{
	if (!list_empty(&batch->slots))
		cc_lane_submit(batch->lane, &batch->slots, &batch->lane->to_fill);
}

static enum coopcache_fill_result foresee(const struct cc_volume *volume,
					  const struct cc_slot *slot)
{
	if (!volume || volume->chunk_shift != slot->pool->chunk_shift ||
	    slot->chunk >= cc_volume_chunks(volume) || cc_slot_is_poisoned(slot))
		return COOPCACHE_FILL_ERROR;
	return is_current(volume, slot) ? COOPCACHE_FILL_OK : COOPCACHE_FILL_STALE;
}

/*
 * Takes the idle @slot, and @part if there is one. The end is always reported,
 * provided that the caller submits @batch and has the events sent.
 */
void cc_fill_start(struct cc_fill_batch *batch, struct cc_slot *slot,
		   const struct coopcache_answer *answer, struct cc_part *part)
{
	struct cc_volume *volume = cc_volume_begin_fill(answer->volume);
	enum coopcache_fill_result result;
	struct cc_lane *lane;

	lockdep_assert_held(&slot->pool->lock);
	WRITE_ONCE(slot->state, CC_SLOT_FILLING);
	slot->chunk = answer->chunk;
	slot->version = answer->version;
	slot->label = answer->label;
	slot->part = part;
	slot->alone = false;

	if (part && !volume) {
		cc_part_bypass(part, COOPCACHE_REASON_SUSPENDED);
		slot->part = NULL;
	}
	result = foresee(volume, slot);
	if (result != COOPCACHE_FILL_OK) {
		give_up(slot, result);
		if (volume) {
			this_cpu_inc(volume->stats->fills[result]);
			cc_volume_end_fill(volume);
		}
		return;
	}

	lane = cc_lane_by_number(volume, part ? part->io->lane - volume->lanes :
						answer->detail);
	kref_get(&slot->pool->ref);
	atomic_inc(&lane->fills);
	atomic_inc(&fills_under_way);
	if (batch->lane != lane)
		cc_fill_submit(batch);
	batch->lane = lane;
	list_add_tail(&slot->link, &batch->slots);
}
