/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_SOURCE_SUPERVISOR_SUPERVISOR_H
#define CC_SOURCE_SUPERVISOR_SUPERVISOR_H

#include "source/backing/record.h"

struct cc_supervisor {
	struct cc_source_record record;
	struct iovec head; /* of the image, until the device is made */
	char *location; /* likewise, or NULL */
	int lock; /* on the record's folder, or -1 */
	uint64_t started_at; /* the latest fetcher */
};

/*
 * Sets the record's key and device, and claims and saves it. Returns a
 * descriptor of the device, which ends at its last close; or -1.
 */
int cc_nbd_create(struct cc_supervisor *supervisor, struct cc_error *error);
/* Starts a fetcher if there is none. */
void cc_nbd_tend(struct cc_supervisor *supervisor);
/* Disables a loop device if its file has changed. SIGIO says that it may. */
void cc_loop_tend(const struct cc_source_record *record);

/* Makes the folder for the record's key, locks it, and saves the record. */
int cc_supervisor_claim(struct cc_supervisor *supervisor,
			struct cc_error *error);
/* Ends the fetcher, and removes the folder. */
void cc_supervisor_clear_up(struct cc_supervisor *supervisor);
/* For the status and the system's log. NULL says that all is well again. */
void cc_supervisor_report(const struct cc_record_key *key, const char *problem);
/* 0 if none is running. */
pid_t cc_fetcher_pid(const struct cc_record_key *key);
void cc_fetcher_kill(const struct cc_record_key *key);

#endif
