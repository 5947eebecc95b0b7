// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * inih splits the settings. It is not shown section headers, because it cuts
 * long ones and says nothing of empty ones, nor indentation, because it would
 * take every indented setting for the rest of the one before.
 */
#include "config/syntax.h"

#include <ini.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define BLANKS " \t"
#define COMMENT_MARKS ";#"
#define NO_BREAK_SPACE "\xc2\xa0"

enum {
	MAX_LIST_KEY_BYTES = 32,
	INI_LINE_BYTES = CC_TEXT_MAX_LINE_BYTES + MAX_LIST_KEY_BYTES,
};

struct parser {
	const struct cc_syntax *syntax;
	struct cc_text *text;
	struct cc_line line;
	bool in_list; /* the last setting was the list */
	bool list_open; /* and ended in a comma or a backslash */
	bool failed;
	struct cc_error *error;
};

static char *trim(char *text)
{
	char *end = text + strlen(text);

	while (end > text && strchr(BLANKS, end[-1]))
		*--end = '\0';
	return text + strspn(text, BLANKS);
}

/* They come with text that was copied from a web page. */
static void blank_no_break_spaces(char *text)
{
	while ((text = strstr(text, NO_BREAK_SPACE)))
		memset(text, ' ', strlen(NO_BREAK_SPACE));
}

static void cut_comment(char *text)
{
	for (char *c = text; (c = strpbrk(c, COMMENT_MARKS)); c++) {
		if (c == text || strchr(BLANKS "]", c[-1])) {
			*c = '\0';
			return;
		}
	}
}

static char *unquote(char *value)
{
	size_t length = strlen(value);

	if (length < 2 || !strchr("\"'", *value) ||
	    strchr(value + 1, *value) != value + length - 1)
		return value;
	value[length - 1] = '\0';
	return value + 1;
}

static bool take_backslash(char *value)
{
	char *last = strrchr(value, '\\');

	if (!last || last[1])
		return false;
	*last = '\0';
	return true;
}

static int take_setting(void *context, const char *section, const char *key,
			const char *value)
{
	struct parser *parser = context;
	const struct cc_syntax *syntax = parser->syntax;
	char *copy = strdup(value);

	if (!copy) {
		parser->failed = cc_fail(parser->error, "out of memory");
		return 0;
	}
	parser->in_list = !strcasecmp(key, syntax->list_key);
	parser->list_open = parser->in_list && *copy &&
			    (copy[strlen(copy) - 1] == ',' ||
			     take_backslash(copy));
	parser->failed = syntax->setting(syntax->context, key, unquote(copy),
					 parser->line.number, parser->error);
	free(copy);
	return !parser->failed;
}

static int take_section(struct parser *parser, char *header)
{
	const struct cc_syntax *syntax = parser->syntax;
	char *close = strchr(header, ']');

	parser->in_list = false;
	if (!close || close[1])
		return cc_fail(
			parser->error,
			"cannot make sense of \"%.80s\": expected a section alone on its line, such as [node]",
			header);
	*close = '\0';
	return syntax->section(syntax->context, trim(header + 1),
			       parser->line.number, parser->error);
}

static bool continues_list(const struct parser *parser, const char *content)
{
	bool indented = content != parser->line.text;
	bool header = *content == '[' && !strchr(content, ':');

	return parser->in_list && (indented || parser->list_open) && !header &&
	       !strchr(content, '=');
}

/* An ini_reader. */
static char *next_line(char *buffer, int size, void *context)
{
	struct parser *parser = context;
	enum cc_text_result result = cc_text_next(parser->text, &parser->line);
	char *content;

	if (result == CC_TEXT_END)
		return NULL;
	if (result != CC_TEXT_LINE) {
		parser->failed = cc_fail(parser->error, "%s",
					 parser->line.error);
		return NULL;
	}
	blank_no_break_spaces(parser->line.text);
	cut_comment(parser->line.text);
	content = trim(parser->line.text);

	*buffer = '\0';
	if (*content && continues_list(parser, content))
		snprintf(buffer, (size_t)size, "%s=%s",
			 parser->syntax->list_key, content);
	else if (*content == '[')
		parser->failed = take_section(parser, content);
	else
		snprintf(buffer, (size_t)size, "%s", content);
	return parser->failed ? NULL : buffer;
}

int cc_syntax_parse(const struct cc_syntax *syntax, struct cc_text *text,
		    const char *path, struct cc_error *error)
{
	struct parser parser = { syntax, text, .error = error };
	int result;

	/* Debian's inih takes its options at run time. */
	ini_use_stack = false;
	ini_max_line = INI_LINE_BYTES;
	ini_initial_alloc = INI_LINE_BYTES;
	ini_allow_multiline = false;
	ini_allow_inline_comments = false;
	ini_stop_on_first_error = true;

	result = ini_parse_stream(next_line, &parser, take_setting, &parser);
	if (result < 0)
		return cc_fail(error, "%s: out of memory", path);
	if (!result && !parser.failed)
		return 0;
	if (!parser.failed)
		cc_error_set(
			error,
			"cannot make sense of \"%.80s\": expected KEY = VALUE, a [section] or a comment after ; or #",
			trim(parser.line.text));
	return cc_fail(error, "%s:%" PRIu64 ": %s", path, parser.line.number,
		       error->text);
}
