/* SPDX-License-Identifier: GPL-2.0-or-later */
/* libcurl's lists of lines, such as headers and cookies. NULL is an empty one.
 */
#ifndef CC_SOURCE_HTTP_LINES_H
#define CC_SOURCE_HTTP_LINES_H

#include <curl/curl.h>
#include <stdbool.h>
#include <string.h>

/* These two return false if memory is short. */
static inline bool cc_lines_add(struct curl_slist **lines, const char *line)
{
	struct curl_slist *longer = curl_slist_append(*lines, line);

	*lines = longer ?: *lines;
	return longer;
}

static inline bool cc_lines_add_all(struct curl_slist **lines,
				    const struct curl_slist *more)
{
	while (more && cc_lines_add(lines, more->data))
		more = more->next;
	return !more;
}

static inline bool cc_lines_equal(const struct curl_slist *a,
				  const struct curl_slist *b)
{
	while (a && b && !strcmp(a->data, b->data)) {
		a = a->next;
		b = b->next;
	}
	return !a && !b;
}

static inline void cc_lines_swap(struct curl_slist **a, struct curl_slist **b)
{
	struct curl_slist *first = *a;

	*a = *b;
	*b = first;
}

#endif
