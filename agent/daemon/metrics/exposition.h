/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_DAEMON_METRICS_EXPOSITION_H
#define CC_DAEMON_METRICS_EXPOSITION_H

#include <event2/buffer.h>
#include <linux/types.h>
#include <stdint.h>

/* Names and values in turn. */
#define CC_LABELS(...) ((const char *const[]){ __VA_ARGS__, NULL })

enum {
	CC_MAX_BOUNDS = 32
};

/* The upper bounds of a histogram's buckets, as labels. */
struct cc_bounds {
	size_t count;
	char text[CC_MAX_BOUNDS][24];
};

/* All names go without the prefix "coopcache_". */
void cc_expose_family(struct evbuffer *out, const char *name, const char *type,
		      const char *help);
void cc_expose_count(struct evbuffer *out, const char *name,
		     const char *const *labels, uint64_t value);
void cc_expose_seconds(struct evbuffer *out, const char *name, uint64_t span);
/* Bucket N ends at (2^(N+1) - @short_by) * @unit, and the last never. */
struct cc_bounds cc_bounds_make(size_t count, double unit, double short_by);
/* @labels must not be empty. */
void cc_expose_histogram(struct evbuffer *out, const char *name,
			 const char *const *labels,
			 const struct cc_bounds *bounds, const __u64 *buckets,
			 double sum);

#endif
