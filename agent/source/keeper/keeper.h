/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_SOURCE_KEEPER_KEEPER_H
#define CC_SOURCE_KEEPER_KEEPER_H

#include "source/backing/record.h"

struct cc_keeper {
	struct cc_source_record record;
	struct iovec head; /* of the image, until the device is made */
	char *location; /* likewise, or NULL */
	int lock; /* on the record's folder, or -1 */
	int file; /* that a loop device reads, or -1 */
	bool has_lease; /* on that file */
	bool failed; /* the loop device has been disabled */
	uint64_t started_at; /* the latest fetcher */
};

/* A way to make a block device of a source. */
struct cc_device_kind {
	/*
	 * Sets the record's key and device, and claims and saves it. Returns a
	 * descriptor of the device, which ends at its last close; or -1.
	 */
	int (*create)(struct cc_keeper *keeper, struct cc_error *error);
	/* Called at any signal, and else every @interval. */
	void (*tend)(struct cc_keeper *keeper);
	uint64_t interval;
};

extern const struct cc_device_kind cc_loop_kind, cc_nbd_kind;

/* Whether a local file is open for writing. No lease can hold that back. */
bool cc_file_has_writer(const char *path);

/* Makes the folder for the record's key, locks it, and saves the record. */
int cc_keeper_claim(struct cc_keeper *keeper, struct cc_error *error);
/* Ends the fetcher, and removes the folder. */
void cc_keeper_clear_up(struct cc_keeper *keeper);
/* For the status and the system's log. NULL says that all is well again. */
void cc_keeper_report(const struct cc_record_key *key, const char *problem);
/* 0 if none is running. */
pid_t cc_fetcher_pid(const struct cc_record_key *key);
void cc_fetcher_kill(const struct cc_record_key *key);

#endif
