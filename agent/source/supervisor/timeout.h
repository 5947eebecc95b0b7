/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Keeps the kernel's timeout away from a fetcher that is alive but slow. */
#ifndef CC_SOURCE_SUPERVISOR_TIMEOUT_H
#define CC_SOURCE_SUPERVISOR_TIMEOUT_H

#include <sys/queue.h>

#include "source/backing/record.h"

struct cc_timed_read {
	TAILQ_ENTRY(cc_timed_read) list;
	uint64_t number; /* in the order of their coming */
};

/*
 * Starts a thread, which also ends the process once the kernel has hung up on
 * @socket. Returns 0 or an errno.
 */
int cc_timeout_watch(const struct cc_record_key *key, int socket);
/* Every read must be told of, however quick. */
void cc_timeout_begin_read(struct cc_timed_read *read);
void cc_timeout_end_read(struct cc_timed_read *read);

#endif
