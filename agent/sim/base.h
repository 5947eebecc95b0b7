/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Memory and errors, as all of the simulator handles them. */
#ifndef CC_SIM_BASE_H
#define CC_SIM_BASE_H

#include <inttypes.h>
#include <stdbool.h>
#include <stddef.h>
#include <sys/param.h>

#include "util/error.h"

#define CC_COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define cc_container_of(pointer, type, member) \
	((type *)((char *)(pointer)-offsetof(type, member)))

/* A simulation has nothing to save, so these exit if memory is short. */
void *cc_must(void *allocated) __attribute__((returns_nonnull));
void *cc_zalloc(size_t count, size_t size) __attribute__((returns_nonnull));
/* Makes room in an array of *@size elements for one more than @count. */
void *cc_grow(void *array, size_t *size, size_t count, size_t element_bytes)
	__attribute__((returns_nonnull));

/* Adds one to the list of alternatives that ends the message. */
void cc_offer(struct cc_error *error, size_t index, const char *word);

static inline double cc_ratio(uint64_t part, uint64_t whole)
{
	return whole ? (double)part / (double)whole : 0;
}

#endif
