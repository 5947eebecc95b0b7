// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The slots that the agent has published, by label and chunk. The agent alone
 * decides what is in here, and is told what was used.
 *
 * A reader becomes one of a slot's users under the lock of the shard in which it
 * finds it. So once a slot is out of its shard its users can only leave, and the
 * last to do so gives it back to the agent.
 */
#include "coopcache.h"

#include <linux/hash.h>
#include <linux/slab.h>

/* A shard that has counted this many slots has them sent. */
enum { CC_HITS_DUE = CC_SHARD_HITS * 3 / 4 };

static u32 hash_of(u32 label, u64 chunk)
{
	return hash_64(chunk + ((u64)label << 32), 32);
}

static struct cc_shard *shard_of(struct cc_index *index, u32 hash)
{
	return &index->shards[hash % CC_SHARDS];
}

static struct cc_slot **chain_of(const struct cc_shard *shard, u32 hash)
{
	return &shard->buckets[hash / CC_SHARDS & (shard->bucket_count - 1)];
}

void cc_index_init(struct cc_index *index)
{
	unsigned int i;

	BUILD_BUG_ON(CC_SHARDS > BITS_PER_LONG || CC_SHARD_HITS > U8_MAX);
	for (i = 0; i < CC_SHARDS; i++)
		spin_lock_init(&index->shards[i].lock);
}

void cc_index_exit(struct cc_index *index)
{
	unsigned int i;

	for (i = 0; i < CC_SHARDS; i++)
		kvfree(index->shards[i].buckets);
}

/*
 * Between half a bucket and two for each slot. Each shard doubles at another size
 * of the pool, so a small step of growth clears, and forgets, only one of them.
 */
static u32 buckets_for(u32 slots, unsigned int shard)
{
	u64 weighted = (u64)slots * (CC_SHARDS + shard);

	return rounddown_pow_of_two(weighted / (CC_SHARDS * CC_SHARDS) + 1);
}

/*
 * Makes room for so many slots, as far as there is memory. A shard that grows
 * forgets its entries: to move them would hold up readers, and the agent
 * publishes each again when it is next asked for it.
 */
void cc_index_fit(struct cc_index *index, u32 slots)
{
	unsigned int i;

	for (i = 0; i < CC_SHARDS; i++) {
		struct cc_shard *shard = &index->shards[i];
		u32 count = buckets_for(slots, i);
		struct cc_slot **buckets;

		if (shard->bucket_count >= count)
			continue;
		buckets = kvcalloc(count, sizeof(*buckets),
				   GFP_KERNEL | __GFP_NOWARN);
		if (!buckets)
			return;
		spin_lock(&shard->lock);
		swap(shard->buckets, buckets);
		shard->bucket_count = count;
		spin_unlock(&shard->lock);
		kvfree(buckets);
		cond_resched();
	}
}

static bool has_hits(const struct cc_shard *shard, const struct cc_slot *slot)
{
	return slot->hit < shard->hit_count &&
	       shard->hits[slot->hit].slot == slot->index;
}

static void unlink_slot(struct cc_slot *slot)
{
	u32 hash = hash_of(slot->label, slot->chunk);
	struct cc_shard *shard = shard_of(&slot->pool->index, hash);
	struct cc_slot **link;

	spin_lock(&shard->lock);
	link = shard->buckets ? chain_of(shard, hash) : NULL;
	for (; link && *link; link = &(*link)->next) {
		if (*link == slot) {
			*link = slot->next;
			break;
		}
	}
	if (has_hits(shard, slot))
		shard->hits[slot->hit].slot = COOPCACHE_NO_SLOT;
	spin_unlock(&shard->lock);
}

/* The caller has the slot under a fill, or holds the pool's lock. */
void cc_index_publish(struct cc_slot *slot, u32 label, u64 chunk, u64 version)
{
	u32 hash = hash_of(label, chunk);
	struct cc_shard *shard = shard_of(&slot->pool->index, hash);

	if (slot->published) {
		unlink_slot(slot);
	} else {
		atomic_set(&slot->users, 1);
		WRITE_ONCE(slot->published, true);
	}
	slot->label = label;
	slot->chunk = chunk;
	slot->version = version;

	spin_lock(&shard->lock);
	if (shard->buckets) {
		slot->next = *chain_of(shard, hash);
		*chain_of(shard, hash) = slot;
	}
	spin_unlock(&shard->lock);
}

/* Takes the idle @slot. The caller has the events sent. */
void cc_index_revoke(struct cc_slot *slot)
{
	lockdep_assert_held(&slot->pool->lock);
	WRITE_ONCE(slot->state, CC_SLOT_REVOKING);
	if (slot->published) {
		unlink_slot(slot);
		WRITE_ONCE(slot->published, false);
		if (!atomic_dec_and_test(&slot->users))
			return;
	}
	cc_agent_report_slot(slot, COOPCACHE_FILL_RELEASED);
}

/* Returns true if the hits should be sent now. */
static bool count_hit(struct cc_index *index, struct cc_shard *shard,
		      struct cc_slot *slot)
{
	struct coopcache_hits *last = &shard->hits[CC_SHARD_HITS - 1];

	if (has_hits(shard, slot)) {
		shard->hits[slot->hit].count++;
		return false;
	}
	if (shard->hit_count == CC_SHARD_HITS) {
		last->slot = COOPCACHE_NO_SLOT;
		last->count++;
		return false;
	}
	if (!shard->hit_count)
		set_bit(shard - index->shards, &index->with_hits);
	slot->hit = shard->hit_count++;
	shard->hits[slot->hit] = (struct coopcache_hits){ slot->index, 1 };
	return shard->hit_count == CC_HITS_DUE;
}

/* Returns NULL, or a slot that stays as it is until cc_index_put(). */
struct cc_slot *cc_index_get(struct cc_index *index, u32 label, u64 chunk,
			     u64 version)
{
	u32 hash = hash_of(label, chunk);
	struct cc_shard *shard = shard_of(index, hash);
	struct cc_slot *slot;
	bool due = false;

	spin_lock(&shard->lock);
	slot = shard->buckets ? *chain_of(shard, hash) : NULL;
	while (slot && (slot->label != label || slot->chunk != chunk ||
			slot->version != version))
		slot = slot->next;
	if (slot) {
		atomic_inc(&slot->users);
		due = count_hit(index, shard, slot);
	}
	spin_unlock(&shard->lock);

	if (due)
		cc_agent_send_later(0);
	return slot;
}

void cc_index_put(struct cc_slot *slot)
{
	if (!atomic_dec_and_test(&slot->users))
		return;
	cc_agent_report_slot(slot, COOPCACHE_FILL_RELEASED);
	cc_agent_send_later(0);
}

/*
 * Empties as many of @shards as there is @room for, and clears their bits.
 * Returns the number of entries.
 */
unsigned int cc_index_take_hits(struct cc_index *index, unsigned long *shards,
				struct coopcache_hits *hits, unsigned int room)
{
	unsigned int count = 0, i;

	for_each_set_bit(i, shards, CC_SHARDS) {
		struct cc_shard *shard = &index->shards[i];

		if (room - count < CC_SHARD_HITS)
			break;
		spin_lock(&shard->lock);
		memcpy(hits + count, shard->hits,
		       shard->hit_count * sizeof(*hits));
		count += shard->hit_count;
		shard->hit_count = 0;
		clear_bit(i, &index->with_hits);
		spin_unlock(&shard->lock);
		__clear_bit(i, shards);
	}
	return count;
}
