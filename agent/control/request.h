/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The control socket's protocol. A client connects, sends one JSON object on
 * one line, and reads objects, one a line, until the agent hangs up:
 *
 *	{"command": "attach", "volume": "data", "device": "/dev/sdb", "mode":
 *"ro"}
 *
 *	{}			the agent is alive; about once a second
 *	{"progress": {...}}
 *	{"result": {...}}	the last, on success
 *	{"error": "..."}	the last, on failure
 */
#ifndef CC_CONTROL_REQUEST_H
#define CC_CONTROL_REQUEST_H

#include <limits.h>
#include <stddef.h>

#include "core/base/types.h"
#include "util/error.h"

#define CC_DEFAULT_SOCKET "/run/coopcache/control.sock"

enum {
	CC_MAX_SOCKET_PATH_BYTES = 107,
	CC_MAX_SIZE_BYTES = 63,
	CC_MAX_ENVIRONMENT_BYTES = 6 << 10,
	CC_MAX_REQUEST_BYTES = 16 << 10,
};

enum cc_command {
	CC_COMMAND_STATUS,
	CC_COMMAND_ATTACH,
	/* Until the agent has caught up with a reload or a detach. */
	CC_COMMAND_AWAIT,
	CC_COMMAND_INVALIDATE,
	CC_COMMAND_VERIFY,
	/* Has no last reply: it lasts until the client hangs up. */
	CC_COMMAND_WARM,
	CC_COMMAND_RESIZE,
	/* The connection then goes on as control/mailbox.h says. */
	CC_COMMAND_OPEN,
	/* Of the library's volumes: each a struct cc_counters, word by word. */
	CC_COMMAND_COUNTERS,
	CC_COMMANDS,
};

struct cc_request {
	enum cc_command command;
	char volume[CC_MAX_NAME_BYTES + 1]; /* for commands that have one */
	char device[PATH_MAX]; /* for attach, like @writable */
	bool writable;
	char headers_file[PATH_MAX]; /* for attach: absolute, or empty */
	/* For attach: NAME=VALUE lines, to open the source with. */
	char environment[CC_MAX_ENVIRONMENT_BYTES];
	char size[CC_MAX_SIZE_BYTES + 1]; /* for resize, as it was typed */
	bool brief; /* a status may leave out each volume's "peers" */
};

struct json_object;

/* Returns NULL if memory is short. */
struct json_object *cc_request_to_json(const struct cc_request *request);
int cc_request_parse(struct cc_request *request, const char *line,
		     size_t length, struct cc_error *error);

/* Connects without waiting. Returns a non-blocking socket, or -1 and errno. */
int cc_request_connect(const char *path);

#endif
