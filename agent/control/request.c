// SPDX-License-Identifier: GPL-2.0-or-later
#include "control/request.h"

#include <stdio.h>
#include <string.h>

#include "control/json.h"
#include "util/names.h"

enum {
	MAX_DEPTH = 4
};

/* An older agent would ignore the field, but knows no such command. */
#define ATTACH_WITH_HEADERS "attach_with_headers"

static const char *const command_names[CC_COMMANDS] = {
	[CC_COMMAND_STATUS] = "status",
	[CC_COMMAND_ATTACH] = "attach",
	[CC_COMMAND_AWAIT] = "await",
	[CC_COMMAND_INVALIDATE] = "invalidate",
	[CC_COMMAND_VERIFY] = "verify",
	[CC_COMMAND_WARM] = "warm",
	[CC_COMMAND_RESIZE] = "resize",
	[CC_COMMAND_OPEN] = "open",
	[CC_COMMAND_COUNTERS] = "counters",
};

static bool takes_volume(enum cc_command command)
{
	return command != CC_COMMAND_STATUS && command != CC_COMMAND_RESIZE &&
	       command != CC_COMMAND_OPEN && command != CC_COMMAND_COUNTERS;
}

json_object *cc_request_to_json(const struct cc_request *request)
{
	json_object *object = json_object_new_object();

	cc_json_put_text(object, "command",
			 *request->headers_file ?
				 ATTACH_WITH_HEADERS :
				 command_names[request->command]);
	if (request->brief)
		cc_json_put_flag(object, "brief", true);
	if (takes_volume(request->command))
		cc_json_put_text(object, "volume", request->volume);
	if (request->command == CC_COMMAND_RESIZE)
		cc_json_put_text(object, "size", request->size);
	if (request->command == CC_COMMAND_ATTACH) {
		cc_json_put_text(object, "device", request->device);
		cc_json_put_text(object, "mode",
				 cc_mode_name(request->writable));
		if (*request->headers_file)
			cc_json_put_text(object, "headers_file",
					 request->headers_file);
		if (*request->environment)
			cc_json_put_text(object, "environment",
					 request->environment);
	}
	return object;
}

static int take_command(struct cc_request *request, const char *name,
			struct cc_error *error)
{
	if (!strcmp(name, ATTACH_WITH_HEADERS))
		name = command_names[CC_COMMAND_ATTACH];
	for (int i = 0; i < CC_COMMANDS; i++) {
		request->command = (enum cc_command)i;
		if (!strcmp(name, command_names[i]))
			return 0;
	}
	return cc_fail(
		error,
		"the agent has no command \"%.80s\": restart it if coopctl is newer",
		name);
}

static int take_fields(struct cc_request *request, json_object *object,
		       struct cc_error *error)
{
	const char *volume = cc_json_text(object, "volume");
	const char *device = cc_json_text(object, "device");
	const char *headers_file = cc_json_text(object, "headers_file");

	if (take_command(request, cc_json_text(object, "command"), error))
		return -1;
	request->brief = cc_json_flag(object, "brief");
	if (snprintf(request->size, sizeof(request->size), "%s",
		     cc_json_text(object, "size")) > CC_MAX_SIZE_BYTES)
		return cc_fail(error, "a size has at most %d characters",
			       CC_MAX_SIZE_BYTES);
	if (!takes_volume(request->command))
		return 0;
	if (cc_check_volume_name(volume, error))
		return -1;
	snprintf(request->volume, sizeof(request->volume), "%s", volume);
	if (request->command != CC_COMMAND_ATTACH)
		return 0;
	if ((*device != '/' && !strstr(device, "://")) ||
	    strlen(device) >= sizeof(request->device))
		return cc_fail(
			error,
			"expected the absolute path of a block device or a file, or a URL");
	if (snprintf(request->environment, sizeof(request->environment), "%s",
		     cc_json_text(object, "environment")) >=
	    CC_MAX_ENVIRONMENT_BYTES)
		return cc_fail(error, "an environment has less than %d bytes",
			       CC_MAX_ENVIRONMENT_BYTES);
	if (*headers_file &&
	    (*headers_file != '/' ||
	     strlen(headers_file) >= sizeof(request->headers_file)))
		return cc_fail(
			error,
			"expected the absolute path of a file of headers");
	snprintf(request->headers_file, sizeof(request->headers_file), "%s",
		 headers_file);
	snprintf(request->device, sizeof(request->device), "%s", device);
	return cc_parse_mode(cc_json_text(object, "mode"), &request->writable,
			     error);
}

int cc_request_parse(struct cc_request *request, const char *line,
		     size_t length, struct cc_error *error)
{
	json_tokener *tokener;
	json_object *object;
	int result;

	*request = (struct cc_request){ 0 };
	if (length > CC_MAX_REQUEST_BYTES)
		return cc_fail(error, "a request has at most %d bytes",
			       CC_MAX_REQUEST_BYTES);
	tokener = json_tokener_new_ex(MAX_DEPTH);
	if (!tokener)
		return cc_fail(error, "out of memory");
	json_tokener_set_flags(tokener, JSON_TOKENER_STRICT);
	object = json_tokener_parse_ex(tokener, line, (int)length);
	json_tokener_free(tokener);

	if (json_object_is_type(object, json_type_object))
		result = take_fields(request, object, error);
	else
		result = cc_fail(error, "expected one JSON object on one line");
	json_object_put(object);
	return result;
}
