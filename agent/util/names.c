// SPDX-License-Identifier: GPL-2.0-or-later
#include "util/names.h"

#include <ctype.h>
#include <string.h>

#include "core/base/types.h"

static bool is_name(const char *name)
{
	if (!isalnum((unsigned char)*name) || strlen(name) > CC_MAX_NAME_BYTES)
		return false;
	for (; *name; name++) {
		if (!isalnum((unsigned char)*name) && !strchr("._+-", *name))
			return false;
	}
	return true;
}

static int check(const char *kind, const char *name, struct cc_error *error)
{
	if (is_name(name))
		return 0;
	return cc_fail(
		error,
		"\"%.80s\" is not a valid %s name: expected 1 to %d letters, digits and . _ + -, beginning with a letter or digit",
		name, kind, CC_MAX_NAME_BYTES);
}

int cc_check_node_name(const char *name, struct cc_error *error)
{
	return check("node", name, error);
}

int cc_check_volume_name(const char *name, struct cc_error *error)
{
	if (!strcmp(name, "control"))
		return cc_fail(
			error,
			"the name \"control\" is device-mapper's own: choose another");
	return check("volume", name, error);
}

void cc_no_such_volume(const char *name, struct cc_error *error)
{
	cc_error_set(
		error,
		"no volume is attached as %s: \"coopctl status\" lists the volumes",
		name);
}

int cc_parse_mode(const char *text, bool *writable, struct cc_error *error)
{
	*writable = !strcasecmp(text, "rw");
	if (*writable || !strcasecmp(text, "ro"))
		return 0;
	return cc_fail(error, "mode cannot be \"%.80s\": expected ro or rw",
		       text);
}

const char *cc_mode_name(bool writable)
{
	return writable ? "rw" : "ro";
}
