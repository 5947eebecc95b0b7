/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_UTIL_FILES_H
#define CC_UTIL_FILES_H

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#include "util/error.h"

/* The first line of a file in /sys or /proc; false if none, or if empty. */
bool cc_read_attribute(char *value, size_t size, const char *path_format, ...)
	CC_PRINTF(3, 4);
/* As much of such a file as fits; nothing if it cannot be read. */
void cc_read_file(char *text, size_t size, const char *path_format, ...)
	CC_PRINTF(3, 4);
/* The decimal number that follows @label in @text. */
uint64_t cc_number_after(const char *text, const char *label,
			 uint64_t fallback);
/* Makes the directory that holds @path; using the path tells if that failed. */
void cc_make_parent(const char *path, mode_t mode);
/*
 * For a path that must outlast the working directory. Links are not resolved,
 * since to change one is a way to replace the file. The two may be one buffer.
 */
int cc_make_absolute(char absolute[PATH_MAX], const char *path,
		     struct cc_error *error);

#endif
