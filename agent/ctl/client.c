// SPDX-License-Identifier: GPL-2.0-or-later
/* Talking to the agent. control/request.h has the protocol. */
#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "ctl/client.h"
#include "ctl/output.h"

enum {
	/* A live agent says something every second. */
	SILENCE_MS = 10000,
	FIRST_BUFFER_BYTES = 16 << 10,
};

/* Only a config that was asked for has to be readable. */
static const char *socket_path(struct cc_call *call)
{
	if (call->socket)
		return call->socket;
	if (cc_call_settings(call))
		return call->settings->control_socket;
	return call->config ? NULL : CC_DEFAULT_SOCKET;
}

static int refuse_silence(struct cc_call *call)
{
	return cc_fail_with(
		CC_AGENT_ABSENT, &call->error,
		"the agent does not answer: it is stopped or stuck; restart it. Reads go to the backing device meanwhile");
}

static int explain_connect(struct cc_call *call, const char *path)
{
	if (errno == EAGAIN)
		return refuse_silence(call);
	if (errno != ENOENT && errno != ECONNREFUSED)
		return cc_fail(&call->error,
			       "cannot reach the agent at %s: %m%s", path,
			       errno == EACCES ? "; run this as root" : "");
	return cc_fail_with(
		CC_AGENT_ABSENT, &call->error,
		"the agent is not running (nothing listens at %s): start coopcached",
		path);
}

int cc_dialog_open(struct cc_call *call, struct cc_dialog *dialog,
		   const struct cc_request *request)
{
	const char *path = socket_path(call), *line;
	json_object *object;

	*dialog = (struct cc_dialog){ .fd = -1 };
	if (!path)
		return -1;
	dialog->fd = cc_request_connect(path);
	if (dialog->fd < 0)
		return explain_connect(call, path);
	/* It fits the socket. If the agent has hung up, reading will tell. */
	object = cc_request_to_json(request);
	line = cc_json_line(object);
	send(dialog->fd, line, strlen(line), MSG_NOSIGNAL);
	send(dialog->fd, "\n", 1, MSG_NOSIGNAL);
	json_object_put(object);
	return 0;
}

void cc_dialog_close(struct cc_dialog *dialog)
{
	if (dialog->fd >= 0)
		close(dialog->fd);
	free(dialog->buffer);
}

static int timeout_ms(const struct cc_call *call)
{
	uint64_t now = cc_clock_now();

	if (!call->deadline)
		return SILENCE_MS;
	return (int)((MAX(call->deadline, now) - now) / CC_MSEC);
}

static int read_more(struct cc_call *call, struct cc_dialog *dialog)
{
	struct pollfd readable = { .fd = dialog->fd, .events = POLLIN };
	ssize_t got;

	if (dialog->length == dialog->room) {
		size_t room = MAX(2 * dialog->room, FIRST_BUFFER_BYTES);
		char *buffer = realloc(dialog->buffer, room);

		if (!buffer)
			return cc_fail(&call->error, "out of memory");
		dialog->buffer = buffer;
		dialog->room = room;
	}
	if (!poll(&readable, 1, timeout_ms(call)))
		return refuse_silence(call);
	got = read(dialog->fd, dialog->buffer + dialog->length,
		   dialog->room - dialog->length);
	if (got > 0)
		dialog->length += (size_t)got;
	if (got > 0 || (got < 0 && (errno == EAGAIN || errno == EINTR)))
		return 0;
	return cc_fail_with(
		CC_AGENT_ABSENT, &call->error,
		"the agent hung up: it has stopped, or will not talk to this user; see its log");
}

static int read_reply(struct cc_call *call, struct cc_dialog *dialog,
		      json_object **reply)
{
	size_t searched = 0;
	char *end = NULL;
	int result;

	while (dialog->length == searched ||
	       !(end = memchr(dialog->buffer + searched, '\n',
			      dialog->length - searched))) {
		searched = dialog->length;
		result = read_more(call, dialog);
		if (result)
			return result;
	}
	*end++ = '\0';
	*reply = json_tokener_parse(dialog->buffer);
	dialog->length -= (size_t)(end - dialog->buffer);
	memmove(dialog->buffer, end, dialog->length);
	return *reply ? 0 :
			cc_fail(&call->error, "the agent's reply is no JSON");
}

int cc_dialog_next(struct cc_call *call, struct cc_dialog *dialog,
		   json_object **object)
{
	json_object *reply;
	int result;

	for (*object = NULL; !*object; json_object_put(reply)) {
		result = read_reply(call, dialog, &reply);
		if (result)
			return result;
		if (cc_json_member(reply, "error")) {
			call->error = cc_printable(reply, "error");
			json_object_put(reply);
			return -1;
		}
		result = !cc_json_member(reply, "result");
		*object = json_object_get(
			cc_json_member(reply, result ? "progress" : "result"));
	}
	return result;
}

struct cc_request cc_request_for(const struct cc_call *call,
				 enum cc_command command)
{
	struct cc_request request = { .command = command };

	snprintf(request.volume, sizeof(request.volume), "%s", call->args[0]);
	return request;
}

int cc_ask(struct cc_call *call, const struct cc_request *request,
	   cc_progress_handler progress, json_object **result)
{
	struct cc_dialog dialog;
	json_object *object = NULL;
	int status = cc_dialog_open(call, &dialog, request);

	while (!status &&
	       (status = cc_dialog_next(call, &dialog, &object)) > 0) {
		if (progress)
			progress(object);
		json_object_put(object);
		status = 0;
	}
	cc_dialog_close(&dialog);
	cc_progress_end();
	if (result)
		*result = object;
	else
		json_object_put(object);
	return status;
}

int cc_ask_status(struct cc_call *call, json_object **status)
{
	const struct cc_request request = { .command = CC_COMMAND_STATUS,
					    .brief = true };

	return cc_ask(call, &request, NULL, status);
}

int cc_ask_full_status(struct cc_call *call, json_object **status)
{
	const struct cc_request request = { .command = CC_COMMAND_STATUS };

	return cc_ask(call, &request, NULL, status);
}
