/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Specifications such as "zipf:alpha=0.4,reads=1e6": a name, then settings. */
#ifndef CC_SIM_SPEC_H
#define CC_SIM_SPEC_H

#include "sim/base.h"

enum cc_unit {
	CC_UNIT_COUNT, /* uint64_t: 1500, 1e6 */
	CC_UNIT_BYTES, /* uint64_t: 8K */
	CC_UNIT_SPAN, /* uint64_t nanoseconds: 5ms */
	CC_UNIT_REAL, /* double: 0.3, 30% */
};

/* A field of some struct. A table of them ends with one that has no name. */
struct cc_setting {
	const char *name;
	size_t offset;
	enum cc_unit unit;
	uint64_t min, max;
};

struct cc_spec {
	char text[512];
	const char *name;
	char *rest;
};

int cc_spec_open(struct cc_spec *spec, const char *text,
		 struct cc_error *error);
/* Returns 1 and the next setting, 0 after the last, or -1. */
int cc_spec_next(struct cc_spec *spec, const char **key, const char **value,
		 struct cc_error *error);
/* Stores all of the settings in @object. */
int cc_spec_apply(struct cc_spec *spec, const struct cc_setting *table,
		  void *object, struct cc_error *error);
int cc_setting_store(const struct cc_setting *setting, const char *value,
		     void *object, struct cc_error *error);

#endif
