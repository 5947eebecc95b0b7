/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_UTIL_FILES_H
#define CC_UTIL_FILES_H

#include <stdbool.h>
#include <sys/types.h>

#include "util/error.h"

/* The first line of a file in /sys or /proc; false if none, or if empty. */
bool cc_read_attribute(char *value, size_t size, const char *path_format, ...)
	CC_PRINTF(3, 4);
/* Makes the directory that holds @path; using the path tells if that failed. */
void cc_make_parent(const char *path, mode_t mode);

#endif
