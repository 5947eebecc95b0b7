// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Usage: imagecat SOURCE [BYTES]
 *
 * Opens a source and prints its size, fingerprint and name to standard error.
 * With BYTES, it then copies the padded image to standard output, in reads of
 * that size. If $GATE names a FIFO, it waits for a line on that in between.
 * $HEADERS may name a file of headers.
 */
#include <err.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "source/source.h"

static void pass_gate(const char *path)
{
	FILE *gate = fopen(path, "re");

	if (!gate || fgetc(gate) == EOF)
		err(2, "%s", path);
	fclose(gate);
}

/* Each read is scattered over two buffers. */
static int copy(struct cc_image *image, size_t step, struct cc_error *error)
{
	uint64_t bytes = cc_image_info(image)->fingerprint.bytes;
	char *buffer = malloc(step);
	int result = 0;

	for (uint64_t at = 0; !result && at < bytes; at += step) {
		size_t length = MIN(step, bytes - at), third = length / 3;
		const struct iovec parts[] = {
			{ buffer, third }, { buffer + third, length - third }
		};

		result = cc_image_readv(image, parts, 2, at, error);
		if (!result)
			fwrite(buffer, 1, length, stdout);
	}
	free(buffer);
	return result;
}

int main(int argc, char **argv)
{
	const struct cc_image_options options = { .headers_file =
							  getenv("HEADERS") };
	const struct cc_image_info *info;
	const char *gate = getenv("GATE");
	struct cc_image *image;
	struct cc_error error;
	int result = 0;

	if (argc < 2)
		errx(2, "usage: imagecat SOURCE [BYTES]");
	image = cc_image_open(argv[1], &options, &error);
	if (!image)
		errx(1, "%s", error.text);
	info = cc_image_info(image);
	fprintf(stderr, "%" PRIu64 " %016" PRIx64 " %s\n", info->size,
		info->fingerprint.content, info->name.text);
	if (gate)
		pass_gate(gate);
	if (argc > 2)
		result = copy(image, strtoul(argv[2], NULL, 10), &error);
	cc_image_close(image);
	if (result)
		errx(1, "%s", error.text);
	return 0;
}
