/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The handling of text that this folder's files share. */
#ifndef CC_SOURCE_AWS_WORDS_H
#define CC_SOURCE_AWS_WORDS_H

#include <stdbool.h>

#define CC_AWS_BLANKS " \t\r\n"

/*
 * Splits @text as a shell would, with quotes and backslashes, but expands
 * nothing. Returns the words and a NULL, in one block to free(); or NULL, with
 * EINVAL if a quote is left open.
 */
char **cc_aws_split(const char *text);
void cc_aws_trim_end(char *text);
/* Whether it has no control character, and so cannot end a header. */
bool cc_aws_is_one_line(const char *text);
/* Frees a string that may be secret, or NULL. */
void cc_aws_wipe(char *text);

#endif
