// SPDX-License-Identifier: GPL-2.0-or-later
#include "util/files.h"

#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

CC_PRINTF(3, 0)
static void read_start(char *text, size_t size, const char *path_format,
		       va_list arguments)
{
	char path[PATH_MAX];
	ssize_t got;
	int fd;

	vsnprintf(path, sizeof(path), path_format, arguments);
	*text = '\0';
	fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return;
	got = read(fd, text, size - 1);
	close(fd);
	text[got > 0 ? got : 0] = '\0';
}

bool cc_read_attribute(char *value, size_t size, const char *path_format, ...)
{
	va_list arguments;

	va_start(arguments, path_format);
	read_start(value, size, path_format, arguments);
	va_end(arguments);
	value[strcspn(value, "\n")] = '\0';
	return *value;
}

void cc_read_file(char *text, size_t size, const char *path_format, ...)
{
	va_list arguments;

	va_start(arguments, path_format);
	read_start(text, size, path_format, arguments);
	va_end(arguments);
}

uint64_t cc_number_after(const char *text, const char *label, uint64_t fallback)
{
	const char *found = strstr(text, label);

	return found ? strtoull(found + strlen(label), NULL, 10) : fallback;
}

void cc_make_parent(const char *path, mode_t mode)
{
	char copy[PATH_MAX];

	snprintf(copy, sizeof(copy), "%s", path);
	mkdir(dirname(copy), mode);
}

int cc_make_absolute(char absolute[PATH_MAX], const char *path,
		     struct cc_error *error)
{
	char whole[PATH_MAX] = "";
	size_t used, room;

	if (*path != '/' && !getcwd(whole, sizeof(whole)))
		return cc_fail(error, "cannot find %s: %m", path);
	used = strlen(whole);
	room = sizeof(whole) - used;
	if ((size_t)snprintf(whole + used, room, "%s%s", used ? "/" : "",
			     path) >= room)
		return cc_fail(error, "the path \"%.80s...\" is too long",
			       whole);
	memcpy(absolute, whole, sizeof(whole));
	return 0;
}
