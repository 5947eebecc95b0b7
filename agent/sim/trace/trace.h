/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads a trace of any known format, in constant memory. */
#ifndef CC_SIM_TRACE_TRACE_H
#define CC_SIM_TRACE_TRACE_H

#include "sim/input.h"

struct cc_format;

struct cc_trace_options {
	const char *name; /* for messages */
	const struct cc_format *format; /* NULL to detect it */
	uint32_t block_bytes;
	bool strict; /* a malformed line is an error */
};

/* What has been read so far. */
struct cc_trace_report {
	const char *format;
	uint64_t lines, requests;
	uint64_t ignored; /* well formed, but neither read nor write */
	uint64_t titles; /* lines of prose before the first record */
	uint64_t malformed, first_malformed;
	char cause[160]; /* of the first */
};

/* The descriptor stays the caller's. Returns NULL on failure. */
struct cc_input *cc_trace_open(int fd, const struct cc_trace_options *options,
			       struct cc_error *error);
const struct cc_trace_report *cc_trace_report(struct cc_input *trace);

/* The formats' names in turn; NULL after the last. */
const char *cc_format_name(size_t index);
const struct cc_format *cc_format_find(const char *name,
				       struct cc_error *error);

#endif
