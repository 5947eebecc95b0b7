// SPDX-License-Identifier: GPL-2.0-or-later
#include "source/http/headers.h"

#include <ctype.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "source/http/lines.h"
#include "util/text.h"

#define BLANKS " \t"
/* Those of a token in RFC 9110, 5.6.2. */
#define NAME_CHARACTERS                                        \
	"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ" \
	"0123456789!#$%&'*+-.^_`|~"

enum {
	MAX_FILE_BYTES = 64 << 10
};

/* These decide which bytes the server sends, or how a request is framed. */
static const char *reserved(const char *name)
{
	static const char *const names[] = {
		"Accept-Encoding",
		"Content-Length",
		"If-Match",
		"If-Modified-Since",
		"If-None-Match",
		"If-Range",
		"Range",
		"If-Unmodified-Since",
		"Transfer-Encoding",
	};

	for (size_t i = 0; i < sizeof(names) / sizeof(*names); i++) {
		if (!strcasecmp(name, names[i]))
			return names[i];
	}
	return NULL;
}

static char *trim(char *text)
{
	char *end = text + strlen(text);

	while (end > text && strchr(BLANKS, end[-1]))
		*--end = '\0';
	return text + strspn(text, BLANKS);
}

static bool has_control(const char *text)
{
	while (*text == '\t' || (*text && !iscntrl((unsigned char)*text)))
		text++;
	return *text;
}

static int take_line(struct curl_slist **headers, char *line,
		     struct cc_error *error)
{
	char *value = trim(line), *name, *header;
	bool added;

	if (!*value || *value == '#')
		return 0;
	name = trim(strsep(&value, ":"));
	value = value ? trim(value) : NULL;
	if (!value || !*value || has_control(value) || !*name ||
	    name[strspn(name, NAME_CHARACTERS)])
		return cc_fail(
			error,
			"expected a name, a colon and a value, such as \"Authorization: Bearer TOKEN\"");
	if (reserved(name))
		return cc_fail(error, "%s cannot be set: remove the line",
			       reserved(name));
	if (asprintf(&header, "%s: %s", name, value) < 0)
		return cc_fail(error, "out of memory");
	added = cc_lines_add(headers, header);
	free(header);
	return added ? 0 : cc_fail(error, "out of memory");
}

static int read_lines(struct curl_slist **headers, int fd, const char *path,
		      struct cc_error *error)
{
	struct cc_text *text = cc_text_open(cc_text_read_fd, &fd);
	int result = text ? 0 : cc_fail(error, "out of memory");
	struct cc_line line;

	while (!result && cc_text_next(text, &line) != CC_TEXT_END) {
		if (line.error)
			cc_error_set(error, "%s", line.error);
		if (line.error || take_line(headers, line.text, error))
			result = cc_fail(error, "%s:%" PRIu64 ": %s", path,
					 line.number, error->text);
	}
	cc_text_close(text);
	if (!result && !*headers)
		return cc_fail(error, "%s holds no header", path);
	return result;
}

int cc_headers_load(struct curl_slist **headers, const char *path,
		    struct cc_error *error)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK), result;
	struct stat status;

	*headers = NULL;
	if (fd < 0)
		return cc_fail(error, "cannot read the headers in %s: %m",
			       path);
	if (fstat(fd, &status) || !S_ISREG(status.st_mode) ||
	    status.st_size > MAX_FILE_BYTES)
		result = cc_fail(
			error,
			"%s is no file of headers: expected a regular file of at most %d KiB",
			path, MAX_FILE_BYTES >> 10);
	else
		result = read_lines(headers, fd, path, error);
	close(fd);
	if (result) {
		curl_slist_free_all(*headers);
		*headers = NULL;
	}
	return result;
}
