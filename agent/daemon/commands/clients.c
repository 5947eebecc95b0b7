// SPDX-License-Identifier: GPL-2.0-or-later
/* The control socket and its clients. control/request.h has the protocol. */
#include "daemon/commands/clients.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/listener.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "daemon/commands/commands.h"
#include "daemon/commands/status_writer.h"
#include "util/files.h"

#define KEEP_ALIVE CC_SEC

enum {
	MAX_CLIENTS = 2 * CC_MAX_VOLUMES,
	MAX_UNREAD_BYTES = 64 << 10,
	/* Of all clients together. */
	MAX_TOTAL_UNREAD_BYTES = 4 << 20,
	CLIENT_TIMEOUT_SEC = 30,
};

static void drop(struct cc_client *client)
{
	if (client->cancel)
		client->cancel(client);
	TAILQ_REMOVE(&client->agent->control->clients, client, list);
	cc_status_writer_destroy(client->status);
	bufferevent_free(client->stream);
	free(client);
}

static void send_reply(struct cc_client *client, const char *key,
		       json_object *value)
{
	json_object *reply = json_object_new_object();

	if (key)
		cc_json_put(reply, key, value);
	evbuffer_add_printf(bufferevent_get_output(client->stream), "%s\n",
			    cc_json_line(reply));
	json_object_put(reply);
	client->spoken_to = cc_clock_now();
}

static size_t unread_bytes(const struct cc_client *client)
{
	return evbuffer_get_length(bufferevent_get_output(client->stream));
}

static size_t total_unread_bytes(const struct cc_agent *agent)
{
	const struct cc_client *client;
	size_t bytes = 0;

	TAILQ_FOREACH(client, &agent->control->clients, list)
		bytes += unread_bytes(client);
	return bytes;
}

static bool is_behind(const struct cc_client *client)
{
	return client->status || unread_bytes(client) > MAX_UNREAD_BYTES ||
	       (unread_bytes(client) &&
		total_unread_bytes(client->agent) > MAX_TOTAL_UNREAD_BYTES);
}

void cc_client_progress(struct cc_client *client, json_object *object)
{
	if (is_behind(client))
		json_object_put(object);
	else
		send_reply(client, "progress", object);
}

static void end_request(struct cc_client *client)
{
	client->answered = true;
	client->poll = NULL;
	client->cancel = NULL;
}

static void conclude(struct cc_client *client, const char *key,
		     json_object *value)
{
	send_reply(client, key, value);
	end_request(client);
}

void cc_client_succeed(struct cc_client *client, json_object *object)
{
	conclude(client, "result", object ?: json_object_new_object());
}

void cc_client_fail(struct cc_client *client, const char *format, ...)
{
	struct cc_error error;
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(error.text, sizeof(error.text), format, arguments);
	va_end(arguments);
	conclude(client, "error", json_object_new_string(error.text));
}

static void continue_status(struct cc_client *client)
{
	struct evbuffer *out = bufferevent_get_output(client->stream);

	client->spoken_to = cc_clock_now();
	if (!cc_status_writer_step(client->status, out))
		return;
	evbuffer_add_printf(out, "}\n");
	cc_status_writer_destroy(client->status);
	client->status = NULL;
}

static void begin_status(struct cc_client *client, const char *key)
{
	client->status = cc_status_writer_create(
		client->agent,
		client->request.brief ? CC_DETAIL_BRIEF : CC_DETAIL_FULL);
	if (!client->status) {
		if (client->cancel)
			client->cancel(client);
		cc_client_fail(client, "the agent is out of memory");
		return;
	}
	evbuffer_add_printf(bufferevent_get_output(client->stream),
			    "{\"%s\":", key);
	continue_status(client);
}

void cc_client_progress_with_status(struct cc_client *client)
{
	begin_status(client, "progress");
}

void cc_client_succeed_with_status(struct cc_client *client)
{
	begin_status(client, "result");
	end_request(client);
}

static void on_readable(struct bufferevent *stream, void *context)
{
	const struct timeval timeout = { CLIENT_TIMEOUT_SEC, 0 };
	struct evbuffer *input = bufferevent_get_input(stream);
	struct cc_client *client = context;
	size_t length = evbuffer_get_length(input);
	struct cc_error error;
	char *line;

	if (client->asked) {
		evbuffer_drain(input, length);
		return;
	}
	line = evbuffer_readln(input, &length, EVBUFFER_EOL_CRLF);
	if (!line && evbuffer_get_length(input) <= CC_MAX_REQUEST_BYTES)
		return;

	client->asked = true;
	client->since = cc_clock_now();
	bufferevent_set_timeouts(stream, NULL, &timeout);
	if (!line)
		cc_client_fail(client, "a request has at most %d bytes",
			       CC_MAX_REQUEST_BYTES);
	else if (cc_request_parse(&client->request, line, length, &error))
		cc_client_fail(client, "%s", error.text);
	else if (total_unread_bytes(client->agent) > MAX_TOTAL_UNREAD_BYTES)
		cc_client_fail(
			client,
			"other clients have left too many replies unread: try again, or end them");
	else
		cc_command_start(client);
	free(line);
}

static void on_written(struct bufferevent *stream, void *context)
{
	struct cc_client *client = context;

	if (client->status)
		continue_status(client);
	else if (client->answered)
		drop(client);
}

/* A client that has only closed its own half still gets its answer. */
static void on_event(struct bufferevent *stream, short events, void *context)
{
	struct cc_client *client = context;

	if (events != (BEV_EVENT_READING | BEV_EVENT_EOF) || !client->asked ||
	    client->cancel)
		drop(client);
}

/* How many user ids the process's namespace has; 0 if that cannot be told. */
static uint64_t ids_of(pid_t pid)
{
	char path[sizeof("/proc//uid_map") + 11], line[64];
	uint64_t ids = 0;
	FILE *map;

	snprintf(path, sizeof(path), "/proc/%d/uid_map", pid);
	map = fopen(path, "re");
	if (!map)
		return 0;
	while (fgets(line, sizeof(line), map) && strchr(line, ' '))
		ids += strtoull(strrchr(line, ' '), NULL, 10);
	fclose(map);
	return ids;
}

/*
 * A sandbox's root may be mapped to ours, and is then told by its having fewer
 * ids. A client without a pid here is outside the agent's own container.
 */
static bool is_trusted(const struct ucred *peer)
{
	return (!peer->uid || peer->uid == geteuid()) &&
	       (!peer->pid || ids_of(peer->pid) >= ids_of(getpid()));
}

static bool may_connect(const struct cc_agent *agent, int fd)
{
	struct ucred peer;
	socklen_t size = sizeof(peer);
	const struct cc_client *client;
	size_t count = 0;

	TAILQ_FOREACH(client, &agent->control->clients, list)
		count++;
	return count < MAX_CLIENTS &&
	       !getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &size) &&
	       is_trusted(&peer);
}

static void on_connection(struct evconnlistener *listener, evutil_socket_t fd,
			  struct sockaddr *from, int size, void *context)
{
	const struct timeval timeout = { CLIENT_TIMEOUT_SEC, 0 };
	struct cc_agent *agent = context;
	struct cc_client *client = NULL;

	if (may_connect(agent, fd))
		client = calloc(1, sizeof(*client));
	if (client)
		client->stream = bufferevent_socket_new(agent->base, fd,
							BEV_OPT_CLOSE_ON_FREE);
	if (!client || !client->stream) {
		free(client);
		close(fd);
		return;
	}
	client->agent = agent;
	client->spoken_to = cc_clock_now();
	TAILQ_INSERT_TAIL(&agent->control->clients, client, list);
	bufferevent_setcb(client->stream, on_readable, on_written, on_event,
			  client);
	bufferevent_set_timeouts(client->stream, &timeout, &timeout);
	bufferevent_enable(client->stream, EV_READ);
}

void cc_control_poll(struct cc_agent *agent)
{
	struct cc_client *client;

	TAILQ_FOREACH(client, &agent->control->clients, list) {
		if (client->poll)
			client->poll(client);
		if (client->asked && !client->answered && !is_behind(client) &&
		    cc_clock_now() > client->spoken_to + KEEP_ALIVE)
			send_reply(client, NULL, NULL);
	}
}

/* Held until the process ends, so a socket found under it is a dead agent's. */
static int take_lock(const char *socket_path, struct cc_error *error)
{
	char path[CC_MAX_SOCKET_PATH_BYTES + sizeof(".lock")];
	int fd;

	snprintf(path, sizeof(path), "%s.lock", socket_path);
	cc_make_parent(path, 0755);
	fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
	if (fd < 0)
		return cc_fail(
			error,
			"cannot create %s: %m; run the agent as root, or set control_socket in [node]",
			path);
	if (!flock(fd, LOCK_EX | LOCK_NB))
		return 0;
	close(fd);
	return cc_fail(
		error,
		"another agent is running, with the control socket %s: stop it first",
		socket_path);
}

int cc_control_open(struct cc_agent *agent, struct cc_error *error)
{
	const char *path = agent->settings->control_socket;
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	struct stat status;
	mode_t mask;

	if (take_lock(path, error))
		return -1;
	if (!lstat(path, &status) && S_ISSOCK(status.st_mode))
		unlink(path);
	memcpy(address.sun_path, path, strlen(path));
	mask = umask(0177);
	agent->control->listener = evconnlistener_new_bind(
		agent->base, on_connection, agent,
		LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, MAX_CLIENTS,
		(struct sockaddr *)&address, sizeof(address));
	umask(mask);
	if (agent->control->listener)
		return 0;
	return cc_fail(
		error,
		"cannot make the control socket %s: %m; set control_socket in [node] to a path that is free",
		path);
}

void cc_control_close(struct cc_agent *agent)
{
	if (!agent->control->listener)
		return;
	unlink(agent->settings->control_socket);
	evconnlistener_free(agent->control->listener);
	agent->control->listener = NULL;
}
