// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Namesakes are volumes with one name and one fingerprint, whose identities
 * differ. They must never have one generation.
 *
 * A volume that lacks an identity shares by its fingerprint alone, and so could
 * pass the generation of one namesake on to the other. Hence a volume that has
 * met a namesake knows its fingerprint to prove nothing, and takes on no such
 * sharer from then on: the two are unproven. It keeps those that it has, and
 * still hears of an alarm from those that have stopped.
 */
#include "core/namesakes.h"
#include "core/generations.h"

enum cc_relation cc_namesake_relation(const struct cc_volume *volume,
				      const struct cc_record *theirs)
{
	const struct cc_identity *a = &volume->info.spec.identity;
	const struct cc_identity *b = &theirs->identity;

	if (cc_hashes_differ(a->path, b->path))
		return CC_RELATION_OTHER_PATH;
	if (cc_hashes_differ(a->samples, b->samples))
		return CC_RELATION_OTHER_CONTENT;
	if ((a->samples && b->samples) ||
	    (!volume->has_namesake && !theirs->has_namesake) ||
	    !theirs->claim.generation ||
	    theirs->claim.generation == volume->claim.generation)
		return CC_RELATION_SHARED;
	return CC_RELATION_UNPROVEN;
}

bool cc_is_namesake(const struct cc_volume *volume,
		    const struct cc_record *theirs)
{
	const struct cc_volume_spec *ours = &volume->info.spec;

	return cc_identities_differ(&ours->identity, &theirs->identity) &&
	       !strcmp(ours->name, theirs->name) &&
	       !memcmp(&ours->memo.fingerprint, &theirs->fingerprint,
		       sizeof(theirs->fingerprint));
}

/*
 * One that is joining serves no read, and only has to start afresh. If both are
 * caching, they may have mixed their chunks. That is an alarm if their bytes
 * are known to differ, whereas two paths may well lead to the same.
 */
static void leave_generation(struct cc_node *node, struct cc_volume *volume,
			     const struct cc_peer *peer,
			     const struct cc_record *theirs)
{
	bool bytes_differ = cc_hashes_differ(volume->info.spec.identity.samples,
					     theirs->identity.samples);

	if (!cc_volume_caching(volume)) {
		/* It may have filled chunks before its agent was restarted. */
		if (!volume->tentative)
			cc_generation_hand_on(node, volume->claim.generation,
					      0);
		cc_volume_propose(node, volume);
	} else if (theirs->state == CC_VOLUME_CACHING) {
		cc_volume_stop(node, volume,
			       bytes_differ ? CC_VOLUME_ALARM : CC_VOLUME_ENDED,
			       peer->info.name);
	}
}

void cc_namesake_met(struct cc_node *node, struct cc_volume *volume,
		     const struct cc_peer *peer, const struct cc_record *theirs)
{
	/* The volume's record changes with this. */
	node->volumes->serial += !volume->has_namesake;
	volume->has_namesake = true;
	if (theirs->claim.generation &&
	    theirs->claim.generation == volume->claim.generation)
		leave_generation(node, volume, peer, theirs);
}

bool cc_namesake_has_generation(const struct cc_node *node,
				const struct cc_volume *volume,
				uint64_t generation)
{
	if (!volume->has_namesake)
		return false;
	cc_for_each_peer(peer, node) {
		if (volume->standings[peer->number].namesake ==
		    (uint32_t)generation)
			return true;
	}
	return false;
}
