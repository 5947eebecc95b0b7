/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The bytes of a file: plain, compressed or the only one in an archive. */
#ifndef CC_SIM_TRACE_STREAM_H
#define CC_SIM_TRACE_STREAM_H

#include <sys/types.h>

struct cc_stream;

struct cc_stream *cc_stream_open(int fd);
void cc_stream_close(struct cc_stream *stream);
/* A cc_text_source. */
ssize_t cc_stream_read(void *stream, void *buffer, size_t size);
/* Why a read failed, or NULL if none has. */
const char *cc_stream_error(const struct cc_stream *stream);
/* From 0 to 1; less than 0 for a pipe. */
double cc_stream_progress(const struct cc_stream *stream);

#endif
