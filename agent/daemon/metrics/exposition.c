// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Prometheus's text format. A scrape has over 200 lines for each volume, so
 * they are put together without printf().
 */
#include "daemon/metrics/exposition.h"

#include <stdio.h>
#include <string.h>
#include <sys/param.h>

#include "core/base/types.h"

struct line {
	size_t length;
	char text[1024]; /* twice what the longest names need */
};

static void add_bytes(struct line *line, const char *bytes, size_t count)
{
	count = MIN(count, sizeof(line->text) - line->length);
	memcpy(line->text + line->length, bytes, count);
	line->length += count;
}

static void add(struct line *line, const char *text)
{
	add_bytes(line, text, strlen(text));
}

static void add_escaped(struct line *line, const char *text)
{
	for (; *text; text++) {
		if (*text == '"' || *text == '\\')
			add(line, "\\");
		add_bytes(line, *text >= ' ' && *text <= '~' ? text : "?", 1);
	}
}

/* Leaves the labels' brace open. */
static void begin(struct line *line, const char *name, const char *suffix,
		  const char *const *labels)
{
	line->length = 0;
	add(line, "coopcache_");
	add(line, name);
	add(line, suffix);
	for (size_t i = 0; labels[i]; i += 2) {
		add(line, i ? "," : "{");
		add(line, labels[i]);
		add(line, "=\"");
		add_escaped(line, labels[i + 1]);
		add(line, "\"");
	}
}

static void end_with_count(struct evbuffer *out, struct line *line,
			   uint64_t value)
{
	char text[sizeof(" 18446744073709551615")];
	size_t at = sizeof(text);

	text[--at] = '\n';
	do {
		text[--at] = (char)('0' + value % 10);
		value /= 10;
	} while (value);
	text[--at] = ' ';
	add_bytes(line, text + at, sizeof(text) - at);
	evbuffer_add(out, line->text, line->length);
}

void cc_expose_family(struct evbuffer *out, const char *name, const char *type,
		      const char *help)
{
	evbuffer_add_printf(out,
			    "# HELP coopcache_%s %s\n# TYPE coopcache_%s %s\n",
			    name, help, name, type);
}

void cc_expose_count(struct evbuffer *out, const char *name,
		     const char *const *labels, uint64_t value)
{
	struct line line;

	begin(&line, name, "", labels);
	add(&line, *labels ? "}" : "");
	end_with_count(out, &line, value);
}

void cc_expose_seconds(struct evbuffer *out, const char *name, uint64_t span)
{
	evbuffer_add_printf(out, "coopcache_%s %.9f\n", name,
			    (double)span / CC_SEC);
}

struct cc_bounds cc_bounds_make(size_t count, double unit, double short_by)
{
	struct cc_bounds bounds = { .count = count };

	for (size_t i = 0; i + 1 < count; i++)
		snprintf(bounds.text[i], sizeof(*bounds.text), "%.9g",
			 ((double)(UINT64_C(2) << i) - short_by) * unit);
	snprintf(bounds.text[count - 1], sizeof(*bounds.text), "+Inf");
	return bounds;
}

void cc_expose_histogram(struct evbuffer *out, const char *name,
			 const char *const *labels,
			 const struct cc_bounds *bounds, const __u64 *buckets,
			 double sum)
{
	uint64_t count = 0;
	struct line line;
	size_t common;

	begin(&line, name, "_bucket", labels);
	add(&line, ",le=\"");
	common = line.length;
	for (size_t i = 0; i < bounds->count; i++) {
		count += buckets[i];
		line.length = common;
		add(&line, bounds->text[i]);
		add(&line, "\"}");
		end_with_count(out, &line, count);
	}
	begin(&line, name, "_sum", labels);
	evbuffer_add_printf(out, "%.*s} %.15g\n", (int)line.length, line.text,
			    sum);
	begin(&line, name, "_count", labels);
	add(&line, "}");
	end_with_count(out, &line, count);
}
