// SPDX-License-Identifier: GPL-2.0-or-later
#include "control/json.h"

json_object *cc_json_put(json_object *parent, const char *key,
			 json_object *value)
{
	if (parent && !(key ? json_object_object_add(parent, key, value) :
			      json_object_array_add(parent, value)))
		return value;
	json_object_put(value);
	return NULL;
}

json_object *cc_json_put_object(json_object *parent, const char *key)
{
	return cc_json_put(parent, key, json_object_new_object());
}

json_object *cc_json_put_array(json_object *parent, const char *key)
{
	return cc_json_put(parent, key, json_object_new_array());
}

void cc_json_put_text(json_object *parent, const char *key, const char *value)
{
	cc_json_put(parent, key, json_object_new_string(value));
}

void cc_json_put_number(json_object *parent, const char *key, uint64_t value)
{
	cc_json_put(parent, key, json_object_new_uint64(value));
}

void cc_json_put_flag(json_object *parent, const char *key, bool value)
{
	cc_json_put(parent, key, json_object_new_boolean(value));
}

json_object *cc_json_member(json_object *object, const char *key)
{
	return json_object_object_get(object, key);
}

const char *cc_json_text(json_object *object, const char *key)
{
	json_object *value = cc_json_member(object, key);

	if (!json_object_is_type(value, json_type_string))
		return "";
	return json_object_get_string(value);
}

uint64_t cc_json_number(json_object *object, const char *key)
{
	return json_object_get_uint64(cc_json_member(object, key));
}

bool cc_json_flag(json_object *object, const char *key)
{
	return json_object_get_boolean(cc_json_member(object, key));
}

size_t cc_json_length(json_object *array)
{
	if (!json_object_is_type(array, json_type_array))
		return 0;
	return json_object_array_length(array);
}

static const char *format(json_object *object, int flags)
{
	flags |= JSON_C_TO_STRING_NOSLASHESCAPE;
	return json_object_to_json_string_ext(object, flags) ?: "null";
}

const char *cc_json_line(json_object *object)
{
	return format(object, JSON_C_TO_STRING_PLAIN);
}

const char *cc_json_pretty(json_object *object)
{
	return format(object,
		      JSON_C_TO_STRING_PRETTY | JSON_C_TO_STRING_SPACED);
}
