/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the targets share. libFuzzer keeps any input that makes one abort. */
#ifndef CC_SELFTESTS_FUZZ_H
#define CC_SELFTESTS_FUZZ_H

#undef NDEBUG
#include <assert.h>
#include <stdlib.h>
#include <sys/param.h>

#include "core/base/pack.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Past its end, an input yields zeroes. */
static inline struct cc_unpacker fuzz_input(const uint8_t *data, size_t size)
{
	return (struct cc_unpacker){ data, data + size, false };
}

static inline size_t fuzz_left(const struct cc_unpacker *input)
{
	return (size_t)(input->end - input->at);
}

/*
 * The input's next @bytes, padded with zeroes, in an allocation of that very
 * size so that the sanitizer sees any overrun.
 */
static inline void *fuzz_take(struct cc_unpacker *input, size_t bytes)
{
	void *copy = calloc(1, bytes);

	assert(copy);
	cc_unpack_bytes(input, copy, MIN(bytes, fuzz_left(input)));
	return copy;
}

#define fuzz_assert_string(array) assert(memchr(array, '\0', sizeof(array)))

#endif
