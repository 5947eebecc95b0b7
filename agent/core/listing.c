// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Telling peers which volumes are attached here.
 *
 * A volume may be listed only if the kernel has had it since the question came.
 * To ask the kernel takes a call for each volume, so one such check serves all
 * the questions that came before it. The work is spread over time, and the more
 * questions there are, the more share a check.
 */
#include "core/listing.h"
#include "core/records.h"

/* Several times what each takes, so that reads have most of the loop. */
#define CHECK_COST (100 * CC_USEC) /* for each volume */
#define ANSWER_COST (20 * CC_USEC)
#define BYTE_COST UINT64_C(10)
#define BURST (10 * CC_MSEC)

static void spend(struct cc_node *node, uint64_t span)
{
	uint64_t *until = &node->listing->spent_until;

	*until = MAX(*until, node->now) + span;
}

static void owe(struct cc_listing *listing, struct cc_peer *peer)
{
	if (listing->first_owed)
		listing->last_owed->next_owed = peer;
	else
		listing->first_owed = peer;
	listing->last_owed = peer;
	peer->next_owed = NULL;
	peer->owed = true;
}

void cc_listing_asked(struct cc_node *node, struct cc_peer *from,
		      const struct cc_msg *ask)
{
	from->owed_round = MAX(ask->volumes.round,
			       from->owed ? from->owed_round : 0);
	from->owed_flags = ask->volumes.flags & CC_VOLUMES_ALL;
	from->owed_since_check = node->listing->checks;
	if (!from->owed)
		owe(node->listing, from);
	cc_listing_run(node);
}

static void check(struct cc_node *node)
{
	cc_for_each_volume(volume, node)
		volume->listed = cc_volume_is_attached(node, volume);
	node->listing->checks++;
	node->listing->unchecked = false;
	spend(node, node->volumes->count * CHECK_COST);
}

static bool answer(struct cc_node *node, struct cc_peer *to)
{
	struct cc_msg msg = {
		.type = CC_MSG_VOLUMES,
		.volumes = { to->owed_round, node->volumes->serial,
			     to->owed_flags },
	};
	struct cc_packer p = cc_scratch(node);

	cc_for_each_volume(volume, node) {
		if (volume->listed &&
		    cc_volume_state(volume) != CC_VOLUME_REFUSED)
			cc_record_pack(&p, volume, to);
	}
	cc_pack_finish(&p, &msg);
	spend(node, ANSWER_COST + msg.payload_bytes * BYTE_COST);
	return cc_send(node, to, &msg);
}

void cc_listing_run(struct cc_node *node)
{
	struct cc_listing *listing = node->listing;

	while (listing->first_owed &&
	       listing->spent_until <= node->now + BURST) {
		struct cc_peer *peer = listing->first_owed;

		listing->first_owed = peer->next_owed;
		peer->owed = false;
		if (listing->unchecked ||
		    peer->owed_since_check == listing->checks)
			check(node);
		if (!answer(node, peer) && peer->info.state != CC_PEER_DOWN) {
			owe(listing, peer);
			spend(node, BURST);
		}
	}
	if (listing->first_owed)
		cc_tick_by(node, listing->spent_until - BURST / 2);
}

void cc_listing_peer_gone(struct cc_node *node, const struct cc_peer *gone)
{
	struct cc_peer *peer = node->listing->first_owed, *next;

	if (!gone->owed)
		return;
	for (node->listing->first_owed = NULL; peer; peer = next) {
		next = peer->next_owed;
		if (peer != gone)
			owe(node->listing, peer);
	}
}

uint64_t cc_listing_digest(struct cc_node *node)
{
	struct cc_listing *listing = node->listing;

	if (node->volumes->joining)
		return 0;
	if (listing->digest_serial != node->volumes->serial)
		listing->digest = cc_records_digest(node);
	listing->digest_serial = node->volumes->serial;
	return listing->digest;
}
