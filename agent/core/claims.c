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
#include "core/generations.h"

#define ASK_AGAIN CC_SEC

enum record_flags {
	WRITABLE = 1 << 0,
	TENTATIVE = 1 << 1,
	ESTABLISHED = 1 << 2,
};

struct record {
	char name[CC_MAX_NAME_BYTES + 1];
	bool writable, tentative;
	enum cc_volume_state state;
	struct cc_claim claim;
	uint64_t epoch;
	struct cc_fingerprint fingerprint;
	bool has_extent; /* as the first release's records have not */
	struct cc_extent extent;
};

/* What a peer's list means for one of our volumes. */
struct comparison {
	struct cc_standing standing;
	struct cc_claim claim; /* the peer's, if it shares the volume */
};

static void pack_record(struct cc_packer *p, const struct cc_volume *volume,
			bool with_extent)
{
	const struct cc_volume_spec *spec = &volume->info.spec;

	cc_pack_string(p, spec->name);
	cc_pack(p,
		(spec->writable ? WRITABLE : 0) |
			(volume->tentative ? TENTATIVE : 0) |
			(volume->claim.established ? ESTABLISHED : 0),
		1);
	cc_pack(p, spec->memo.state, 1);
	cc_pack(p, volume->claim.generation, 8);
	cc_pack(p, volume->claim.born, 8);
	cc_pack(p, spec->memo.epoch, 8);
	cc_pack(p, spec->memo.fingerprint.bytes, 8);
	cc_pack(p, spec->memo.fingerprint.wwid, 8);
	cc_pack(p, spec->memo.fingerprint.content, 8);
	if (with_extent) {
		cc_pack(p, spec->extent.disk, 8);
		cc_pack(p, spec->extent.start, 8);
	}
}

/* The caller has set @record->has_extent. */
static bool unpack_record(struct cc_unpacker *u, struct record *record)
{
	uint64_t flags;

	if (!cc_unpack_more(u))
		return false;
	cc_unpack_string(u, record->name);
	flags = cc_unpack(u, 1);
	record->writable = flags & WRITABLE;
	record->tentative = flags & TENTATIVE;
	record->claim.established = flags & ESTABLISHED;
	record->state = (enum cc_volume_state)cc_unpack(u, 1);
	record->claim.generation = cc_unpack(u, 8);
	record->claim.born = cc_unpack(u, 8);
	record->epoch = cc_unpack(u, 8);
	record->fingerprint.bytes = cc_unpack(u, 8);
	record->fingerprint.wwid = cc_unpack(u, 8);
	record->fingerprint.content = cc_unpack(u, 8);
	/* A whole disk's WWID is its extent's too, and a partition's is no
	 * disk's. */
	record->extent.disk = record->has_extent ? cc_unpack(u, 8) :
						   record->fingerprint.wwid;
	record->extent.start = record->has_extent ? cc_unpack(u, 8) : 0;
	return !u->bad;
}

void cc_claims_ask(struct cc_node *node, struct cc_peer *peer)
{
	uint32_t round = node->volumes->round;
	struct cc_msg ask = { .type = CC_MSG_VOLUMES_ASK,
			      .volumes = { .round = round,
					   .flags = CC_VOLUMES_EXTENTS } };

	if (!node->volumes->count ||
	    (peer->round_answered == round &&
	     !cc_generation_has_rival_at(node, peer) &&
	     peer->volumes_seen >= peer->volumes_announced))
		return;
	if (peer->round_asked == round &&
	    node->now < peer->asked_at + ASK_AGAIN)
		return;
	peer->round_asked = round;
	peer->asked_at = node->now;
	cc_send(node, peer, &ask);
}

bool cc_claims_answer(struct cc_node *node, struct cc_peer *from,
		      const struct cc_msg *ask)
{
	struct cc_msg msg = {
		.type = CC_MSG_VOLUMES,
		.volumes = { ask->volumes.round, node->volumes->serial,
			     ask->volumes.flags & CC_VOLUMES_EXTENTS },
	};
	struct cc_packer p = cc_scratch(node);

	cc_for_each_volume(volume, node) {
		if (cc_volume_state(volume) != CC_VOLUME_REFUSED &&
		    cc_volume_is_attached(node, volume))
			pack_record(&p, volume, msg.volumes.flags);
	}
	cc_send_packed(node, from, &msg, &p);
	return true;
}

static bool overlap(const struct cc_volume_spec *ours,
		    const struct record *theirs)
{
	const struct cc_extent *a = &ours->extent, *b = &theirs->extent;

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
				const struct record *theirs)
{
	uint64_t wwid = ours->memo.fingerprint.wwid;

	if (overlap(ours, theirs) || (wwid && wwid == theirs->fingerprint.wwid))
		return true;
	if (wwid && theirs->fingerprint.wwid && theirs->has_extent &&
	    (ours->extent.disk == theirs->extent.disk ||
	     (ours->writable && theirs->writable)))
		return false;
	return !strcmp(ours->name, theirs->name);
}

static enum cc_relation relation_of(const struct cc_volume *volume,
				    const struct record *theirs)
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
	return CC_RELATION_SHARED;
}

/*
 * Keeps a writer alone. Two newcomers refuse each other, as neither knows that
 * the other has seen it. A settled volume ignores a newcomer, which is refused.
 */
static void enforce_lone_writer(struct cc_node *node, struct cc_volume *volume,
				const struct cc_peer *peer,
				const struct record *theirs)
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
			 const struct record *theirs, struct comparison *result)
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

	if (relation != CC_RELATION_SHARED || !peer->known || standing->behind)
		return;
	standing->released = !theirs->has_extent;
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
	*old = standing;
}

bool cc_claims_receive(struct cc_node *node, struct cc_peer *from,
		       const struct cc_msg *msg)
{
	struct cc_unpacker u = cc_unpack_from(msg);
	struct record theirs = { .has_extent = msg->volumes.flags &
					       CC_VOLUMES_EXTENTS };
	uint32_t records = 0;

	while (unpack_record(&u, &theirs))
		records++;
	if (u.bad || records > CC_MAX_VOLUMES ||
	    msg->volumes.round > node->volumes->round)
		return false;
	if (msg->volumes.round < from->round_answered ||
	    msg->volumes.serial < from->volumes_seen)
		return true;
	from->round_answered = msg->volumes.round;
	from->volumes_seen = msg->volumes.serial;

	cc_for_each_volume(volume, node) {
		struct comparison result = { 0 };

		if (msg->volumes.round < volume->round)
			continue;
		for (u = cc_unpack_from(msg); unpack_record(&u, &theirs);)
			apply_record(node, volume, from, &theirs, &result);
		result.standing.ally = volume->standings[from->number].ally;
		set_standing(volume, from, result.standing);
		if (result.claim.generation && volume->claim.generation &&
		    result.claim.generation != volume->claim.generation)
			cc_generation_contest(node, volume, from,
					      &result.claim);
	}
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
	cc_for_each_volume(volume, node)
		set_standing(volume, peer, (struct cc_standing){ 0 });
}
