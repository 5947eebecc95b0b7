// SPDX-License-Identifier: GPL-2.0-or-later
#include "sim/trace/stream.h"

#include <archive.h>
#include <archive_entry.h>
#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <stdlib.h>

#include "sim/base.h"

enum {
	READ_BYTES = 64 << 10
};

struct cc_stream {
	struct archive *archive;
	uint64_t size; /* of the file; 0 if it has none */
	bool ended;
	struct cc_error error;
};

static int failed(struct cc_stream *stream)
{
	const char *cause = archive_error_string(stream->archive);

	return cc_fail(&stream->error, "damaged or cut short (%s)",
		       cause ? cause : "cannot be decompressed");
}

/* Returns 1 at the next regular file, 0 if there is none, or -1. */
static int next_file(struct cc_stream *stream)
{
	struct archive_entry *entry;

	for (;;) {
		int status = archive_read_next_header(stream->archive, &entry);
		const char *path;

		if (status == ARCHIVE_EOF)
			return 0;
		if (status < ARCHIVE_WARN)
			return failed(stream);
		/* macOS adds a file of attributes for each that it packs. */
		path = archive_entry_pathname(entry);
		if (archive_entry_filetype(entry) == AE_IFREG &&
		    !(path && !strncmp(basename(path), "._", 2)))
			return 1;
	}
}

/* Only what libarchive does by itself: other filters would run programs. */
static struct archive *new_archive(void)
{
	struct archive *archive = cc_must(archive_read_new());

	archive_read_support_filter_gzip(archive);
	archive_read_support_filter_bzip2(archive);
	archive_read_support_filter_xz(archive);
	archive_read_support_filter_zstd(archive);
	archive_read_support_filter_lz4(archive);
	archive_read_support_filter_compress(archive);
	archive_read_support_format_empty(archive);
	archive_read_support_format_raw(archive);
	archive_read_support_format_tar(archive);
	archive_read_support_format_zip_streamable(archive);
	return archive;
}

struct cc_stream *cc_stream_open(int fd)
{
	struct cc_stream *stream = cc_zalloc(1, sizeof(*stream));
	struct stat status = { 0 };

	stream->archive = new_archive();
	if (fstat(fd, &status))
		cc_error_set(&stream->error, "%s", strerror(errno));
	else if (S_ISDIR(status.st_mode))
		cc_error_set(&stream->error, "%s", strerror(EISDIR));
	else if (archive_read_open_fd(stream->archive, fd, READ_BYTES))
		failed(stream);
	else
		stream->ended = next_file(stream) <= 0;
	if (S_ISREG(status.st_mode))
		stream->size = (uint64_t)status.st_size;
	return stream;
}

void cc_stream_close(struct cc_stream *stream)
{
	archive_read_free(stream->archive);
	free(stream);
}

ssize_t cc_stream_read(void *context, void *buffer, size_t size)
{
	struct cc_stream *stream = context;

	if (!stream->ended && !cc_stream_error(stream)) {
		ssize_t bytes = archive_read_data(stream->archive, buffer,
						  size);

		if (bytes > 0)
			return bytes;
		stream->ended = true;
		if (bytes < 0)
			failed(stream);
		else if (next_file(stream) > 0)
			cc_error_set(
				&stream->error,
				"the archive holds more than one file; unpack the one to read");
	}
	errno = EIO;
	return cc_stream_error(stream) ? -1 : 0;
}

const char *cc_stream_error(const struct cc_stream *stream)
{
	return stream->error.text[0] ? stream->error.text : NULL;
}

double cc_stream_progress(const struct cc_stream *stream)
{
	if (!stream->size)
		return -1;
	return cc_ratio((uint64_t)archive_filter_bytes(stream->archive, -1),
			stream->size);
}
