// SPDX-License-Identifier: GPL-2.0-or-later
/* Talking to the agent. daemon/request.h has the protocol. */
#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "ctl/ctl.h"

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
	cc_error_set(
		&call->error,
		"the agent does not answer: it is stopped or stuck; restart it. Reads go to the backing device meanwhile");
	return CC_AGENT_ABSENT;
}

static int explain_connect(struct cc_call *call, const char *path)
{
	if (errno == EAGAIN)
		return refuse_silence(call);
	if (errno != ENOENT && errno != ECONNREFUSED)
		return cc_fail(&call->error,
			       "cannot reach the agent at %s: %m%s", path,
			       errno == EACCES ? "; run this as root" : "");
	cc_error_set(
		&call->error,
		"the agent is not running (nothing listens at %s): start coopcached",
		path);
	return CC_AGENT_ABSENT;
}

int cc_session_open(struct cc_call *call, struct cc_session *session,
		    const struct cc_request *request)
{
	const char *path = socket_path(call), *line;
	json_object *object;

	*session = (struct cc_session){ .fd = -1 };
	if (!path)
		return -1;
	session->fd = cc_request_connect(path);
	if (session->fd < 0)
		return explain_connect(call, path);
	/* It fits the socket. If the agent has hung up, reading will tell. */
	object = cc_request_to_json(request);
	line = cc_json_line(object);
	send(session->fd, line, strlen(line), MSG_NOSIGNAL);
	send(session->fd, "\n", 1, MSG_NOSIGNAL);
	json_object_put(object);
	return 0;
}

void cc_session_close(struct cc_session *session)
{
	if (session->fd >= 0)
		close(session->fd);
	free(session->buffer);
}

static int read_more(struct cc_call *call, struct cc_session *session)
{
	struct pollfd readable = { .fd = session->fd, .events = POLLIN };
	ssize_t got;

	if (session->length == session->room) {
		size_t room = MAX(2 * session->room, FIRST_BUFFER_BYTES);
		char *buffer = realloc(session->buffer, room);

		if (!buffer)
			return cc_fail(&call->error, "out of memory");
		session->buffer = buffer;
		session->room = room;
	}
	if (!poll(&readable, 1, SILENCE_MS))
		return refuse_silence(call);
	got = read(session->fd, session->buffer + session->length,
		   session->room - session->length);
	if (got > 0)
		session->length += (size_t)got;
	if (got > 0 || (got < 0 && (errno == EAGAIN || errno == EINTR)))
		return 0;
	cc_error_set(
		&call->error,
		"the agent hung up: it has stopped, or will not talk to this user; see its log");
	return CC_AGENT_ABSENT;
}

static int read_reply(struct cc_call *call, struct cc_session *session,
		      json_object **reply)
{
	char *end = NULL;
	int result;

	while (!session->length ||
	       !(end = memchr(session->buffer, '\n', session->length))) {
		result = read_more(call, session);
		if (result)
			return result;
	}
	*end++ = '\0';
	*reply = json_tokener_parse(session->buffer);
	session->length -= (size_t)(end - session->buffer);
	memmove(session->buffer, end, session->length);
	return *reply ? 0 :
			cc_fail(&call->error, "the agent's reply is no JSON");
}

int cc_session_next(struct cc_call *call, struct cc_session *session,
		    json_object **object)
{
	json_object *reply;
	int result;

	for (*object = NULL; !*object; json_object_put(reply)) {
		result = read_reply(call, session, &reply);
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

struct cc_request cc_request_for(enum cc_command command, const char *volume)
{
	struct cc_request request = { .command = command };

	snprintf(request.volume, sizeof(request.volume), "%s", volume);
	return request;
}

int cc_ask(struct cc_call *call, const struct cc_request *request,
	   cc_progress_handler progress, json_object **result)
{
	struct cc_session session;
	json_object *object = NULL;
	int status = cc_session_open(call, &session, request);

	while (!status &&
	       (status = cc_session_next(call, &session, &object)) > 0) {
		if (progress)
			progress(object);
		json_object_put(object);
		status = 0;
	}
	cc_session_close(&session);
	cc_progress_end();
	if (result)
		*result = object;
	else
		json_object_put(object);
	return status;
}

int cc_ask_status(struct cc_call *call, json_object **status)
{
	const struct cc_request request = { .command = CC_COMMAND_STATUS };

	return cc_ask(call, &request, NULL, status);
}
