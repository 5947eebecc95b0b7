/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Volumes on any source. A file or a URL gets a backing device of its own, and
 * a process that keeps it: see supervisor/main.c. All of this may block.
 */
#ifndef CC_SOURCE_BACKING_BACKING_H
#define CC_SOURCE_BACKING_BACKING_H

#include "host/mapper.h"
#include "source/backing/record.h"

enum cc_attach_result {
	CC_ATTACH_MADE, /* the hidden device, as by cc_mapper_create() */
	CC_ATTACH_EXISTS,
	CC_ATTACH_RENEWED, /* it exists, and now has these credentials */
};

/* What a volume is to be made of. For the last two, NULL and "" are none. */
struct cc_backing_spec {
	const char *source;
	const char *headers_file;
	const char *environment; /* as in environment.h */
};

/* Returns a cc_attach_result or -1. */
int cc_backing_attach(const struct cc_mapping *wanted,
		      const struct cc_backing_spec *spec,
		      struct cc_error *error);
/* Likewise, but as cc_mapper_stand_in(). Returns 0 or -1. */
int cc_backing_stand_in(const struct cc_mapping *wanted,
			const struct cc_backing_spec *spec,
			struct cc_error *error);
/* Starts a supervisor in place of one that has died. */
int cc_backing_revive(const struct cc_record_key *key, struct cc_error *error);
/* After a detach: waits briefly until the supervisor has left the source. */
void cc_backing_await_end(const struct cc_record_key *key);
/* An attach tries this too, but the agent's service may load no module. */
void cc_backing_load_drivers(const char *source);

#endif
