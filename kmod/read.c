// SPDX-License-Identifier: GPL-2.0-or-later
/* A read, from its arrival to its end. */
#include "coopcache.h"

#include <linux/highmem.h>
#include <linux/module.h>

#include "trace.h"

static struct bio *bio_of(struct cc_io *io)
{
	return dm_bio_from_per_bio_data(io, sizeof(*io));
}

/*
 * Another task's message may carry a plugged task's reads. They can then end,
 * and the last volume go, before the task unplugs: so the plug holds the module.
 */
struct cc_plug {
	struct blk_plug_cb cb;
	bool holds_module;
};

static void unplug(struct blk_plug_cb *cb, bool from_schedule)
{
	if (from_schedule)
		cc_agent_send_later(0);
	else
		cc_agent_send();
	kfree(container_of(cb, struct cc_plug, cb));
	module_put(THIS_MODULE);
}

static bool send_at_unplug(void)
{
	struct blk_plug_cb *cb;
	struct cc_plug *plug;

	cb = blk_check_plugged(unplug, NULL, sizeof(*plug));
	if (!cb)
		return false;
	plug = container_of(cb, struct cc_plug, cb);
	if (!plug->holds_module)
		__module_get(THIS_MODULE);
	plug->holds_module = true;
	return true;
}

/* Holds the message back while more reads are known to be coming. */
static void send_in_batch(bool more)
{
	if (send_at_unplug())
		return;
	if (more)
		cc_agent_send_later(1);
	else
		cc_agent_send();
}

/* Returns true if device-mapper will bring the rest as another bio. */
static bool trim_to_chunk(struct cc_io *io, struct bio *bio)
{
	u32 room = BIT(io->volume->chunk_shift) - cc_io_offset(io);

	if (io->bytes <= room)
		return false;
	io->bytes = room;
	dm_accept_partial_bio(bio, room >> SECTOR_SHIFT);
	return true;
}

/* Unless this returns a reason, the read is no longer the caller's. */
static unsigned int offer(struct cc_io *io, struct bio *bio)
{
	unsigned int reason = cc_agent_obstacle(io->volume);
	bool more;

	if (reason != CC_NO_REASON)
		return reason;

	more = trim_to_chunk(io, bio);
	if (!cc_versions_get(&io->volume->versions, cc_io_chunk(io),
			     &io->version))
		return COOPCACHE_REASON_WRITING;

	reason = cc_agent_ask(io);
	if (reason == CC_NO_REASON)
		send_in_batch(more);
	return reason;
}

/* Whether the bio starts within its vector, as the rest of a split one does. */
static bool may_be_rest(const struct bio *bio)
{
	/* Kernels differ in what they call the offset, so it is not named. */
	const struct bvec_iter start = {
		.bi_sector = bio->bi_iter.bi_sector,
		.bi_size = bio->bi_iter.bi_size,
	};

	return memcmp(&bio->bi_iter, &start, sizeof(start));
}

int cc_read_map(struct cc_io *io, struct bio *bio)
{
	u32 bytes = io->bytes;
	unsigned int reason;

	io->start_ns = trace_coopcache_read_enabled() ? ktime_get_ns() : 0;
	reason = offer(io, bio);
	if (reason == CC_NO_REASON)
		return DM_MAPIO_SUBMITTED;

	/*
	 * A reader can retry a read that is refused during its submission. The
	 * refusal of one part would reach it only when the other parts end.
	 */
	if (bio->bi_opf & REQ_NOWAIT && (io->bytes < bytes || may_be_rest(bio))) {
		cc_read_bypass(io, reason);
		return DM_MAPIO_SUBMITTED;
	}

	io->outcome = COOPCACHE_BYPASS;
	io->reason = reason;
	return DM_MAPIO_REMAPPED;
}

/* Ends the read. The caller keeps fills away from the slot meanwhile. */
void cc_read_copy(struct cc_io *io, const struct cc_slot *slot,
		  enum coopcache_outcome outcome)
{
	struct bio *bio = bio_of(io);
	struct bvec_iter iter = bio->bi_iter;
	u32 from = cc_io_offset(io);

	while (iter.bi_size) {
		struct bio_vec to = bio_iter_iovec(bio, iter);
		u32 bytes = min_t(u32, to.bv_len,
				  PAGE_SIZE - offset_in_page(from));

		memcpy_page(to.bv_page, to.bv_offset,
			    cc_slot_page(slot, from >> PAGE_SHIFT),
			    offset_in_page(from), bytes);
		flush_dcache_page(to.bv_page);
		bio_advance_iter_single(bio, &iter, bytes);
		from += bytes;
	}
	io->outcome = outcome;
	io->reason = 0;
	bio_endio(bio);
}

/* Hands the read to the backing device, without blocking. */
void cc_read_bypass(struct cc_io *io, enum coopcache_reason reason)
{
	struct bio_list bios = BIO_EMPTY_LIST;
	struct bio *bio = bio_of(io);

	/*
	 * The worker submits it, and can wait. The reader may be polling by now,
	 * which is safe only for a bio whose submission is over.
	 */
	bio->bi_opf &= ~REQ_NOWAIT;
	bio_clear_polled(bio);
	io->outcome = COOPCACHE_BYPASS;
	io->reason = reason;
	bio_list_add(&bios, bio);
	cc_volume_submit(io->volume, &bios);
}

/* Every read passes here exactly once, as it ends. */
void cc_read_account(const struct cc_io *io)
{
	struct cc_volume *volume = io->volume;
	unsigned long flags;

	this_cpu_inc(volume->stats->reads[io->outcome]);
	this_cpu_add(volume->stats->bytes[io->outcome], io->bytes);
	if (!io->start_ns)
		return;

	/*
	 * The kernel skips a BPF program that is already running on this CPU,
	 * so a read that ended in an interrupt just now would go uncounted.
	 */
	local_irq_save(flags);
	trace_coopcache_read(volume->dev, io->sector, io->bytes, io->outcome,
			     io->reason, ktime_get_ns() - io->start_ns);
	local_irq_restore(flags);
}
