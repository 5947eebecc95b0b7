/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Shorthand for json-c. Any object may be NULL, as when memory was short. */
#ifndef CC_CONTROL_JSON_H
#define CC_CONTROL_JSON_H

#include <json-c/json.h>
#include <stdbool.h>
#include <stdint.h>

/* Gives @value to @parent and returns it. An array takes a NULL @key. */
json_object *cc_json_put(json_object *parent, const char *key,
			 json_object *value);
json_object *cc_json_put_object(json_object *parent, const char *key);
json_object *cc_json_put_array(json_object *parent, const char *key);
void cc_json_put_text(json_object *parent, const char *key, const char *value);
void cc_json_put_number(json_object *parent, const char *key, uint64_t value);
void cc_json_put_flag(json_object *parent, const char *key, bool value);
/* Puts the number under the name that it has in its struct. */
#define CC_JSON_PUT_FIELD(parent, from, field) \
	cc_json_put_number(parent, #field, (from)->field)

static inline void cc_json_put_problem(json_object *parent, const char *text)
{
	if (*text)
		cc_json_put_text(parent, "problem", text);
}

/* A missing member reads as NULL, "", 0 or false. */
json_object *cc_json_member(json_object *object, const char *key);
const char *cc_json_text(json_object *object, const char *key);
uint64_t cc_json_number(json_object *object, const char *key);
bool cc_json_flag(json_object *object, const char *key);
/* The length of an array, or 0 for anything else. */
size_t cc_json_length(json_object *array);

static inline const char *cc_json_problem_or(json_object *object,
					     const char *fallback)
{
	return cc_json_member(object, "problem") ?
		       cc_json_text(object, "problem") :
		       fallback;
}

/* Both are valid for as long as @object. */
const char *cc_json_line(json_object *object);
const char *cc_json_pretty(json_object *object);

#endif
