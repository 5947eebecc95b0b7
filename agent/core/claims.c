// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Nodes tell each other which volumes they have attached. From those lists come
 * the shared generation, the guard against writers, and word of invalidations
 * and alarms.
 *
 * A list counts only if it echoes a round that began after our volume was
 * attached. The peer then had its volume at a moment when we had ours, so the
 * device cannot have changed between the birth of its generation and now.
 */
#include "core/claims.h"
#include "core/departures.h"
#include "core/generations.h"
#include "core/listing.h"
#include "core/namesakes.h"

#define ASK_AGAIN CC_SEC

/* What a peer's list means for one of our volumes. */
struct comparison {
	struct cc_standing standing;
	struct cc_claim claim; /* the peer's, if it shares the volume */
};

static bool is_current(const struct cc_node *node, const struct cc_peer *peer)
{
	return peer->round_answered == node->volumes->round &&
	       peer->volumes_seen >= peer->volumes_announced &&
	       !cc_generation_has_rival_at(node, peer);
}

/* Rounds that begin while a question is under way share the next. */
static bool has_just_been_asked(const struct cc_node *node,
				const struct cc_peer *peer)
{
	return (peer->round_asked == node->volumes->round ||
		peer->round_asked > peer->round_answered) &&
	       node->now < peer->asked_at + ASK_AGAIN;
}

void cc_claims_ask(struct cc_node *node, struct cc_peer *peer)
{
	struct cc_msg ask = { .type = CC_MSG_VOLUMES_ASK,
			      .volumes = { .round = node->volumes->round,
					   .flags = CC_VOLUMES_ALL } };

	if ((!node->volumes->count && !node->departures->count) ||
	    is_current(node, peer) || has_just_been_asked(node, peer))
		return;
	if (!cc_send(node, peer, &ask))
		return;
	peer->round_asked = ask.volumes.round;
	peer->asked_at = node->now;
}

void cc_claims_ask_all(struct cc_node *node)
{
	cc_for_each_peer(peer, node)
		cc_claims_ask(node, peer);
}

/* In a large cluster, the next heartbeat would come after the joining has
 * ended. */
void cc_claims_tick(struct cc_node *node)
{
	struct cc_volumes *volumes = node->volumes;

	if (!volumes->joining || node->now < volumes->reminder_due)
		return;
	volumes->reminder_due = node->now + ASK_AGAIN / 4;
	cc_for_each_peer(peer, node) {
		if (peer->info.state != CC_PEER_DOWN &&
		    peer->round_answered < volumes->round)
			cc_claims_ask(node, peer);
	}
}

bool cc_claims_all_answered(struct cc_node *node, uint32_t round)
{
	const struct cc_members *members = &node->members;
	uint32_t *laggard = &node->volumes->laggard;

	for (uint32_t i = 0; i < members->end; i++) {
		const struct cc_peer *peer = &members->peers[*laggard];

		if (*laggard != CC_SELF && peer->info.id &&
		    peer->info.state != CC_PEER_DOWN &&
		    peer->round_answered < round)
			return false;
		*laggard = (*laggard + 1) % members->end;
	}
	return true;
}

static bool overlap(const struct cc_volume_spec *ours,
		    const struct cc_record *theirs)
{
	const struct cc_placement *a = &ours->placement,
				  *b = &theirs->placement;

	if (!a->disk || a->disk != b->disk)
		return false;
	return a->start <= b->start ?
		       b->start - a->start < ours->memo.fingerprint.bytes :
		       a->start - b->start < theirs->fingerprint.bytes;
}

/*
 * One disk can show two WWIDs, over two transports. So a shared name is reason
 * enough, except between two writers, who are taken to have a disk each.
 */
static bool may_be_same_sectors(const struct cc_volume_spec *ours,
				const struct cc_record *theirs)
{
	uint64_t wwid = ours->memo.fingerprint.wwid;

	if (overlap(ours, theirs) || (wwid && wwid == theirs->fingerprint.wwid))
		return true;
	if (wwid && theirs->fingerprint.wwid && theirs->has_placement &&
	    (ours->placement.disk == theirs->placement.disk ||
	     (ours->writable && theirs->writable)))
		return false;
	return !strcmp(ours->name, theirs->name);
}

static enum cc_relation relation_of(const struct cc_volume *volume,
				    const struct cc_record *theirs)
{
	const struct cc_volume_spec *spec = &volume->info.spec;
	const struct cc_fingerprint *ours = &spec->memo.fingerprint;

	if ((theirs->writable || spec->writable) &&
	    may_be_same_sectors(spec, theirs))
		return theirs->writable ? CC_RELATION_WRITER :
					  CC_RELATION_READER;
	if (strcmp(spec->name, theirs->name) != 0)
		return CC_RELATION_NONE;
	if (ours->bytes != theirs->fingerprint.bytes)
		return CC_RELATION_OTHER_SIZE;
	if (ours->wwid != theirs->fingerprint.wwid)
		return CC_RELATION_OTHER_WWID;
	if (ours->content != theirs->fingerprint.content)
		return CC_RELATION_OTHER_CONTENT;
	return cc_namesake_relation(volume, theirs);
}

/*
 * Keeps a writer alone. Two newcomers refuse each other, as neither knows that
 * the other has seen it. A settled volume ignores a newcomer, which is refused.
 */
static void enforce_lone_writer(struct cc_node *node, struct cc_volume *volume,
				const struct cc_peer *peer,
				const struct cc_record *theirs)
{
	bool late_writer = theirs->writable && !theirs->tentative &&
			   cc_volume_state(volume) != CC_VOLUME_CONFLICT;

	if (!volume->tentative && !late_writer)
		return;
	volume->info.other_writes = theirs->writable;
	cc_volume_stop(node, volume,
		       volume->tentative ? CC_VOLUME_REFUSED :
					   CC_VOLUME_CONFLICT,
		       peer->info.name);
}

static void follow_epoch(struct cc_node *node, struct cc_volume *volume,
			 uint64_t epoch)
{
	volume->info.spec.memo.epoch = epoch;
	if (volume->tentative) {
		cc_volume_propose(node, volume);
		return;
	}
	cc_generation_outdated(node, volume);
	cc_volume_stop(node, volume, CC_VOLUME_ENDED, "");
}

static void apply_record(struct cc_node *node, struct cc_volume *volume,
			 const struct cc_peer *peer,
			 const struct cc_record *theirs,
			 struct comparison *result)
{
	enum cc_relation relation = relation_of(volume, theirs);
	struct cc_standing *standing = &result->standing;
	uint64_t epoch = volume->info.spec.memo.epoch;

	if (relation == CC_RELATION_NONE ||
	    cc_volume_state(volume) == CC_VOLUME_REFUSED)
		return;
	standing->relation = MAX(standing->relation, relation);
	if (relation == CC_RELATION_WRITER || relation == CC_RELATION_READER)
		enforce_lone_writer(node, volume, peer, theirs);
	else if (theirs->epoch < epoch)
		standing->behind = true;
	else if (theirs->epoch > epoch)
		follow_epoch(node, volume, theirs->epoch);

	if (cc_is_namesake(volume, theirs)) {
		standing->namesake = (uint32_t)theirs->claim.generation;
		cc_namesake_met(node, volume, peer, theirs);
	}

	if (relation != CC_RELATION_SHARED || !peer->known || standing->behind)
		return;
	volume->has_unsampled_sharer |= !theirs->identity.samples;
	standing->released = !theirs->has_placement;
	if (theirs->claim.established && !theirs->tentative)
		standing->generation = (uint32_t)theirs->claim.generation;
	if (theirs->state == CC_VOLUME_ALARM && volume->claim.generation)
		cc_volume_stop(node, volume, CC_VOLUME_ALARM, peer->info.name);
	result->claim = theirs->claim;
}

static void set_standing(struct cc_volume *volume, const struct cc_peer *peer,
			 struct cc_standing standing)
{
	struct cc_standing *old = &volume->standings[peer->number];

	volume->sharers -= old->relation == CC_RELATION_SHARED;
	volume->sharers += standing.relation == CC_RELATION_SHARED;
	standing.ally = old->ally;
	*old = standing;
}

static void compare(struct cc_node *node, struct cc_volume *volume,
		    const struct cc_peer *peer,
		    const struct cc_records *records)
{
	struct cc_record_set near = cc_records_near(records,
						    &volume->info.spec);
	struct comparison result = { 0 };
	const struct cc_record *theirs;

	while ((theirs = cc_records_next(records, &near)))
		apply_record(node, volume, peer, theirs, &result);
	set_standing(volume, peer, result.standing);
	if (result.claim.generation && volume->claim.generation &&
	    result.claim.generation != volume->claim.generation &&
	    !cc_namesake_has_generation(node, volume, result.claim.generation))
		cc_generation_contest(node, volume, peer, &result.claim);
}

void cc_claims_announced(struct cc_node *node, struct cc_peer *peer,
			 uint32_t serial, uint64_t digest)
{
	peer->volumes_announced = serial;
	/* A list like ours could change nothing here but who is counted. */
	if (!digest || serial <= peer->volumes_seen || !peer->known ||
	    peer->round_answered != node->volumes->round ||
	    digest != cc_records_digest(node))
		return;
	peer->volumes_seen = serial;
	cc_for_each_volume(volume, node) {
		const struct cc_standing alike = {
			.relation = CC_RELATION_SHARED,
			.generation = (uint32_t)volume->claim.generation,
		};

		set_standing(volume, peer, alike);
	}
}

bool cc_claims_receive(struct cc_node *node, struct cc_peer *from,
		       const struct cc_msg *msg)
{
	if (!cc_records_unpack(node->records, msg) ||
	    msg->volumes.round > node->volumes->round)
		return false;
	if (msg->volumes.round < from->round_answered ||
	    msg->volumes.serial < from->volumes_seen)
		return true;
	from->round_answered = msg->volumes.round;
	from->volumes_seen = msg->volumes.serial;

	cc_for_each_volume(volume, node) {
		if (msg->volumes.round >= volume->round)
			compare(node, volume, from, node->records);
	}
	cc_departures_compare(node, node->records, msg->volumes.round);
	cc_volumes_settle(node);

	/* The peer's list may have changed again since it sent this one. */
	if (from->round_asked == msg->volumes.round &&
	    (from->volumes_seen < from->volumes_announced ||
	     !cc_generation_has_rival_at(node, from)))
		from->round_asked = 0;
	cc_claims_ask(node, from);
	return true;
}

void cc_claims_peer_gone(struct cc_node *node, const struct cc_peer *peer)
{
	cc_listing_peer_gone(node, peer);
	cc_for_each_volume(volume, node) {
		set_standing(volume, peer, (struct cc_standing){ 0 });
		volume->standings[peer->number].ally = false;
	}
}
