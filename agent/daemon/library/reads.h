/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_DAEMON_LIBRARY_READS_H
#define CC_DAEMON_LIBRARY_READS_H

#include "daemon/library/state.h"

extern const struct cc_frontend cc_library_frontend;

/* Unpins the slots of answers, and gives the core what there is room for. */
void cc_library_take_reads(struct cc_agent *agent);
/* Finishes @read from the bytes of its whole @chunk. */
void cc_library_deliver(struct cc_agent *agent, uint64_t read,
			const uint8_t *chunk, enum cc_tier tier);

/* As the member of struct cc_frontend. */
void cc_library_pass(void *context, uint64_t read, enum cc_pass_reason reason);

#endif
