// SPDX-License-Identifier: GPL-2.0-or-later
/* A read, as it arrives. It stays one bio, wherever its chunks come from. */
#include "coopcache.h"

#include <linux/module.h>

#include "trace.h"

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

static bool serve_from_index(const struct cc_part *part)
{
	struct cc_slot *slot = cc_agent_published(part);
	bool copied;

	if (!slot)
		return false;
	copied = cc_part_copy(part, slot);
	cc_index_put(slot);
	if (!copied)
		return false;
	cc_read_account(part->io, part->iter.bi_sector, part->iter.bi_size,
			COOPCACHE_LOCAL, 0);
	return true;
}

/*
 * Deals with the first chunk of @rest, and returns how many bytes that took. If
 * the agent has to be asked, a part joins @to_ask.
 */
static u32 take_chunk(struct cc_io *io, struct bvec_iter rest,
		      struct list_head *to_ask)
{
	struct cc_part model = { .io = io, .iter = rest }, *part;
	u32 room = BIT(io->volume->chunk_shift) - cc_part_offset(&model);
	bool settled;
	u32 bytes;

	model.iter.bi_size = min(rest.bi_size, room);
	settled = cc_versions_get(&io->volume->versions, cc_part_chunk(&model),
				  &model.version);
	if (settled && serve_from_index(&model))
		return model.iter.bi_size;

	if (!io->lane)
		cc_parts_begin(io);
	part = cc_part_create(&model, rest.bi_size - model.iter.bi_size);
	bytes = part->iter.bi_size;
	if (bytes > room)
		cc_part_bypass(part, COOPCACHE_REASON_BUSY);
	else if (!settled)
		cc_part_bypass(part, COOPCACHE_REASON_WRITING);
	else
		list_add_tail(&part->link, to_ask);
	return bytes;
}

static void ask(struct cc_io *io, struct list_head *parts)
{
	unsigned int reason = cc_agent_ask(io->lane, parts);
	struct cc_part *part, *next;

	if (reason == CC_NO_REASON) {
		if (!send_at_unplug())
			cc_agent_send();
		return;
	}
	list_for_each_entry_safe(part, next, parts, link)
		cc_part_bypass(part, reason);
}

/* Takes no lock that sleeps, and waits for no memory. */
int cc_read_map(struct cc_io *io, struct bio *bio)
{
	unsigned int reason = cc_agent_obstacle(io->volume);
	struct bvec_iter rest = bio->bi_iter;
	LIST_HEAD(to_ask);

	io->start_ns = trace_coopcache_read_enabled() ? ktime_get_ns() : 0;
	if (reason != CC_NO_REASON) {
		io->reason = reason;
		return DM_MAPIO_REMAPPED;
	}

	io->bytes = 0;
	io->lane = NULL;
	for (;;) {
		u32 bytes = take_chunk(io, rest, &to_ask);

		if (bytes == rest.bi_size)
			break;
		bio_advance_iter(bio, &rest, bytes);
		/* Some kernels map a bio that must not wait under RCU. */
		if (!(bio->bi_opf & REQ_NOWAIT))
			cond_resched();
	}

	if (!list_empty(&to_ask))
		ask(io, &to_ask);
	if (io->lane)
		cc_io_put(io);
	else
		bio_endio(bio);
	return DM_MAPIO_SUBMITTED;
}

/* Counts each chunk's share of a read as it ends, or a read that bypassed whole. */
void cc_read_account(const struct cc_io *io, sector_t sector, u32 bytes,
		     enum coopcache_outcome outcome, u32 reason)
{
	struct cc_volume *volume = io->volume;
	unsigned long flags;

	this_cpu_inc(volume->stats->reads[outcome]);
	this_cpu_add(volume->stats->bytes[outcome], bytes);
	if (!io->start_ns)
		return;

	/*
	 * The kernel skips a BPF program that is already running on this CPU,
	 * so a read that ended in an interrupt just now would go uncounted.
	 */
	local_irq_save(flags);
	trace_coopcache_read(volume->dev, sector, bytes, outcome, reason,
			     ktime_get_ns() - io->start_ns);
	local_irq_restore(flags);
}
