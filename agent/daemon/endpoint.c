// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The HTTP server for Prometheus. Anyone may be on the other end, and the
 * agent's memory is locked, so everything has a bound: a connection gets one
 * request and one reply, and the oldest connections make way for new ones.
 *
 * It is not libevent's evhttp, which limits neither its connections nor what it
 * buffers for each.
 */
#include <errno.h>
#include <event2/buffer.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "daemon/agent.h"

enum {
	MAX_CONNECTIONS = 64,
	MAX_REQUEST_BYTES = 8 << 10,
	/* Replies beyond this many must fit in MAX_UNSENT_BYTES, all together.
	 */
	MAX_LARGE_REPLIES = 3,
	MAX_UNSENT_BYTES = 2 << 20,
	/* The kernel's buffers count against the agent's cgroup too. */
	SEND_BUFFER_BYTES = 32 << 10,
	TIMEOUT_SEC = 10,
};

struct cc_scraper {
	struct cc_agent *agent;
	int fd;
	struct event *event;
	struct evbuffer *reply; /* NULL until the request is complete */
	size_t received;
	char request[MAX_REQUEST_BYTES + 1];
	TAILQ_ENTRY(cc_scraper) list;
};

static void on_ready(evutil_socket_t fd, short events, void *context);

static void hang_up(struct cc_scraper *scraper)
{
	struct cc_endpoint *endpoint = &scraper->agent->endpoint;

	TAILQ_REMOVE(&endpoint->scrapers, scraper, list);
	endpoint->scraper_count--;
	if (scraper->event)
		event_free(scraper->event);
	if (scraper->reply)
		evbuffer_free(scraper->reply);
	close(scraper->fd);
	free(scraper);
}

/* The functions that return a bool return false to end the connection. */
static bool wait_for(struct cc_scraper *scraper, short events)
{
	const struct timeval timeout = { TIMEOUT_SEC, 0 };

	if (scraper->event)
		event_free(scraper->event);
	scraper->event = event_new(scraper->agent->base, scraper->fd,
				   (short)(events | EV_PERSIST), on_ready,
				   scraper);
	return scraper->event && !event_add(scraper->event, &timeout);
}

static size_t unsent_bytes(const struct cc_scraper *scraper)
{
	return scraper->reply ? evbuffer_get_length(scraper->reply) : 0;
}

static void make_room_for_reply(struct cc_endpoint *endpoint)
{
	struct cc_scraper *scraper, *next;
	size_t replies = 0, bytes = 0;

	TAILQ_FOREACH(scraper, &endpoint->scrapers, list) {
		replies += unsent_bytes(scraper) > 0;
		bytes += unsent_bytes(scraper);
	}
	for (scraper = TAILQ_FIRST(&endpoint->scrapers);
	     scraper && replies > MAX_LARGE_REPLIES && bytes > MAX_UNSENT_BYTES;
	     scraper = next) {
		next = TAILQ_NEXT(scraper, list);
		if (!unsent_bytes(scraper))
			continue;
		replies--;
		bytes -= unsent_bytes(scraper);
		hang_up(scraper);
	}
}

/* Returns the status that refuses the request, or NULL if it is a scrape. */
static const char *find_refusal(char *request)
{
	char *line = strsep(&request, "\r\n");
	const char *method = strsep(&line, " ");
	char *path = strsep(&line, " ");

	if (!line || strncmp(line, "HTTP/1.", strlen("HTTP/1.")) != 0)
		return "400 Bad Request";
	if (strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0)
		return "501 Not Implemented";
	/* A proxy may send the whole URL. */
	if (!strncmp(path, "http://", strlen("http://")))
		path = strchrnul(path + strlen("http://"), '/');
	return strcmp(strsep(&path, "?"), "/metrics") ? "404 Not Found" : NULL;
}

static bool write_reply(struct cc_scraper *scraper, struct evbuffer *body,
			bool complete)
{
	bool head_only = !strncmp(scraper->request, "HEAD ", strlen("HEAD "));
	const char *refusal = complete ? find_refusal(scraper->request) :
					 "431 Request Header Fields Too Large";

	if (!refusal && cc_metrics_write(scraper->agent, body))
		refusal = "503 Service Unavailable";
	if (refusal)
		evbuffer_add_printf(body, "%s; the metrics are at /metrics\n",
				    refusal);
	return evbuffer_add_printf(
		       scraper->reply,
		       "HTTP/1.1 %s\r\n"
		       "Content-Type: text/plain; version=0.0.4; charset=utf-8\r\n"
		       "Content-Length: %zu\r\n"
		       "Connection: close\r\n\r\n",
		       refusal ?: "200 OK", evbuffer_get_length(body)) > 0 &&
	       (head_only || !evbuffer_add_buffer(scraper->reply, body));
}

static bool answer(struct cc_scraper *scraper, bool complete)
{
	struct evbuffer *body = evbuffer_new();
	bool written;

	if (!body)
		return false;
	make_room_for_reply(&scraper->agent->endpoint);
	scraper->reply = evbuffer_new();
	written = scraper->reply && write_reply(scraper, body, complete);
	evbuffer_free(body);
	scraper->received = 0;
	return written && wait_for(scraper, EV_WRITE);
}

/*
 * After the reply this reads on, up to the same limit, until the client closes.
 * To close with input unread would reset the connection, and lose the reply.
 */
static bool receive(struct cc_scraper *scraper)
{
	ssize_t got = read(scraper->fd, scraper->request + scraper->received,
			   MAX_REQUEST_BYTES - scraper->received);
	bool full, complete;

	if (got <= 0)
		return got < 0 && errno == EAGAIN;
	scraper->received += (size_t)got;
	full = scraper->received == MAX_REQUEST_BYTES;
	if (scraper->reply)
		return !full;
	complete = strstr(scraper->request, "\n\r\n") ||
		   strstr(scraper->request, "\n\n");
	return !(complete || full) || answer(scraper, complete);
}

static bool send_reply(struct cc_scraper *scraper)
{
	if (evbuffer_write(scraper->reply, scraper->fd) < 0)
		return errno == EAGAIN;
	return unsent_bytes(scraper) ||
	       (!shutdown(scraper->fd, SHUT_WR) && wait_for(scraper, EV_READ));
}

static void on_ready(evutil_socket_t fd, short events, void *context)
{
	struct cc_scraper *scraper = context;

	if (!(events & EV_READ && receive(scraper)) &&
	    !(events & EV_WRITE && send_reply(scraper)))
		hang_up(scraper);
}

/* Half are kept for the agent. The lowest free one tells how many are open. */
static bool has_spare_descriptors(int listener)
{
	int fd = fcntl(listener, F_DUPFD_CLOEXEC, 0);

	if (fd < 0)
		return false;
	close(fd);
	return fd < getdtablesize() / 2;
}

/* One a turn, so that a flood of them does not hold up reads. */
static void on_connection(evutil_socket_t listener, short events, void *context)
{
	struct cc_agent *agent = context;
	struct cc_endpoint *endpoint = &agent->endpoint;
	struct cc_scraper *scraper;
	int fd;

	if (endpoint->scraper_count == MAX_CONNECTIONS ||
	    (endpoint->scraper_count && !has_spare_descriptors(listener)))
		hang_up(TAILQ_FIRST(&endpoint->scrapers));
	fd = accept4(listener, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);
	if (fd < 0) {
		/* The cause may last, and the loop must not spin on it. */
		if (errno != EAGAIN && errno != ECONNABORTED)
			endpoint->paused = !event_del(endpoint->listener);
		return;
	}
	scraper = calloc(1, sizeof(*scraper));
	if (!scraper) {
		close(fd);
		return;
	}
	scraper->agent = agent;
	scraper->fd = fd;
	TAILQ_INSERT_TAIL(&endpoint->scrapers, scraper, list);
	endpoint->scraper_count++;
	if (!wait_for(scraper, EV_READ))
		hang_up(scraper);
}

void cc_endpoint_tick(struct cc_agent *agent)
{
	struct cc_endpoint *endpoint = &agent->endpoint;

	if (endpoint->paused && !event_add(endpoint->listener, NULL))
		endpoint->paused = false;
}

/* Connections inherit the listener's options. */
static bool set_option(int fd, int name, int value)
{
	return !setsockopt(fd, SOL_SOCKET, name, &value, sizeof(value));
}

static int listen_at(struct cc_agent *agent, int fd,
		     const struct sockaddr_storage *name, socklen_t size)
{
	struct event *listener;

	if (!set_option(fd, SO_REUSEADDR, 1) ||
	    !set_option(fd, SO_RCVBUF, MAX_REQUEST_BYTES) ||
	    !set_option(fd, SO_SNDBUF, SEND_BUFFER_BYTES) ||
	    bind(fd, (const struct sockaddr *)name, size) ||
	    listen(fd, 2 * MAX_CONNECTIONS))
		return -1;
	listener = event_new(agent->base, fd, EV_READ | EV_PERSIST,
			     on_connection, agent);
	if (!listener)
		return -1;
	agent->endpoint.listener = listener;
	agent->endpoint.paused = event_add(listener, NULL);
	return 0;
}

/* The cache matters more than its metrics, so it runs without them if need be.
 */
void cc_endpoint_open(struct cc_agent *agent)
{
	const struct cc_addr *addr = &agent->settings->metrics;
	struct sockaddr_storage name;
	char text[CC_ADDR_TEXT_BYTES];
	int size = sizeof(name), fd = -1;
	struct cc_error error;

	TAILQ_INIT(&agent->endpoint.scrapers);
	if (!addr->port)
		return;
	errno = EINVAL;
	if (!evutil_parse_sockaddr_port(cc_addr_format(addr, text),
					(struct sockaddr *)&name, &size))
		fd = socket(name.ss_family,
			    SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
	if (fd >= 0 && !listen_at(agent, fd, &name, (socklen_t)size))
		return;
	cc_error_set(
		&error,
		"cannot serve metrics at %s: %m; set \"metrics\" in [node] to a free address, or to off",
		text);
	cc_log_problem(&agent->endpoint.problem, error.text);
	if (fd >= 0)
		close(fd);
}
