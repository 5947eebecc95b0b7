// SPDX-License-Identifier: GPL-2.0-or-later
/* A line on the control socket is refused with a cause, or means one thing. */
#include "control/request.h"

#include <json-c/json.h>

#include "util/names.h"
#include "fuzz.h"

/* Returns the line that coopctl would send. */
static char *line_of(const struct cc_request *request)
{
	json_object *object = cc_request_to_json(request);
	char *line = strdup(
		json_object_to_json_string_ext(object, JSON_C_TO_STRING_PLAIN));

	assert(line);
	json_object_put(object);
	return line;
}

static void check_round_trip(const struct cc_request *request)
{
	char *line = line_of(request), *echo;
	struct cc_request again;
	struct cc_error error;

	/* Escapes can make it longer than it came. */
	if (strlen(line) <= CC_MAX_REQUEST_BYTES) {
		assert(!cc_request_parse(&again, line, strlen(line), &error));
		echo = line_of(&again);
		assert(!strcmp(line, echo));
		free(echo);
	}
	free(line);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct cc_error error = { "" };
	struct cc_request request;

	if (cc_request_parse(&request, (const char *)data, size, &error)) {
		assert(error.text[0]);
		return 0;
	}
	assert(request.command < CC_COMMANDS);
	fuzz_assert_string(request.volume);
	fuzz_assert_string(request.device);
	fuzz_assert_string(request.size);
	assert(!request.volume[0] ||
	       !cc_check_volume_name(request.volume, &error));
	check_round_trip(&request);
	return 0;
}
