// SPDX-License-Identifier: GPL-2.0-or-later
#include "ctl/iolog.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "util/text.h"

#define TITLE "fio version 2 iolog"

void cc_iolog_begin(FILE *file, const char *volume)
{
	fprintf(file, TITLE "\n/dev/mapper/%s add\n/dev/mapper/%s open\n",
		volume, volume);
}

void cc_iolog_add(FILE *file, const char *volume, uint64_t offset,
		  uint32_t bytes)
{
	fprintf(file, "/dev/mapper/%s read %" PRIu64 " %" PRIu32 "\n", volume,
		offset, bytes);
}

void cc_iolog_end(FILE *file, const char *volume)
{
	fprintf(file, "/dev/mapper/%s close\n", volume);
}

struct parser {
	cc_iolog_reader reader;
	void *context;
	bool titled;
};

static bool next_number(char **rest, uint64_t *number)
{
	const char *word = strtok_r(NULL, " \t", rest);

	*number = word ? strtoull(word, NULL, 10) : 0;
	return word && !word[strspn(word, "0123456789")];
}

/* FILE ACTION [OFFSET BYTES] */
static int take_line(struct parser *parser, char *line, struct cc_error *error)
{
	uint64_t offset, bytes;
	const char *action;
	char *rest;

	line += strspn(line, " \t");
	if (!*line || *line == '#')
		return 0;
	if (!strncasecmp(line, TITLE, strlen(TITLE))) {
		parser->titled = true;
		return 0;
	}
	if (!parser->titled)
		return cc_fail(
			error,
			"expected \"" TITLE
			"\", as \"coopctl record\" writes it, and not compressed");
	strtok_r(line, " \t", &rest);
	action = strtok_r(NULL, " \t", &rest);
	if (action && strcasecmp(action, "read") != 0)
		return 0;
	if (!action || !next_number(&rest, &offset) ||
	    !next_number(&rest, &bytes))
		return cc_fail(error, "expected FILE read OFFSET BYTES");
	return parser->reader(parser->context, offset, bytes, error);
}

static int take_lines(struct parser *parser, struct cc_text *text,
		      const char *path, struct cc_error *error)
{
	struct cc_line line;

	while (cc_text_next(text, &line) != CC_TEXT_END) {
		if (line.error)
			cc_error_set(error, "%s", line.error);
		if (line.error || take_line(parser, line.text, error))
			return cc_fail(error, "%s:%" PRIu64 ": %s", path,
				       line.number, error->text);
	}
	return parser->titled ? 0 : cc_fail(error, "%s is empty", path);
}

int cc_iolog_parse(const char *path, cc_iolog_reader reader, void *context,
		   struct cc_error *error)
{
	int fd = strcmp(path, "-") ? open(path, O_RDONLY | O_CLOEXEC) :
				     dup(STDIN_FILENO);
	struct parser parser = { reader, context, false };
	struct cc_text *text;
	int result;

	if (fd < 0)
		return cc_fail(error, "cannot open the trace %s: %m", path);
	text = cc_text_open(cc_text_read_fd, &fd);
	result = text ? take_lines(&parser, text, path, error) :
			cc_fail(error, "out of memory");
	cc_text_close(text);
	close(fd);
	return result;
}
