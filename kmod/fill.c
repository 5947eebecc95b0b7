// SPDX-License-Identifier: GPL-2.0-or-later
/* A fill: the read of one chunk from the backing device into a slot. */
#include "coopcache.h"

#include <linux/highmem.h>

struct cc_fill {
	struct cc_pool *pool;
	struct cc_slot *slot;
	struct cc_volume *volume;
	struct cc_io *read; /* or NULL */
	u64 chunk;
	u64 version;
	struct work_struct work;
	struct bio bio; /* its vector follows, an entry for each page */
};

size_t cc_fill_size(const struct cc_pool *pool)
{
	return sizeof(struct cc_fill) +
	       cc_pool_slot_pages(pool) * sizeof(struct bio_vec);
}

static bool is_current(const struct cc_fill *fill)
{
	u64 version;

	return cc_versions_get(&fill->volume->versions, fill->chunk, &version) &&
	       version == fill->version;
}

/*
 * After a failure the read goes to the backing device for just its own
 * sectors, which may be good though the chunk has a bad one.
 */
static void conclude(const struct cc_fill *fill,
		     enum coopcache_fill_result result)
{
	if (fill->volume)
		this_cpu_inc(fill->volume->stats->fills[result]);

	if (fill->read && result == COOPCACHE_FILL_OK)
		cc_read_copy(fill->read, fill->slot, COOPCACHE_BACKING);
	else if (fill->read && result == COOPCACHE_FILL_STALE)
		cc_read_bypass(fill->read, COOPCACHE_REASON_WRITING);
	else if (fill->read)
		cc_read_bypass(fill->read, COOPCACHE_REASON_FILL_FAILED);

	cc_agent_report_fill(fill->pool, fill->slot, result);
	if (fill->volume)
		cc_volume_end_fill(fill->volume);
}

static void finish(struct work_struct *work)
{
	struct cc_fill *fill = container_of(work, struct cc_fill, work);
	struct cc_pool *pool = fill->pool;
	bool failed = fill->bio.bi_status != BLK_STS_OK;

	bio_uninit(&fill->bio);
	if (failed)
		conclude(fill, COOPCACHE_FILL_ERROR);
	else if (is_current(fill))
		conclude(fill, COOPCACHE_FILL_OK);
	else
		conclude(fill, COOPCACHE_FILL_STALE);
	mempool_free(fill, &pool->fills);
	cc_pool_put(pool);
}

static void end_io(struct bio *bio)
{
	queue_work(cc_workqueue, &container_of(bio, struct cc_fill, bio)->work);
}

void cc_fill_submit(struct cc_fill_batch *batch)
{
	if (!bio_list_empty(&batch->bios))
		cc_volume_submit(batch->volume, &batch->bios);
}

static void add_to_batch(struct cc_fill_batch *batch, struct cc_fill *fill)
{
	struct cc_volume *volume = fill->volume;
	unsigned int pages = cc_pool_slot_pages(fill->pool);
	sector_t sector = fill->chunk << (volume->chunk_shift - SECTOR_SHIFT);
	u64 left = (volume->sectors - sector) << SECTOR_SHIFT;
	unsigned int i;

	bio_init(&fill->bio, volume->backing->bdev, (struct bio_vec *)(fill + 1),
		 pages, REQ_OP_READ);
	fill->bio.bi_iter.bi_sector = sector;
	fill->bio.bi_end_io = end_io;
	for (i = 0; i < pages; i++) {
		struct page *page = cc_slot_page(fill->slot, i);
		unsigned int bytes = min_t(u64, left, PAGE_SIZE);

		if (bytes)
			__bio_add_page(&fill->bio, page, bytes, 0);
		if (bytes < PAGE_SIZE)
			memzero_page(page, bytes, PAGE_SIZE - bytes);
		left -= bytes;
	}

	INIT_WORK(&fill->work, finish);
	kref_get(&fill->pool->ref);
	if (batch->volume != volume)
		cc_fill_submit(batch);
	batch->volume = volume;
	bio_list_add(&batch->bios, &fill->bio);
}

static enum coopcache_fill_result try_start(struct cc_fill_batch *batch,
					    const struct cc_fill *plan)
{
	struct cc_fill *fill;

	if (!plan->volume ||
	    plan->volume->chunk_shift != plan->pool->chunk_shift ||
	    plan->chunk >= cc_volume_chunks(plan->volume))
		return COOPCACHE_FILL_ERROR;
	if (!is_current(plan))
		return COOPCACHE_FILL_STALE;

	/* To wait for the reserve would be to wait for the backing device. */
	fill = mempool_alloc(&plan->pool->fills, GFP_NOWAIT | __GFP_NOWARN);
	if (!fill)
		return COOPCACHE_FILL_ERROR;
	*fill = *plan;
	add_to_batch(batch, fill);
	return COOPCACHE_FILL_OK;
}

/*
 * Takes the idle @slot, and @read if there is one. The end is always reported,
 * provided that the caller submits @batch.
 */
void cc_fill_start(struct cc_fill_batch *batch, struct cc_slot *slot,
		   const struct coopcache_answer *answer, struct cc_io *read)
{
	struct cc_fill plan = {
		.pool = batch->pool,
		.slot = slot,
		.volume = cc_volume_begin_fill(answer->volume),
		.read = read,
		.chunk = answer->chunk,
		.version = answer->version,
	};
	enum coopcache_fill_result result;

	lockdep_assert_held(&batch->pool->lock);
	WRITE_ONCE(slot->state, CC_SLOT_FILLING);
	result = try_start(batch, &plan);
	if (result != COOPCACHE_FILL_OK)
		conclude(&plan, result);
}
