// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The first byte chooses the reader's options, and the rest is a trace, plain
 * or packed. Every request that comes out must be one the simulator can take.
 */
#include "sim/trace/trace.h"

#include <sys/mman.h>
#include <unistd.h>

#include "fuzz.h"

enum {
	STRICT = 1 << 0,
	SMALL_BLOCKS = 1 << 1,
	FORMAT_SHIFT = 2,
	/* A few packed bytes can stand for millions of lines. */
	MAX_REQUESTS = 10000,
};

static void read_all(struct cc_input *trace, uint32_t block_bytes)
{
	struct cc_error error = { "" };
	struct cc_request request;
	uint64_t count = 0;
	int status = 0;

	while (count < MAX_REQUESTS &&
	       (status = trace->ops->next(trace, &request, &error)) > 0) {
		assert(request.count && request.count <= CC_MAX_REQUEST_BLOCKS);
		assert(request.block <=
		       cc_block_limit(block_bytes) - request.count);
		count++;
	}
	assert(status < 0 ? error.text[0] != '\0' : count > 0);
	assert(cc_trace_report(trace)->requests == count);
	assert(trace->ops->progress(trace) <= 1);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct cc_unpacker input = fuzz_input(data, size);
	uint64_t choice = cc_unpack(&input, 1);
	const char *format = cc_format_name(choice >> FORMAT_SHIFT);
	struct cc_error error = { "" };
	const struct cc_trace_options options = {
		.name = "fuzz",
		.format = format ? cc_format_find(format, &error) : NULL,
		.block_bytes = choice & SMALL_BLOCKS ? 512 : 32 << 10,
		.strict = choice & STRICT,
	};
	int fd = memfd_create("trace", 0);
	struct cc_input *trace;

	assert(pwrite(fd, input.at, fuzz_left(&input), 0) ==
	       (ssize_t)fuzz_left(&input));
	trace = cc_trace_open(fd, &options, &error);
	if (trace) {
		read_all(trace, options.block_bytes);
		trace->ops->close(trace);
	} else {
		assert(error.text[0]);
	}
	close(fd);
	return 0;
}
