/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The text that names a source. Nothing here needs a library but libc. */
#ifndef CC_SOURCE_ADDRESS_H
#define CC_SOURCE_ADDRESS_H

#include <stdbool.h>

#include "util/error.h"

#define CC_ONLY_DEVICES_ARE_WRITABLE \
	"%s can only be read: mode rw needs a block device"

#define CC_HEADERS_NEED_URL \
	"a file of headers is only for an http://, https:// or s3:// source"

enum cc_scheme {
	CC_SCHEME_NONE, /* a path */
	CC_SCHEME_FILE,
	CC_SCHEME_HTTP, /* or https */
	CC_SCHEME_S3,
	CC_SCHEME_UNKNOWN,
};

/* Returned by value, so that it can be an argument of printf(). */
struct cc_source_name {
	char text[320];
};

enum cc_scheme cc_source_scheme(const char *source);
/* The path that a path or a file:// names; NULL for any other source. */
const char *cc_source_path(const char *source);
/* Without a URL's user, password, query and fragment: safe to show. */
struct cc_source_name cc_source_name(const char *source);
/* Whether it is an absolute path or a well-formed URL of a known scheme. */
int cc_source_check(const char *source, struct cc_error *error);

#endif
