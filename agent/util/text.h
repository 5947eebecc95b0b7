/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Reads text as people save it, a line at a time and in constant memory: UTF-8
 * or UTF-16 with or without a byte-order mark, UTF-32 with one, any of LF, CRLF
 * and CR, and perhaps no last newline. Lines come out as UTF-8; the bytes of
 * any other 8-bit encoding come out as they went in.
 */
#ifndef CC_UTIL_TEXT_H
#define CC_UTIL_TEXT_H

#include <stdint.h>
#include <sys/types.h>

enum {
	CC_TEXT_MAX_LINE_BYTES = 64 << 10
};

struct cc_text;

/* Like read(2): returns the number of bytes, 0 at the end, or -1 and errno. */
typedef ssize_t (*cc_text_source)(void *context, void *buffer, size_t size);

struct cc_line {
	/* Ends in NUL, with no newline; the caller's until the next call. */
	char *text;
	size_t length;
	uint64_t number; /* from 1 */
	const char *error; /* with CC_TEXT_BAD_LINE and CC_TEXT_FAILED */
};

enum cc_text_result {
	CC_TEXT_END,
	CC_TEXT_LINE,
	CC_TEXT_BAD_LINE, /* too long or not text; the next can still be read */
	CC_TEXT_FAILED, /* nothing more can be read */
};

/* Returns NULL if memory is short. */
struct cc_text *cc_text_open(cc_text_source source, void *context);
void cc_text_close(struct cc_text *text);
enum cc_text_result cc_text_next(struct cc_text *text, struct cc_line *line);

/* A source whose context points to a file descriptor. */
ssize_t cc_text_read_fd(void *context, void *buffer, size_t size);

#endif
