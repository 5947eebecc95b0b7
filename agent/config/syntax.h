/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The config file's syntax: INI, with allowances for how people write it. */
#ifndef CC_CONFIG_SYNTAX_H
#define CC_CONFIG_SYNTAX_H

#include "util/error.h"
#include "util/text.h"

/* The handlers return 0, or -1 with an error that names no file or line. */
struct cc_syntax {
	int (*section)(void *context, char *title, uint64_t line,
		       struct cc_error *error);
	int (*setting)(void *context, const char *key, const char *value,
		       uint64_t line, struct cc_error *error);
	/* This key's value may go on over further lines, a call for each. */
	const char *list_key;
	void *context;
};

/* Stops at the first error, which then begins with "@path:LINE: ". */
int cc_syntax_parse(const struct cc_syntax *syntax, struct cc_text *text,
		    const char *path, struct cc_error *error);

#endif
