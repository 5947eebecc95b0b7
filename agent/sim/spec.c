// SPDX-License-Identifier: GPL-2.0-or-later
#include "sim/spec.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "util/size.h"

static const char separators[] = ":, ";

int cc_spec_open(struct cc_spec *spec, const char *text, struct cc_error *error)
{
	if (strlen(text) >= sizeof(spec->text))
		return cc_fail(error, "\"%.40s...\" is too long", text);
	snprintf(spec->text, sizeof(spec->text), "%s", text);
	spec->name = strtok_r(spec->text, separators, &spec->rest);
	if (!spec->name)
		spec->name = "";
	return 0;
}

int cc_spec_next(struct cc_spec *spec, const char **key, const char **value,
		 struct cc_error *error)
{
	char *word = strtok_r(NULL, separators, &spec->rest);

	if (!word)
		return 0;
	*key = strsep(&word, "=");
	*value = word;
	if (!word)
		return cc_fail(error, "expected NAME=VALUE, not \"%s\"", *key);
	return 1;
}

static bool parse_real(const char *text, double *value)
{
	char *end;

	if (!isdigit((unsigned char)*text) && *text != '.')
		return false;
	*value = strtod(text, &end);
	if (end != text && !strcmp(end, "%")) {
		*value /= 100;
		end++;
	}
	return !*end;
}

static bool parse_count(const char *text, uint64_t *value)
{
	double real;

	if (*text && !text[strspn(text, "0123456789")]) {
		errno = 0;
		*value = strtoull(text, NULL, 10);
		return !errno;
	}
	/* "1.000" may mean one or a thousand, so a point needs an exponent. */
	if (!strpbrk(text, "eE") || !parse_real(text, &real) ||
	    real != floor(real) || real > 0x1p63)
		return false;
	*value = (uint64_t)real;
	return true;
}

static struct cc_amount format_count(uint64_t count)
{
	struct cc_amount amount;

	snprintf(amount.text, sizeof(amount.text), "%" PRIu64, count);
	return amount;
}

static const struct unit {
	const char *what;
	bool (*parse)(const char *text, uint64_t *value);
	struct cc_amount (*format)(uint64_t value);
} units[] = {
	[CC_UNIT_COUNT] = { "a whole number", parse_count, format_count },
	[CC_UNIT_BYTES] = { "a size", cc_size_parse, cc_size_format },
	[CC_UNIT_SPAN] = { "a time with its unit", cc_span_parse,
			   cc_span_format },
	[CC_UNIT_REAL] = { "a number", NULL, format_count },
};

int cc_setting_store(const struct cc_setting *setting, const char *value,
		     void *object, struct cc_error *error)
{
	const struct unit *unit = &units[setting->unit];
	char *field = (char *)object + setting->offset;
	uint64_t whole;
	double real;

	if (unit->parse && unit->parse(value, &whole) &&
	    whole >= setting->min && whole <= setting->max) {
		memcpy(field, &whole, sizeof(whole));
		return 0;
	}
	if (!unit->parse && parse_real(value, &real) &&
	    real >= (double)setting->min && real <= (double)setting->max) {
		memcpy(field, &real, sizeof(real));
		return 0;
	}
	return cc_fail(error, "%s cannot be \"%s\": expected %s from %s to %s",
		       setting->name, value, unit->what,
		       unit->format(setting->min).text,
		       unit->format(setting->max).text);
}

static const struct cc_setting *find(const struct cc_spec *spec,
				     const struct cc_setting *table,
				     const char *key, struct cc_error *error)
{
	cc_error_set(error, "%s has no setting \"%s\": expected one of",
		     spec->name, key);
	for (size_t i = 0; table[i].name; i++) {
		if (!strcasecmp(table[i].name, key))
			return &table[i];
		cc_offer(error, i, table[i].name);
	}
	return NULL;
}

int cc_spec_apply(struct cc_spec *spec, const struct cc_setting *table,
		  void *object, struct cc_error *error)
{
	const char *key, *value;
	int more;

	while ((more = cc_spec_next(spec, &key, &value, error)) > 0) {
		const struct cc_setting *setting = find(spec, table, key,
							error);

		if (!setting || cc_setting_store(setting, value, object, error))
			return -1;
	}
	return more;
}
