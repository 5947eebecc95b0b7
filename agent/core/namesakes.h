/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_CORE_NAMESAKES_H
#define CC_CORE_NAMESAKES_H

#include "core/records.h"

/* How a peer's volume stands to ours, if it has our name and fingerprint. */
enum cc_relation cc_namesake_relation(const struct cc_volume *volume,
				      const struct cc_record *theirs);
bool cc_is_namesake(const struct cc_volume *volume,
		    const struct cc_record *theirs);
/* Notes that @peer has one, and leaves the generation if that has it too. */
void cc_namesake_met(struct cc_node *node, struct cc_volume *volume,
		     const struct cc_peer *peer,
		     const struct cc_record *theirs);
bool cc_namesake_has_generation(const struct cc_node *node,
				const struct cc_volume *volume,
				uint64_t generation);

#endif
