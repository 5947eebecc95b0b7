// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The parts that wait for the agent. It hears only of those that have a place.
 * The rest queue in their lanes, so that a deep queue overloads nothing.
 */
#include "coopcache.h"

enum {
	CC_MIN_BUDGET = 32,
	/* What has a place must arrive within the time-out, on a slow link too. */
	CC_MAX_BUDGET_BYTES = 32 << 20,
	CC_MIN_LANE_LOAD = 4, /* that a lane may have, however many others do */
};

struct cc_waiting cc_waiting = {
	.unsent = LIST_HEAD_INIT(cc_waiting.unsent),
	.sent = LIST_HEAD_INIT(cc_waiting.sent),
};

/* A part's id is a serial number, and below that its place. */
static struct cc_part *places[COOPCACHE_MAX_READS];
static DECLARE_BITMAP(taken, COOPCACHE_MAX_READS);
static u64 serial;

static LIST_HEAD(queueing_lanes);

static unsigned int place_of(u64 id)
{
	BUILD_BUG_ON_NOT_POWER_OF_2(COOPCACHE_MAX_READS);
	return id & (COOPCACHE_MAX_READS - 1);
}

void cc_waiting_add(struct cc_lane *lane, struct list_head *parts)
{
	struct list_head *link;

	if (list_empty(&lane->queued)) {
		list_add_tail(&lane->link, &queueing_lanes);
		WRITE_ONCE(lane->progress, jiffies);
	}
	list_for_each(link, parts)
		cc_waiting.queued++;
	list_splice_tail_init(parts, &lane->queued);
}

static struct cc_part *dequeue(struct cc_lane *lane)
{
	struct cc_part *part = list_first_entry(&lane->queued, struct cc_part,
						link);

	list_del(&part->link);
	cc_waiting.queued--;
	if (list_empty(&lane->queued))
		list_del(&lane->link);
	return part;
}

static void give_place(struct cc_lane *lane)
{
	unsigned int place = find_first_zero_bit(taken, COOPCACHE_MAX_READS);
	struct cc_part *part = dequeue(lane);

	__set_bit(place, taken);
	places[place] = part;
	part->id = ++serial * COOPCACHE_MAX_READS + place;
	part->placed_at = jiffies;
	list_add_tail(&part->link, &cc_waiting.unsent);
	cc_waiting.placed++;
	lane->asked++;
}

/*
 * A lane may hold as much of the budget as is still free. So one alone gets half,
 * and however many are stuck, some is left for the next.
 */
static bool has_room(const struct cc_lane *lane, u32 budget)
{
	u32 load = lane->asked + atomic_read(&lane->fills);
	u32 total = cc_waiting.placed + cc_fills_under_way();

	return cc_waiting.placed < COOPCACHE_MAX_READS &&
	       (load < CC_MIN_LANE_LOAD || total + load < budget);
}

/* Each part with a place, and each fill, may take one of the pool's slots. */
void cc_waiting_admit(const struct cc_pool *pool)
{
	u32 slots = min_t(u32, READ_ONCE(pool->slots) / 2,
			  CC_MAX_BUDGET_BYTES >> pool->chunk_shift);
	u32 budget = clamp_t(u32, slots, CC_MIN_BUDGET, COOPCACHE_MAX_READS);
	struct cc_lane *lane, *next;

	list_for_each_entry_safe(lane, next, &queueing_lanes, link) {
		while (!list_empty(&lane->queued) && has_room(lane, budget))
			give_place(lane);
	}
}

static void free_place(struct cc_part *part)
{
	list_del(&part->link);
	__clear_bit(place_of(part->id), taken);
	places[place_of(part->id)] = NULL;
	cc_waiting.placed--;
	part->io->lane->asked--;
}

struct cc_part *cc_waiting_take(u64 id)
{
	struct cc_part *part = places[place_of(id)];

	if (!part || part->id != id)
		return NULL;
	WRITE_ONCE(part->io->lane->progress, jiffies);
	free_place(part);
	return part;
}

static bool is_spared(enum coopcache_reason reason, unsigned long since)
{
	return reason == COOPCACHE_REASON_TIMEOUT &&
	       time_before(jiffies,
			   since + msecs_to_jiffies(COOPCACHE_READ_TIMEOUT_MS));
}

static void recall_placed(struct list_head *parts,
			  const struct cc_volume *volume,
			  enum coopcache_reason reason)
{
	struct cc_part *part, *next;

	list_for_each_entry_safe(part, next, parts, link) {
		if (is_spared(reason, part->placed_at))
			break;
		if (volume && part->io->volume != volume)
			continue;
		free_place(part);
		cc_part_bypass(part, reason);
	}
}

static void recall_queued(struct cc_lane *lane, enum coopcache_reason reason)
{
	bool more;

	/* The volume, and the lane with it, may go once its last part has. */
	do {
		struct cc_part *part = dequeue(lane);

		more = !list_empty(&lane->queued);
		cc_part_bypass(part, reason);
	} while (more);
}

/*
 * Sends waiting parts to the backing device: those of @volume, or of all if it
 * is NULL; and for a time-out, only those that are due.
 */
void cc_waiting_recall(const struct cc_volume *volume,
		       enum coopcache_reason reason)
{
	struct cc_lane *lane, *next;

	recall_placed(&cc_waiting.sent, volume, reason);
	recall_placed(&cc_waiting.unsent, volume, reason);
	list_for_each_entry_safe(lane, next, &queueing_lanes, link) {
		if ((!volume || lane->volume == volume) &&
		    !is_spared(reason, READ_ONCE(lane->progress)))
			recall_queued(lane, reason);
	}
}
