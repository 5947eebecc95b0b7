// SPDX-License-Identifier: GPL-2.0-or-later
#include "ctl/opened.h"

#include <poll.h>
#include <stdlib.h>
#include <string.h>

#include "ctl/client.h"

enum {
	/* The module's counters must not wait long for a frozen agent. */
	TIMEOUT_MS = 1000
};

static bool has_spoken(const struct cc_dialog *dialog)
{
	struct pollfd readable = { .fd = dialog->fd, .events = POLLIN };

	return poll(&readable, 1, TIMEOUT_MS) > 0;
}

/* Leaves the call's error as it was. */
static json_object *ask_counters(struct cc_call *call)
{
	const struct cc_request request = { .command = CC_COMMAND_COUNTERS };
	const struct cc_error before = call->error;
	json_object *volumes = NULL;
	struct cc_dialog dialog;

	if (!cc_dialog_open(call, &dialog, &request) && has_spoken(&dialog))
		cc_dialog_next(call, &dialog, &volumes);
	cc_dialog_close(&dialog);
	call->error = before;
	return volumes;
}

int cc_require_service(struct cc_call *call)
{
	const struct cc_request request = { .command = CC_COMMAND_COUNTERS };
	const struct cc_error before = call->error;
	json_object *volumes = NULL;
	struct cc_dialog dialog;
	int opened = cc_dialog_open(call, &dialog, &request);
	bool hung_up = !opened && has_spoken(&dialog) &&
		       cc_dialog_next(call, &dialog, &volumes) ==
			       CC_AGENT_ABSENT;

	cc_dialog_close(&dialog);
	json_object_put(volumes);
	if (hung_up || (opened && opened != CC_AGENT_ABSENT))
		return -1;
	call->error = before;
	return 0;
}

static void take_words(struct cc_counters *counters, json_object *array)
{
	size_t count = MIN(cc_json_length(array),
			   sizeof(*counters) / sizeof(__u64));

	for (size_t i = 0; i < count; i++)
		((__u64 *)counters)[i] = json_object_get_uint64(
			json_object_array_get_idx(array, i));
}

size_t cc_tally_add_opened(struct cc_call *call, const char *name,
			   struct cc_tally **tallies, size_t count)
{
	json_object *volumes = ask_counters(call);

	if (!volumes)
		return count;
	json_object_object_foreach(volumes, key, words) {
		struct cc_tally *more;

		if (name && strcmp(name, key) != 0)
			continue;
		more = reallocarray(*tallies, count + 1, sizeof(*more));
		if (!more)
			break;
		*tallies = more;
		more += count++;
		*more = (struct cc_tally){ 0 };
		snprintf(more->mapping.name, sizeof(more->mapping.name), "%s",
			 key);
		take_words(&more->counters, words);
	}
	json_object_put(volumes);
	return count;
}

int cc_fail_unattached(struct cc_call *call, const char *name)
{
	json_object *volumes = ask_counters(call);

	if (cc_json_member(volumes, name))
		cc_error_set(
			&call->error,
			"volume %s is open through the library, and has no device for this command: it is read, and closed, by the programs that opened it",
			name);
	json_object_put(volumes);
	return -1;
}
