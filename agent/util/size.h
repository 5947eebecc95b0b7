/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Sizes, shares and spans as people write and read them. */
#ifndef CC_UTIL_SIZE_H
#define CC_UTIL_SIZE_H

#include <stdbool.h>
#include <stdint.h>

enum {
	CC_SECTOR_BYTES = 512
};

/*
 * Each parser takes a whole string: a decimal number, which may have a
 * fraction after a point, then blanks if any, then a unit in either case.
 * Results are rounded down. False means malformed, or past 64 bits.
 */

/* 4096, 4096B, 4G, 4 GB, 512MiB, 1.5g: K to E are all powers of 1024. */
bool cc_size_parse(const char *text, uint64_t *bytes);
/* From 0% to 100%, as parts per million. */
bool cc_share_parse(const char *text, uint32_t *ppm);
/* With ns, us, ms, s, min or h, as nanoseconds; 0 needs no unit. */
bool cc_span_parse(const char *text, uint64_t *ns);

/* Returned by value, so that it can be an argument of printf(). */
struct cc_amount {
	char text[24];
};

/* "512 B", "32 KiB", "1.5 GiB" */
struct cc_amount cc_size_format(uint64_t bytes);
/* "800 ns", "23 us", "1.5 ms" */
struct cc_amount cc_span_format(uint64_t ns);

#endif
