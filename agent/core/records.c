// SPDX-License-Identifier: GPL-2.0-or-later
#include "core/records.h"

enum record_flags {
	WRITABLE = 1 << 0,
	TENTATIVE = 1 << 1,
	ESTABLISHED = 1 << 2,
};

void cc_record_pack(struct cc_packer *p, const struct cc_volume *volume,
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
static bool unpack_record(struct cc_unpacker *u, struct cc_record *record)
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
	struct cc_record record = { .has_extent = msg->volumes.flags &
						  CC_VOLUMES_EXTENTS };

	records->count = 0;
	memset(records->buckets, 0, sizeof(records->buckets));
	while (unpack_record(&u, &record)) {
		if (records->count == CC_MAX_VOLUMES)
			return false;
		enter(records, hash_name(record.name), records->count);
		if (record.fingerprint.wwid)
			enter(records, record.fingerprint.wwid, records->count);
		if (record.extent.disk)
			enter(records, record.extent.disk, records->count);
		records->all[records->count++] = record;
	}
	return !u.bad;
}

struct cc_record_set cc_records_near(const struct cc_records *records,
				     const struct cc_volume_spec *ours)
{
	const uint64_t hashes[] = { hash_name(ours->name),
				    ours->memo.fingerprint.wwid,
				    ours->extent.disk };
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

	return XXH3_64bits(words, sizeof(words));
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
