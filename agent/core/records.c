// SPDX-License-Identifier: GPL-2.0-or-later
#include "core/records.h"

enum record_flags {
	WRITABLE = 1 << 0,
	TENTATIVE = 1 << 1,
	ESTABLISHED = 1 << 2,
	HAS_NAMESAKE = 1 << 3,
};

/*
 * A peer that knows no identities would take either of two namesakes for its
 * own image. So it is shown other content, if it could adopt our generation.
 */
static uint64_t content_for(const struct cc_volume *volume,
			    const struct cc_peer *to)
{
	uint64_t content = volume->info.spec.memo.fingerprint.content;
	uint32_t theirs = volume->standings[to->number].generation;

	if (!volume->has_namesake || to->owed_flags & CC_VOLUMES_IDENTITIES ||
	    !volume->claim.generation ||
	    theirs == (uint32_t)volume->claim.generation)
		return content;
	return ~content;
}

void cc_record_pack(struct cc_packer *p, const struct cc_volume *volume,
		    const struct cc_peer *to)
{
	const struct cc_volume_spec *spec = &volume->info.spec;

	cc_pack_string(p, spec->name);
	cc_pack(p,
		(spec->writable ? WRITABLE : 0) |
			(volume->tentative ? TENTATIVE : 0) |
			(volume->claim.established ? ESTABLISHED : 0) |
			(volume->has_namesake ? HAS_NAMESAKE : 0),
		1);
	cc_pack(p, spec->memo.state, 1);
	cc_pack(p, volume->claim.generation, 8);
	cc_pack(p, volume->claim.born, 8);
	cc_pack(p, spec->memo.epoch, 8);
	cc_pack(p, spec->memo.fingerprint.bytes, 8);
	cc_pack(p, spec->memo.fingerprint.wwid, 8);
	cc_pack(p, content_for(volume, to), 8);
	if (to->owed_flags & CC_VOLUMES_PLACEMENTS) {
		cc_pack(p, spec->placement.disk, 8);
		cc_pack(p, spec->placement.start, 8);
	}
	if (to->owed_flags & CC_VOLUMES_IDENTITIES) {
		cc_pack(p, spec->identity.path, 8);
		cc_pack(p, spec->identity.samples, 8);
	}
}

/* @form is the list's enum cc_volumes_flags. */
static bool unpack_record(struct cc_unpacker *u, unsigned int form,
			  struct cc_record *record)
{
	uint64_t flags;

	if (!cc_unpack_more(u))
		return false;
	*record = (struct cc_record){ .has_placement = form &
						       CC_VOLUMES_PLACEMENTS };
	cc_unpack_string(u, record->name);
	flags = cc_unpack(u, 1);
	record->writable = flags & WRITABLE;
	record->tentative = flags & TENTATIVE;
	record->has_namesake = flags & HAS_NAMESAKE;
	record->claim.established = flags & ESTABLISHED;
	record->state = (enum cc_volume_state)cc_unpack(u, 1);
	record->claim.generation = cc_unpack(u, 8);
	record->claim.born = cc_unpack(u, 8);
	record->epoch = cc_unpack(u, 8);
	record->fingerprint.bytes = cc_unpack(u, 8);
	record->fingerprint.wwid = cc_unpack(u, 8);
	record->fingerprint.content = cc_unpack(u, 8);
	/* A whole disk's WWID is its placement's too, and a partition's is no
	 * disk's. */
	record->placement.disk = record->has_placement ?
					 cc_unpack(u, 8) :
					 record->fingerprint.wwid;
	record->placement.start = record->has_placement ? cc_unpack(u, 8) : 0;
	if (form & CC_VOLUMES_IDENTITIES) {
		record->identity.path = cc_unpack(u, 8);
		record->identity.samples = cc_unpack(u, 8);
	}
	return !u->bad;
}

static uint64_t hash_name(const char *name)
{
	return XXH3_64bits(name, strlen(name));
}

static void enter(struct cc_records *records, uint64_t hash, uint32_t number)
{
	records->buckets[hash % CC_RECORD_BUCKETS].words[number / 64] |=
		UINT64_C(1) << number % 64;
}

bool cc_records_unpack(struct cc_records *records, const struct cc_msg *msg)
{
	struct cc_unpacker u = cc_unpack_from(msg);
	struct cc_record record;

	records->count = 0;
	memset(records->buckets, 0, sizeof(records->buckets));
	while (unpack_record(&u, msg->volumes.flags, &record)) {
		if (records->count == CC_MAX_VOLUMES)
			return false;
		enter(records, hash_name(record.name), records->count);
		if (record.fingerprint.wwid)
			enter(records, record.fingerprint.wwid, records->count);
		if (record.placement.disk)
			enter(records, record.placement.disk, records->count);
		records->all[records->count++] = record;
	}
	return !u.bad;
}

struct cc_record_set cc_records_near(const struct cc_records *records,
				     const struct cc_volume_spec *ours)
{
	const uint64_t hashes[] = { hash_name(ours->name),
				    ours->memo.fingerprint.wwid,
				    ours->placement.disk };
	struct cc_record_set near = { 0 };

	for (size_t i = 0; i < sizeof(hashes) / sizeof(*hashes); i++) {
		const struct cc_record_set *bucket =
			&records->buckets[hashes[i] % CC_RECORD_BUCKETS];

		for (size_t word = 0; word < CC_MAX_VOLUMES / 64; word++)
			near.words[word] |= bucket->words[word];
	}
	return near;
}

const struct cc_record *cc_records_next(const struct cc_records *records,
					struct cc_record_set *set)
{
	for (size_t word = 0; word < CC_MAX_VOLUMES / 64; word++) {
		uint64_t bits = set->words[word];

		if (!bits)
			continue;
		set->words[word] &= bits - 1;
		return &records->all[64 * word + (size_t)__builtin_ctzll(bits)];
	}
	return NULL;
}

static uint64_t digest_of(const struct cc_volume *volume)
{
	const struct cc_volume_spec *spec = &volume->info.spec;
	const uint64_t words[] = {
		htole64(hash_name(spec->name)),
		htole64(volume->claim.generation),
		htole64(spec->memo.epoch),
		htole64(spec->memo.fingerprint.bytes),
		htole64(spec->memo.fingerprint.wwid),
		htole64(spec->memo.fingerprint.content),
	};

	/* Without an identity, this is the digest that older nodes make. */
	return XXH3_64bits_withSeed(words, sizeof(words),
				    spec->identity.path ^
					    spec->identity.samples);
}

uint64_t cc_records_digest(const struct cc_node *node)
{
	uint64_t sum = 0;

	cc_for_each_volume(volume, node) {
		if (volume->info.spec.writable || !volume->claim.generation)
			return 0;
		sum += digest_of(volume);
	}
	return sum;
}
