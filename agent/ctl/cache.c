// SPDX-License-Identifier: GPL-2.0-or-later
/* The commands that the agent carries out on its cache. */
#include <inttypes.h>

#include "ctl/client.h"
#include "ctl/output.h"

int cc_do_invalidate(struct cc_call *call)
{
	struct cc_request request = cc_request_for(call, CC_COMMAND_INVALIDATE);
	json_object *volume;
	uint64_t lagging;

	if (cc_ask(call, &request, NULL, &volume))
		return -1;
	lagging = cc_json_number(volume, "lagging");
	if (cc_json_member(volume, "problem"))
		cc_warn("volume %s: %s", request.volume,
			cc_printable(volume, "problem").text);
	json_object_put(volume);
	if (lagging)
		return cc_fail(
			&call->error,
			"peers that did not confirm: %" PRIu64
			"; they serve their own readers from the old generation until they hear from a peer, so run this there too (see \"coopctl peers\")",
			lagging);
	printf("Volume %s has a new generation. File systems on it may still hold old pages.\n",
	       request.volume);
	return 0;
}

static void show_verify(json_object *report)
{
	char detail[64];

	snprintf(detail, sizeof(detail), "%" PRIu64 " chunks",
		 cc_json_number(report, "compared"));
	cc_progress("verify", cc_json_number(report, "permille"), 1000, detail);
}

static int fail_unless_verified(struct cc_call *call, json_object *report)
{
	uint64_t unreadable = cc_json_number(report, "unreadable");
	uint64_t failed = cc_json_number(report, "nodes_failed");

	if (cc_json_number(report, "different"))
		return cc_fail(
			&call->error,
			"the cache differs from the backing device, first in the chunk at byte %" PRIu64
			" on %s; caching has stopped. Find what wrote the device, run \"coopctl invalidate %s\", and mount again",
			cc_json_number(report, "first_offset"),
			cc_json_text(report, "first_node"), call->args[0]);
	if (!failed && !unreadable)
		return 0;
	return cc_fail(
		&call->error,
		"the check is not complete: nodes that did not finish: %" PRIu64
		"; chunks that could not be read from the device: %" PRIu64,
		failed, unreadable);
}

int cc_do_verify(struct cc_call *call)
{
	struct cc_request request = cc_request_for(call, CC_COMMAND_VERIFY);
	json_object *report;
	int result;

	if (cc_ask(call, &request, show_verify, &report))
		return -1;
	show_verify(report);
	cc_progress_end();
	if (call->json)
		cc_print_json(report);
	else
		printf("Nodes: %" PRIu64 ", chunks compared: %" PRIu64
		       ", different: %" PRIu64 "\n",
		       cc_json_number(report, "nodes"),
		       cc_json_number(report, "compared"),
		       cc_json_number(report, "different"));
	result = fail_unless_verified(call, report);
	json_object_put(report);
	return result;
}

static void show_resize(json_object *pool)
{
	uint64_t now = cc_json_number(pool, "bytes");
	uint64_t wanted = cc_json_number(pool, "configured_bytes");

	cc_progress("resize", MIN(now, wanted), MAX(now, wanted),
		    cc_size_format(now).text);
}

int cc_do_resize(struct cc_call *call)
{
	struct cc_request request = { .command = CC_COMMAND_RESIZE };
	json_object *pool;
	int result = 0;

	if (snprintf(request.size, sizeof(request.size), "%s", call->args[0]) >
	    CC_MAX_SIZE_BYTES)
		return cc_fail(&call->error, "expected %s", CC_MEMORY_EXPECTED);
	if (cc_ask(call, &request, show_resize, &pool))
		return -1;
	printf("The pool has %s.\n", cc_json_size(pool, "bytes").text);
	if (cc_json_number(pool, "bytes") !=
	    cc_json_number(pool, "configured_bytes"))
		result = cc_fail(&call->error, "%s; it will grow when it can",
				 cc_json_problem_or(pool, "memory is short"));
	json_object_put(pool);
	return result;
}
