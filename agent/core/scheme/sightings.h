/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * When each sampled chunk was last read, and from that, how long a chunk must
 * go unread to have left the workload.
 */
#ifndef CC_CORE_SCHEME_SIGHTINGS_H
#define CC_CORE_SCHEME_SIGHTINGS_H

#include "core/scheme/rules.h"

struct cc_sightings {
	struct cc_table table;
	uint32_t chunks; /* that the memory holds */
	double spans, squared_spans; /* between a chunk's reads, lately */

	/* The present run of reads, nearly all of which are of new chunks.
	 */
	uint64_t run_began;
	uint32_t novelty;
	uint64_t changed_at; /* when the last long run began, or 0 */
};

/* For a memory of @chunks. Returns 0 or -ENOMEM; exit after either. */
int cc_sightings_init(struct cc_sightings *sightings, uint32_t chunks);
void cc_sightings_exit(struct cc_sightings *sightings);
/* Notes a read. Returns true if it shows a new workload. */
bool cc_sightings_note(struct cc_sightings *sightings, const struct cc_key *key,
		       uint64_t now);
/* UINT64_MAX if there is no telling. */
uint64_t cc_sightings_stale_after(const struct cc_sightings *sightings,
				  const struct cc_terms *terms);

#endif
