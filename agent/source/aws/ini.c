// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The dialect is that of Python's configparser. inih finds comments, keys and
 * bad lines. It cuts long section names and values and hides the indentation,
 * so those are taken from the line that it has just been given.
 */
#include "source/aws/ini.h"

#include <errno.h>
#include <fcntl.h>
#include <ini.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "source/aws/words.h"
#include "util/text.h"

#define KEY_CHARACTERS "abcdefghijklmnopqrstuvwxyz0123456789_"

struct setting {
	struct setting *next;
	char *key, *value;
};

/* Both lists have the file's last entry first. */
struct cc_aws_section {
	struct cc_aws_section *next;
	const struct cc_aws_section *defaults; /* the file's [DEFAULT] */
	const struct cc_aws_section *twin; /* of [NAME] and [profile NAME] */
	struct setting *settings;
	char **words; /* of @name; NULL if it has an open quote */
	char name[];
};

struct parser {
	struct cc_aws_file *file;
	struct cc_text *text;
	struct cc_line line;
	struct setting *outer; /* the section's last that is not nested */
	size_t outer_indent;
	const char *fault;
};

static size_t indent_of(const struct parser *parser)
{
	return strspn(parser->line.text, CC_AWS_BLANKS);
}

static bool is_below_outer(const struct parser *parser)
{
	return parser->outer && indent_of(parser) > parser->outer_indent;
}

static bool is_credential(const char *key)
{
	return !strncasecmp(key, "aws_", strlen("aws_"));
}

static bool continues_value(const struct parser *parser, const char *line)
{
	const char *after_key = line + strspn(line, KEY_CHARACTERS);

	return is_below_outer(parser) && *parser->outer->value &&
	       !strchr("#;", *line) && !is_credential(line) &&
	       after_key[strspn(after_key, CC_AWS_BLANKS)] != '=';
}

static void continue_value(struct parser *parser, const char *line)
{
	char *longer;

	if (asprintf(&longer, "%s\n%s", parser->outer->value, line) < 0) {
		parser->fault = "out of memory";
		return;
	}
	cc_aws_wipe(parser->outer->value);
	parser->outer->value = longer;
}

static void begin_section(struct parser *parser, const char *name)
{
	size_t length = strcspn(name, "]");
	struct cc_aws_section *section;

	if (!name[length]) {
		parser->fault = "expected ]";
		return;
	}
	section = calloc(1, sizeof(*section) + length + 1);
	if (!section) {
		parser->fault = "out of memory";
		return;
	}
	memcpy(section->name, name, length);
	section->words = cc_aws_split(section->name);
	if (!section->words && errno != EINVAL)
		parser->fault = "out of memory";
	section->next = parser->file->sections;
	parser->file->sections = section;
	parser->outer = NULL;
}

/* An ini_reader. */
static char *next_line(char *buffer, int size, void *context)
{
	struct parser *parser = context;
	enum cc_text_result result;
	const char *line;

	if (parser->fault)
		return NULL;
	result = cc_text_next(parser->text, &parser->line);
	if (result != CC_TEXT_LINE) {
		if (result != CC_TEXT_END)
			parser->fault = parser->line.error;
		return NULL;
	}
	cc_aws_trim_end(parser->line.text);
	line = parser->line.text + indent_of(parser);
	*buffer = '\0';
	if (continues_value(parser, line))
		continue_value(parser, line);
	else if (*line == '[')
		begin_section(parser, line + 1);
	else
		snprintf(buffer, (size_t)size / 2, "%s", line);
	return buffer;
}

static void cut_comment(char *value)
{
	for (char *at = value; (at = strpbrk(at, "#;")); at++) {
		if (at > value && strchr(CC_AWS_BLANKS, at[-1])) {
			*at = '\0';
			break;
		}
	}
	cc_aws_trim_end(value);
}

/* An ini_handler. */
static int take_setting(void *context, const char *cut_section, const char *key,
			const char *cut_value)
{
	struct parser *parser = context;
	struct cc_aws_section *section = parser->file->sections;
	bool is_nested = is_below_outer(parser) && !*parser->outer->value;
	char *value = strpbrk(parser->line.text, "=:");
	struct setting *setting;

	if (!section || !value)
		return 0;
	value += 1 + strspn(value + 1, CC_AWS_BLANKS);
	if (strchr("#;", *value) && !is_credential(key))
		*value = '\0';
	/* A command may have these characters as arguments. */
	if (strcasecmp(key, "credential_process") != 0)
		cut_comment(value);
	setting = calloc(1, sizeof(*setting));
	if (!setting || asprintf(&setting->key, "%s%s%s",
				 is_nested ? parser->outer->key : "",
				 is_nested ? "." : "", key) < 0) {
		parser->fault = "out of memory";
		free(setting);
		return 1;
	}
	setting->value = strdup(value);
	if (!setting->value)
		parser->fault = "out of memory";
	setting->next = section->settings;
	section->settings = setting;
	if (!is_nested) {
		parser->outer = setting;
		parser->outer_indent = indent_of(parser);
	}
	return 1;
}

/* No line is quoted, since it may hold a secret. */
static int parse(struct cc_aws_file *file, int fd, struct cc_error *error)
{
	struct parser parser = { file,
				 .text = cc_text_open(cc_text_read_fd, &fd) };
	int result = parser.text ? ini_parse_stream(next_line, &parser,
						    take_setting, &parser) :
				   -1;

	if (result < 0)
		cc_error_set(error, "out of memory");
	else if (result)
		cc_error_set(
			error,
			"%s, line %d: expected [SECTION], or KEY = VALUE below one",
			file->path, result);
	else if (parser.fault)
		cc_error_set(error, "%s, line %ju: %s", file->path,
			     (uintmax_t)parser.line.number, parser.fault);
	cc_text_close(parser.text);
	return result || parser.fault ? -1 : 0;
}

/* NULL if it is not of that kind. A name with blanks may lack its quotes. */
static const char *name_as(const struct cc_aws_section *section,
			   const char *kind)
{
	char *const *words = section->words;
	size_t length = strlen(kind);

	if (words && words[0] && words[1] && !words[2])
		return strcmp(words[0], kind) ? NULL : words[1];
	return !strncmp(section->name, kind, length) &&
			       section->name[length] == ' ' ?
		       section->name + length + 1 :
		       NULL;
}

static const struct cc_aws_section *
twin_of(const struct cc_aws_file *file, const struct cc_aws_section *section)
{
	const char *name = name_as(section, "profile");

	return name ? cc_aws_section(file, NULL, name) :
		      cc_aws_section(file, "profile", section->name);
}

int cc_aws_file_read(struct cc_aws_file *file, struct cc_error *error)
{
	const struct cc_aws_section *defaults;
	int fd, result;

	if (!file->path)
		return 0;
	fd = open(file->path, O_RDONLY | O_CLOEXEC);
	if (fd < 0 && (errno == ENOENT || errno == ENOTDIR))
		return 0;
	if (fd < 0)
		return cc_fail(error, "cannot read %s: %m", file->path);
	result = parse(file, fd, error);
	close(fd);
	defaults = cc_aws_section(file, NULL, "DEFAULT");
	for (struct cc_aws_section *s = file->sections; s; s = s->next) {
		s->defaults = defaults;
		s->twin = twin_of(file, s);
	}
	return result;
}

void cc_aws_file_free(struct cc_aws_file *file)
{
	struct cc_aws_section *section;
	struct setting *setting;

	while ((section = file->sections)) {
		file->sections = section->next;
		while ((setting = section->settings)) {
			section->settings = setting->next;
			free(setting->key);
			cc_aws_wipe(setting->value);
			free(setting);
		}
		free(section->words);
		free(section);
	}
}

static bool is_named(const struct cc_aws_section *section, const char *kind,
		     const char *name)
{
	const char *own = kind ? name_as(section, kind) : section->name;

	return own && !strcmp(own, name);
}

static const struct cc_aws_section *
find_section(const struct cc_aws_section *section, const char *kind,
	     const char *name)
{
	while (section && !is_named(section, kind, name))
		section = section->next;
	return section;
}

const struct cc_aws_section *cc_aws_section(const struct cc_aws_file *file,
					    const char *kind, const char *name)
{
	return find_section(file->sections, kind, name);
}

/* Of a section or a key that is repeated, the file's first value counts. */
static const char *own_value(const struct cc_aws_section *section,
			     const char *key)
{
	const char *value = NULL;

	for (; section;
	     section = find_section(section->next, NULL, section->name)) {
		for (struct setting *s = section->settings; s; s = s->next) {
			if (*s->value && !strcasecmp(s->key, key))
				value = s->value;
		}
	}
	return value;
}

bool cc_aws_section_is_empty(const struct cc_aws_section *section)
{
	return !section->settings;
}

const char *cc_aws_value(const struct cc_aws_section *section, const char *key)
{
	if (!section)
		return NULL;
	return own_value(section, key)		     ?:
		       own_value(section->twin, key) ?:
		       own_value(section->defaults, key);
}
