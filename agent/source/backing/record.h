/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What is known of a backing device that stands for a file or a URL. It lies in
 * a folder in /run, for root alone, so that it outlives every process. Nothing
 * here blocks.
 */
#ifndef CC_SOURCE_BACKING_RECORD_H
#define CC_SOURCE_BACKING_RECORD_H

#include <limits.h>
#include <sys/types.h>

#include "control/json.h"
#include "control/request.h"
#include "source/source.h"

#define CC_RECORDS "/run/coopcache/sources"
/* How the key of an NBD device begins. */
#define CC_NBD_KEY_PREFIX "coopcache-"

/* The files in a record's folder. The supervisor holds a lock on the folder. */
#define CC_FILE_RECORD "record"
#define CC_FILE_HEAD "head" /* the first bytes of the image */
#define CC_FILE_LOCATION                                     \
	"location" /* where redirects led when it was opened \
		    */
#define CC_FILE_PROBLEM "problem"
#define CC_FILE_FETCHER "fetcher" /* which holds a lock on it */
#define CC_FILE_TAINTED "tainted" /* changed bytes may have been cached */

/* Names the folder. No other set-up of any device has it until a reboot. */
struct cc_record_key {
	char text[48];
};

struct cc_record_path {
	char text[sizeof(CC_RECORDS) + sizeof(struct cc_record_key) + 32];
};

struct cc_source_record {
	struct cc_record_key key;
	dev_t dev;
	bool holds_root; /* so its processes run in CC_MEMORY_ROOT */
	/* These two may hold secrets. */
	char source[PATH_MAX];
	char environment[CC_MAX_ENVIRONMENT_BYTES];
	char headers_file[PATH_MAX]; /* or empty */
	struct cc_image_info info;
};

/* Empty unless @dev is a loop device, or a supervisor's NBD device. */
struct cc_record_key cc_record_key_of(dev_t dev);
/* Of that file in the folder, or with "" of the folder. */
struct cc_record_path cc_record_path(const struct cc_record_key *key,
				     const char *file);

json_object *cc_record_to_json(const struct cc_source_record *record);
void cc_record_from_json(struct cc_source_record *record, json_object *object);
bool cc_record_load(struct cc_source_record *record,
		    const struct cc_record_key *key);
/* False if @dev is an ordinary block device. */
bool cc_record_find(struct cc_source_record *record, dev_t dev);
int cc_record_save(const struct cc_source_record *record,
		   struct cc_error *error);

/* Replaces one of the files at a stroke. Returns 0, or -1 and errno. */
int cc_record_write(const struct cc_record_key *key, const char *file,
		    const void *bytes, size_t length);
/* Why reads of the source fail; false if they do not. */
bool cc_record_problem(const struct cc_record_key *key,
		       struct cc_error *problem);
/* Takes the supervisor's lock. Returns its descriptor, or -1 and errno. */
int cc_record_lock(const struct cc_record_key *key);

#endif
