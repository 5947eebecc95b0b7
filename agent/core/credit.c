// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Storage is read on a guess only for credit. A volume earns a thirty-second of
 * what its reads fetch, pays for each chunk that it guesses, and is repaid when
 * that is used. So guesses grow while they are right, shrink to a chunk when
 * they are not, and a volume whose guesses nobody fetches wastes no more than
 * it has earned.
 */
#include "core/credit.h"

#include "core/streams.h"

enum {
	CREDIT_DIVISOR = 32,
	/* Where storage charges by the request, in its largest requests. */
	FIRST_CREDIT = 4,
	BLOCK_GROWTH_DIVISOR = 8,
	FIRST_BLOCK = 2, /* chunks */
	BLOCK_REWARD = 8, /* times the evidence */
};

static void add_credit(const struct cc_node *node,
		       const struct cc_volume *volume, uint64_t bytes)
{
	uint64_t most = MAX((uint64_t)CREDIT_DIVISOR * node->config.read_ahead,
			    FIRST_CREDIT * cc_largest_request(volume));
	int64_t *credit = &volume->backing->credit;

	most = MIN(most, cc_streams_share(node) * node->config.chunk_bytes);
	*credit = MIN(*credit + (int64_t)bytes, (int64_t)most);
}

uint64_t cc_credit_chunks(const struct cc_node *node,
			  const struct cc_backing *backing)
{
	return (uint64_t)MAX(backing->credit, 0) / node->config.chunk_bytes;
}

void cc_credit_repay(const struct cc_node *node, const struct cc_volume *volume)
{
	if (volume)
		add_credit(node, volume, node->config.chunk_bytes);
}

void cc_credit_reward(const struct cc_volume *volume, uint64_t bytes)
{
	uint32_t *block = &volume->backing->earned_block;

	*block = (uint32_t)MIN(*block + BLOCK_REWARD * bytes,
			       cc_largest_request(volume));
}

void cc_credit_open(struct cc_node *node, struct cc_volume *volume)
{
	add_credit(node, volume, FIRST_CREDIT * cc_largest_request(volume));
	volume->backing->largest_block = (uint32_t)cc_largest_request(volume);
	volume->backing->earned_block = FIRST_BLOCK * node->config.chunk_bytes;
}

void cc_credit_used(struct cc_node *node, struct cc_slot *slot)
{
	const struct cc_volume *volume;

	if (!slot->on_credit)
		return;
	slot->on_credit = false;
	volume = cc_volume_by_generation(node, slot->entry.key.generation);
	if (!volume)
		return;
	cc_credit_repay(node, volume);
	cc_credit_reward(volume, node->config.chunk_bytes);
}

/* The block that is worth a request of its own, in chunks. */
uint32_t cc_credit_block(const struct cc_node *node,
			 const struct cc_backing *backing)
{
	uint32_t bytes = MIN(backing->earned_block, backing->largest_block);

	return cc_as_block(node, MIN(cc_credit_chunks(node, backing) / 2,
				     bytes / node->config.chunk_bytes));
}

/* A late request halves the largest block; prompt ones slowly restore it. */
void cc_credit_adapt_block(const struct cc_node *node,
			   struct cc_backing *backing, bool late)
{
	uint32_t *block = &backing->largest_block;

	if (late)
		*block -= MIN(*block, node->config.chunk_bytes / 2);
	else
		*block = (uint32_t)MIN(*block + node->config.chunk_bytes /
							BLOCK_GROWTH_DIVISOR,
				       cc_largest_request(backing->volume));
}

void cc_credit_earn(const struct cc_node *node, const struct cc_volume *volume,
		    uint64_t fetched_bytes)
{
	add_credit(node, volume, fetched_bytes / CREDIT_DIVISOR);
}
