// SPDX-License-Identifier: GPL-2.0-or-later
#include "util/text.h"

#include <errno.h>
#include <iconv.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
	SNIFF_BYTES = 64,
	RAW_BYTES = 32 << 10,
	/* The longest line, and a raw buffer at its largest when converted. */
	TEXT_BYTES = CC_TEXT_MAX_LINE_BYTES + 2 * RAW_BYTES,
};

struct cc_text {
	cc_text_source source;
	void *context;
	iconv_t converter;
	bool started, converting, source_ended;
	bool after_cr; /* so an LF ends no line */
	const char *failure;
	uint64_t number;
	size_t raw_bytes;
	char *next, *end; /* in @text; *end is NUL */
	char raw[RAW_BYTES];
	char text[TEXT_BYTES + 1];
};

static const struct {
	const char *bytes;
	size_t length;
	const char *encoding;
} marks[] = {
	{ "\xef\xbb\xbf", 3, NULL },	   { "\xff\xfe\0\0", 4, "UTF-32LE" },
	{ "\0\0\xfe\xff", 4, "UTF-32BE" }, { "\xff\xfe", 2, "UTF-16LE" },
	{ "\xfe\xff", 2, "UTF-16BE" },
};

struct cc_text *cc_text_open(cc_text_source source, void *context)
{
	struct cc_text *text = calloc(1, sizeof(*text));

	if (!text)
		return NULL;
	text->source = source;
	text->context = context;
	text->next = text->text;
	text->end = text->text;
	return text;
}

void cc_text_close(struct cc_text *text)
{
	if (!text)
		return;
	if (text->converting)
		iconv_close(text->converter);
	/* It may have been a key file. */
	explicit_bzero(text, sizeof(*text));
	free(text);
}

ssize_t cc_text_read_fd(void *context, void *buffer, size_t size)
{
	ssize_t got;

	do {
		got = read(*(const int *)context, buffer, size);
	} while (got < 0 && errno == EINTR);
	return got;
}

static size_t pull(struct cc_text *text, char *buffer, size_t size)
{
	ssize_t got;

	if (text->source_ended)
		return 0;
	got = text->source(text->context, buffer, size);
	if (got < 0)
		text->failure = strerror(errno);
	text->source_ended = got <= 0;
	return got > 0 ? (size_t)got : 0;
}

static void pull_raw(struct cc_text *text)
{
	text->raw_bytes += pull(text, text->raw + text->raw_bytes,
				RAW_BYTES - text->raw_bytes);
}

static void consume_raw(struct cc_text *text, size_t bytes)
{
	text->raw_bytes -= bytes;
	memmove(text->raw, text->raw + bytes, text->raw_bytes);
}

/* Without a mark, UTF-16 shows by the zero half of its ASCII characters. */
static const char *guess_encoding(const char *raw, size_t size)
{
	size_t pairs = (size < SNIFF_BYTES ? size : SNIFF_BYTES) / 2;
	size_t little = 0, big = 0;

	for (size_t i = 0; i < pairs; i++) {
		little += raw[2 * i] && !raw[2 * i + 1];
		big += !raw[2 * i] && raw[2 * i + 1];
	}
	if (2 * little > pairs)
		return "UTF-16LE";
	return 2 * big > pairs ? "UTF-16BE" : NULL;
}

static const char *take_encoding(struct cc_text *text)
{
	while (text->raw_bytes < SNIFF_BYTES && !text->source_ended)
		pull_raw(text);
	for (size_t i = 0; i < sizeof(marks) / sizeof(marks[0]); i++) {
		if (text->raw_bytes >= marks[i].length &&
		    !memcmp(text->raw, marks[i].bytes, marks[i].length)) {
			consume_raw(text, marks[i].length);
			return marks[i].encoding;
		}
	}
	return guess_encoding(text->raw, text->raw_bytes);
}

static void start(struct cc_text *text)
{
	const char *encoding = take_encoding(text);

	text->started = true;
	if (!encoding) {
		text->end = mempcpy(text->text, text->raw, text->raw_bytes);
		return;
	}
	text->converter = iconv_open("UTF-8", encoding);
	text->converting = (intptr_t)text->converter != -1;
	if (!text->converting)
		text->failure =
			"this system cannot convert the file's encoding: save it as UTF-8";
}

static void convert(struct cc_text *text, size_t room)
{
	const char *before = text->end;

	while (text->end == before && !text->failure) {
		size_t left = text->raw_bytes;
		char *in = text->raw;
		bool damaged = iconv(text->converter, &in, &left, &text->end,
				     &room) == (size_t)-1 &&
			       errno == EILSEQ;

		consume_raw(text, text->raw_bytes - left);
		if (damaged || (left && text->source_ended))
			text->failure =
				"damaged UTF-16 or UTF-32: save the file as UTF-8";
		else if (text->source_ended)
			return;
		else if (text->end == before)
			pull_raw(text);
	}
}

/* Adds to the unread text, which it moves; false if there is no more. */
static bool refill(struct cc_text *text)
{
	size_t kept = (size_t)(text->end - text->next);

	memmove(text->text, text->next, kept);
	text->next = text->text;
	text->end = text->text + kept;
	if (!text->started)
		start(text);
	if (text->converting)
		convert(text, TEXT_BYTES - kept);
	else if (text->end == text->text + kept && !text->failure)
		text->end += pull(text, text->end, TEXT_BYTES - kept);
	*text->end = '\0';
	return text->end != text->text + kept;
}

static void skip_lf_of_crlf(struct cc_text *text)
{
	if (text->after_cr && (text->next < text->end || refill(text)))
		text->next += *text->next == '\n';
	text->after_cr = false;
}

/* Returns the length of the next line, which is cut if it is bad. */
static size_t find_newline(struct cc_text *text, const char **error)
{
	size_t length = 0;

	for (;;) {
		length += strcspn(text->next + length, "\r\n");
		if (length > CC_TEXT_MAX_LINE_BYTES) {
			*error = "the line is longer than 64 KiB";
			text->next += length;
			length = 0;
		}
		if (text->next + length == text->end) {
			if (!refill(text))
				return length;
		} else if (text->next[length]) {
			return length;
		} else {
			*error = "the line holds a NUL byte, so it is not text";
			text->next += length + 1;
			length = 0;
		}
	}
}

enum cc_text_result cc_text_next(struct cc_text *text, struct cc_line *line)
{
	const char *error = NULL;
	size_t length;

	skip_lf_of_crlf(text);
	length = find_newline(text, &error);
	*line = (struct cc_line){ text->next, length, text->number + 1, error };
	text->next += length;
	if (text->next < text->end) {
		text->after_cr = *text->next == '\r';
		*text->next++ = '\0';
	} else if (text->failure) {
		line->error = text->failure;
		return CC_TEXT_FAILED;
	} else if (!length && !error) {
		return CC_TEXT_END;
	}
	text->number++;
	return error ? CC_TEXT_BAD_LINE : CC_TEXT_LINE;
}
