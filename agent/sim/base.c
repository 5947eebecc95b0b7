// SPDX-License-Identifier: GPL-2.0-or-later
#include "sim/base.h"

#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void *cc_must(void *allocated)
{
	if (!allocated)
		errx(EXIT_FAILURE, "out of memory");
	return allocated;
}

void *cc_zalloc(size_t count, size_t size)
{
	return cc_must(calloc(count ? count : 1, size));
}

void *cc_grow(void *array, size_t *size, size_t count, size_t element_bytes)
{
	if (count < *size)
		return array;
	*size = MAX(2 * *size, 16);
	return cc_must(reallocarray(array, *size, element_bytes));
}

void cc_offer(struct cc_error *error, size_t index, const char *word)
{
	size_t used = strlen(error->text);

	snprintf(error->text + used, sizeof(error->text) - used, "%s %s",
		 index ? "," : "", word);
}
