// SPDX-License-Identifier: GPL-2.0-or-later
#include "util/size.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

enum {
	MAX_DENOMINATOR = 1000000000,
	WHOLE_PPM = 1000000,
};

struct unit {
	const char *name; /* NULL after the last */
	uint64_t scale;
};

static const struct unit size_units[] = {
	{ "B", 1 },
	{ "KiB", 1ULL << 10 },
	{ "MiB", 1ULL << 20 },
	{ "GiB", 1ULL << 30 },
	{ "TiB", 1ULL << 40 },
	{ "PiB", 1ULL << 50 },
	{ "EiB", 1ULL << 60 },
	{ NULL, 0 },
};

static const struct unit span_units[] = {
	{ "ns", 1 },
	{ "us", 1000 },
	{ "ms", 1000000 },
	{ "s", 1000000000 },
	{ "min", 60 * 1000000000ULL },
	{ "h", 3600 * 1000000000ULL },
	{ NULL, 0 },
};

struct decimal {
	uint64_t whole, numerator, denominator;
};

/* Returns the unit that follows the number, or NULL. */
static const char *parse_decimal(const char *text, struct decimal *number)
{
	bool digits = false;

	*number = (struct decimal){ .denominator = 1 };
	for (; isdigit((unsigned char)*text); text++, digits = true) {
		if (__builtin_mul_overflow(number->whole, 10, &number->whole) ||
		    __builtin_add_overflow(number->whole, *text - '0',
					   &number->whole))
			return NULL;
	}
	if (*text == '.' && isdigit((unsigned char)text[1])) {
		for (text++; isdigit((unsigned char)*text); text++) {
			if (number->denominator == MAX_DENOMINATOR)
				continue;
			number->numerator *= 10;
			number->numerator += (uint64_t)(*text - '0');
			number->denominator *= 10;
		}
		digits = true;
	}
	return digits ? text + strspn(text, " \t") : NULL;
}

static bool multiply(const struct decimal *number, uint64_t scale,
		     uint64_t *result)
{
	/* In two steps, so that no product is past 64 bits. */
	uint64_t part = scale / number->denominator * number->numerator +
			scale % number->denominator * number->numerator /
				number->denominator;
	uint64_t sum;

	if (__builtin_mul_overflow(number->whole, scale, &sum) ||
	    __builtin_add_overflow(sum, part, &sum))
		return false;
	*result = sum;
	return true;
}

/* Whether @text is G, GB, Gi or GiB, for the unit GiB. */
static bool spells(const char *text, const struct unit *unit)
{
	if (toupper((unsigned char)*text++) != unit->name[0])
		return false;
	return !*text || !strcasecmp(text, "B") || !strcasecmp(text, "i") ||
	       !strcasecmp(text, "iB");
}

bool cc_size_parse(const char *text, uint64_t *bytes)
{
	struct decimal number;
	const char *suffix = parse_decimal(text, &number);

	if (!suffix)
		return false;
	if (!*suffix || !strcasecmp(suffix, "B"))
		return !number.numerator && multiply(&number, 1, bytes);
	for (const struct unit *unit = size_units + 1; unit->name; unit++) {
		if (spells(suffix, unit))
			return multiply(&number, unit->scale, bytes);
	}
	return false;
}

bool cc_share_parse(const char *text, uint32_t *ppm)
{
	struct decimal number;
	const char *suffix = parse_decimal(text, &number);
	uint64_t share;

	if (!suffix || strcmp(suffix, "%") != 0 ||
	    !multiply(&number, WHOLE_PPM / 100, &share) || share > WHOLE_PPM)
		return false;
	*ppm = (uint32_t)share;
	return true;
}

bool cc_span_parse(const char *text, uint64_t *ns)
{
	struct decimal number;
	const char *suffix = parse_decimal(text, &number);

	if (!suffix)
		return false;
	if (!*suffix && !number.whole && !number.numerator)
		return multiply(&number, 1, ns);
	for (const struct unit *unit = span_units; unit->name; unit++) {
		if (!strcasecmp(suffix, unit->name))
			return multiply(&number, unit->scale, ns);
	}
	return false;
}

static struct cc_amount format(uint64_t value, const struct unit *unit)
{
	struct cc_amount amount;

	while (unit[1].name && value >= unit[1].scale)
		unit++;
	snprintf(amount.text, sizeof(amount.text), "%.*f %s",
		 value % unit->scale ? 1 : 0,
		 (double)value / (double)unit->scale, unit->name);
	return amount;
}

struct cc_amount cc_size_format(uint64_t bytes)
{
	return format(bytes, size_units);
}

struct cc_amount cc_span_format(uint64_t ns)
{
	return format(ns, span_units);
}
