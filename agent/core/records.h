/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A list of volumes, as it travels in VOLUMES: one record for each. */
#ifndef CC_CORE_RECORDS_H
#define CC_CORE_RECORDS_H

#include "core/volume.h"

struct cc_record {
	char name[CC_MAX_NAME_BYTES + 1];
	bool writable, tentative, has_namesake;
	enum cc_volume_state state;
	struct cc_claim claim;
	uint64_t epoch;
	struct cc_fingerprint fingerprint;
	bool has_placement; /* as the first release's records have not */
	struct cc_placement placement;
	struct cc_identity identity;
};

/* A bit for each record of a list. */
struct cc_record_set {
	uint64_t words[CC_MAX_VOLUMES / 64];
};

enum {
	CC_RECORD_BUCKETS = 2 * CC_MAX_VOLUMES
};

struct cc_records {
	uint32_t count;
	struct cc_record all[CC_MAX_VOLUMES];
	/* By name, by WWID and by disk, all in one table. */
	struct cc_record_set buckets[CC_RECORD_BUCKETS];
};

/* In the form that the peer has asked for. */
void cc_record_pack(struct cc_packer *p, const struct cc_volume *volume,
		    const struct cc_peer *to);
/* False if the list is malformed. */
bool cc_records_unpack(struct cc_records *records, const struct cc_msg *msg);
/* Those that may have to do with @ours: all that do, and a few more. */
struct cc_record_set cc_records_near(const struct cc_records *records,
				     const struct cc_volume_spec *ours);
/* Takes the first record out of @set; NULL if there is none. */
const struct cc_record *cc_records_next(const struct cc_records *records,
					struct cc_record_set *set);
/*
 * Two nodes with one digest read the same volumes under the same generations,
 * or will once they have joined. 0 if any volume is writable or has stopped.
 */
uint64_t cc_records_digest(const struct cc_node *node);

#endif
