// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Which of two generations of one volume wins.
 *
 * A proposal has no chunks, and gives way to a generation that is in use. Two
 * that are both in use arose out of each other's sight. The disk may have been
 * replaced meanwhile, by nodes that took a paused one for gone. So no chunk
 * moves from one to the other: the side with more nodes wins, and the other
 * drops its chunks. Between equal sides the younger wins, as it has seen the
 * later disk.
 */
#include "core/generations.h"
#include "core/sweep.h"

struct sides {
	uint32_t ours, theirs; /* nodes that cache under each generation */
	bool has_released;
};

/* A peer that is down counts, which makes a generation harder to overturn. */
static struct sides count_sides(const struct cc_node *node,
				const struct cc_volume *volume,
				const struct cc_claim *theirs)
{
	struct sides sides = { .ours = !volume->tentative };

	cc_for_each_peer(peer, node) {
		const struct cc_standing *standing =
			&volume->standings[peer->number];

		sides.ours += standing->generation ==
			      (uint32_t)volume->claim.generation;
		sides.theirs += standing->generation ==
				(uint32_t)theirs->generation;
		sides.has_released |= standing->released;
	}
	return sides;
}

static bool is_older(const struct cc_claim *a, const struct cc_claim *b)
{
	return a->born != b->born ? a->born < b->born :
				    a->generation < b->generation;
}

/*
 * A paused node may bring back an old epoch, which nodes that have attached
 * since have never seen. It stops them all, and then only the sleeper has a
 * generation in use. So for a while they take one only from each other.
 */
void cc_generation_outdated(struct cc_node *node, struct cc_volume *volume)
{
	if (!volume->claim.established)
		return;
	cc_for_each_peer(peer, node) {
		struct cc_standing *standing = &volume->standings[peer->number];

		standing->ally = standing->generation ==
				 (uint32_t)volume->claim.generation;
	}
	volume->wary_until = UINT64_MAX; /* cc_node_rejoin() starts the time */
}

static bool should_yield(const struct cc_node *node,
			 const struct cc_volume *volume,
			 const struct cc_peer *peer,
			 const struct cc_claim *theirs, struct sides sides)
{
	const struct cc_claim *ours = &volume->claim;

	if (!theirs->established)
		return !ours->established && is_older(theirs, ours);
	/* Nodes of the first release yield only to age, so all must. */
	if (sides.has_released)
		return !ours->established || is_older(theirs, ours);
	if (node->now < volume->wary_until &&
	    !volume->standings[peer->number].ally)
		return false;
	if (!ours->established)
		return true;
	return sides.ours != sides.theirs ? sides.ours < sides.theirs :
					    is_older(ours, theirs);
}

void cc_generation_contest(struct cc_node *node, struct cc_volume *volume,
			   const struct cc_peer *peer,
			   const struct cc_claim *theirs)
{
	struct sides sides = { 0 };

	if (theirs->established)
		sides = count_sides(node, volume, theirs);
	if (should_yield(node, volume, peer, theirs, sides) &&
	    cc_volume_is_attached(node, volume))
		cc_volume_adopt(node, volume, theirs, sides.has_released);
}

void cc_generation_hand_on(struct cc_node *node, uint64_t from, uint64_t to)
{
	struct cc_msg msg = { .type = CC_MSG_MERGE, .merge = { from, to } };

	cc_sweep_merge(node, from, to);
	cc_broadcast(node, &msg);
}

bool cc_generation_has_rival_at(const struct cc_node *node,
				const struct cc_peer *peer)
{
	cc_for_each_volume(volume, node) {
		uint32_t theirs = volume->standings[peer->number].generation;

		if (theirs && volume->claim.generation &&
		    theirs != (uint32_t)volume->claim.generation)
			return true;
	}
	return false;
}
