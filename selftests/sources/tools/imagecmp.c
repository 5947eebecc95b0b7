// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Usage: imagecmp SOURCE FILE
 *
 * Opens a source, and prints "open". For each line "THREADS OFFSET LENGTH" of
 * its input it then makes that read on so many threads at once, and compares
 * the bytes with FILE's. A fourth number starts them so many seconds apart. It
 * answers with "ok", or with the first error.
 */
#include <err.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "source/source.h"

enum {
	MAX_THREADS = 64
};

static struct cc_image *image;
static char *expected;
static size_t offset, length;

/* Leaves @context, an error, empty on success. */
static void *compare(void *context)
{
	char *bytes = malloc(length);
	struct cc_error error;

	if (!bytes)
		err(2, "malloc");
	if (cc_image_read(image, bytes, length, offset, &error))
		*(struct cc_error *)context = error;
	else if (memcmp(bytes, expected, length) != 0)
		errx(1, "wrong bytes at %zu", offset);
	free(bytes);
	return NULL;
}

static void obey(char *line, int file)
{
	size_t count = strtoul(line, &line, 10);
	struct cc_error errors[MAX_THREADS] = { 0 };
	pthread_t threads[MAX_THREADS];
	const char *first = NULL;
	unsigned int gap;

	offset = strtoul(line, &line, 10);
	length = strtoul(line, &line, 10);
	gap = (unsigned int)strtoul(line, NULL, 10);
	if (!count || count > MAX_THREADS || !length)
		errx(2, "expected THREADS OFFSET LENGTH");
	expected = malloc(length);
	if (!expected ||
	    pread(file, expected, length, (off_t)offset) != (ssize_t)length)
		errx(2, "the file lacks those bytes");
	for (size_t i = 0; i < count; i++) {
		sleep(i ? gap : 0);
		if (pthread_create(&threads[i], NULL, compare, &errors[i]))
			errx(2, "cannot start a thread");
	}
	for (size_t i = 0; i < count; i++) {
		pthread_join(threads[i], NULL);
		if (!first && *errors[i].text)
			first = errors[i].text;
	}
	puts(first ?: "ok");
	free(expected);
}

int main(int argc, char **argv)
{
	const struct cc_image_options options = { 0 };
	struct cc_error error;
	char line[80];
	int file;

	if (argc != 3)
		errx(2, "usage: imagecmp SOURCE FILE");
	file = open(argv[2], O_RDONLY | O_CLOEXEC);
	if (file < 0)
		err(2, "%s", argv[2]);
	image = cc_image_open(argv[1], &options, &error);
	if (!image)
		errx(1, "%s", error.text);
	setlinebuf(stdout);
	puts("open");
	while (fgets(line, sizeof(line), stdin))
		obey(line, file);
	cc_image_close(image);
	return 0;
}
