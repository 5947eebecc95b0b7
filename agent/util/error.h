/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Why something failed, in words for the person who can put it right. */
#ifndef CC_UTIL_ERROR_H
#define CC_UTIL_ERROR_H

#include <stdarg.h>

#define CC_PRINTF(string, first) __attribute__((format(printf, string, first)))

enum cc_exit_status {
	CC_EXIT_DONE,
	CC_EXIT_FAILED,
	CC_EXIT_USAGE,
};

struct cc_error {
	char text[768];
};

/* The arguments may include @error's own text, to say more about it. */
void cc_error_set(struct cc_error *error, const char *format, ...)
	CC_PRINTF(2, 3);
void cc_error_vset(struct cc_error *error, const char *format,
		   va_list arguments) CC_PRINTF(2, 0);

/* Sets the error and is -1; a macro, so that analyzers see the value. */
#define cc_fail(error, ...) cc_fail_with(-1, error, __VA_ARGS__)
#define cc_fail_with(result, error, ...) \
	(cc_error_set(error, __VA_ARGS__), result)

#endif
