// SPDX-License-Identifier: GPL-2.0-or-later
#include "util/error.h"

#include <stdio.h>

void cc_error_set(struct cc_error *error, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	cc_error_vset(error, format, arguments);
	va_end(arguments);
}

void cc_error_vset(struct cc_error *error, const char *format,
		   va_list arguments)
{
	struct cc_error fresh;

	vsnprintf(fresh.text, sizeof(fresh.text), format, arguments);
	/* It may quote bad input, which must not reach a terminal as it is. */
	for (char *c = fresh.text; *c; c++) {
		if ((unsigned char)*c < ' ' || *c == '\x7f')
			*c = '?';
	}
	*error = fresh;
}
