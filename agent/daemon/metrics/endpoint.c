// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The HTTP server for Prometheus. Anyone may be on the other end, and the
 * agent's memory is locked. libevent 2.1 limits neither its connections nor
 * what it buffers for each, so this file makes their streams and keeps hold of
 * them.
 */
#include "daemon/metrics/endpoint.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/http.h>
#include <event2/listener.h>
#include <sys/socket.h>

#include "daemon/metrics/metrics.h"

enum {
	MAX_HEADER_BYTES = 8 << 10,
	/* A header of one byte costs libevent over a hundred. */
	MAX_LINES = 100,
	MAX_UNREAD_BYTES = 2 * MAX_HEADER_BYTES,
	/* More replies than this must fit in MAX_UNSENT_BYTES, all together. */
	MAX_LARGE_REPLIES = 3,
	MAX_UNSENT_BYTES = 2 << 20,
	/* The kernel's buffers count against the agent's cgroup too. */
	SOCKET_BYTES = 32 << 10,
	TIMEOUT_SEC = 10,
	/* Told this, libevent gives a connection up. */
	TIMED_OUT = BEV_EVENT_READING | BEV_EVENT_TIMEOUT,
};

/* libevent takes its callbacks off a stream as it lets go of it. */
static bool has_ended(struct bufferevent *stream)
{
	bufferevent_event_cb on_event;

	bufferevent_getcb(stream, NULL, NULL, &on_event, NULL);
	return !on_event;
}

static void hang_up(struct cc_endpoint *endpoint, unsigned int index)
{
	struct bufferevent *stream = endpoint->streams[index];

	if (!has_ended(stream))
		bufferevent_trigger_event(stream, TIMED_OUT, 0);
	bufferevent_decref(stream);
	for (endpoint->count--; index < endpoint->count; index++) {
		endpoint->streams[index] = endpoint->streams[index + 1];
		endpoint->lines[index] = endpoint->lines[index + 1];
	}
}

static void drop_dead_streams(struct cc_endpoint *endpoint)
{
	for (unsigned int i = endpoint->count; i--;)
		if (has_ended(endpoint->streams[i]))
			hang_up(endpoint, i);
}

/* Not a watermark: at one, libevent runs the read callback over and over. */
static void limit_input(struct evbuffer *input,
			const struct evbuffer_cb_info *change, void *context)
{
	struct cc_endpoint *endpoint = context;
	size_t length = evbuffer_get_length(input);
	const unsigned char *bytes = change->n_added ?
					     evbuffer_pullup(input, -1) :
					     NULL;

	for (unsigned int i = 0; change->n_added && i < endpoint->count; i++) {
		if (bufferevent_get_input(endpoint->streams[i]) != input)
			continue;
		for (size_t n = MIN(change->n_added, length); bytes && n; n--)
			endpoint->lines[i] += bytes[length - n] == '\n';
		if (endpoint->lines[i] > MAX_LINES || length > MAX_UNREAD_BYTES)
			bufferevent_trigger_event(endpoint->streams[i],
						  TIMED_OUT,
						  BEV_TRIG_DEFER_CALLBACKS);
	}
}

/* Hangs up on the oldest scrapers, if too many replies lie unsent. */
static void make_room_for_reply(struct cc_endpoint *endpoint,
				const struct bufferevent *own)
{
	size_t replies = 0, bytes = 0;

	for (unsigned int i = endpoint->count; i--;) {
		struct bufferevent *stream = endpoint->streams[i];
		size_t unsent =
			evbuffer_get_length(bufferevent_get_output(stream));

		if (!unsent || stream == own)
			continue;
		bytes += unsent;
		if (++replies > MAX_LARGE_REPLIES && bytes > MAX_UNSENT_BYTES)
			hang_up(endpoint, i);
	}
}

static void on_scrape(struct evhttp_request *request, void *context)
{
	struct evkeyvalq *headers = evhttp_request_get_output_headers(request);
	struct cc_agent *agent = context;

	make_room_for_reply(agent->endpoint,
			    evhttp_connection_get_bufferevent(
				    evhttp_request_get_connection(request)));
	/* libevent would send a body in reply to HEAD too. */
	if (evhttp_request_get_command(request) == EVHTTP_REQ_GET &&
	    cc_metrics_write(agent,
			     evhttp_request_get_output_buffer(request))) {
		evhttp_send_error(request, HTTP_SERVUNAVAIL, NULL);
		return;
	}
	evhttp_add_header(headers, "Content-Type",
			  "text/plain; version=0.0.4; charset=utf-8");
	evhttp_add_header(headers, "Connection", "close");
	evhttp_send_reply(request, HTTP_OK, "OK", NULL);
}

/* The oldest connection makes way, so idle ones cannot keep a scraper out. */
static struct bufferevent *on_connection(struct event_base *base, void *context)
{
	struct cc_endpoint *endpoint = context;
	struct bufferevent *stream;

	/* A flood must not keep the loop here, so each turn accepts but one. */
	endpoint->paused = !evconnlistener_disable(endpoint->listener);
	drop_dead_streams(endpoint);
	if (endpoint->count == CC_MAX_SCRAPERS)
		hang_up(endpoint, 0);
	stream = bufferevent_socket_new(base, -1, BEV_OPT_CLOSE_ON_FREE);
	if (!stream)
		return NULL;
	evbuffer_add_cb(bufferevent_get_input(stream), limit_input, endpoint);
	bufferevent_incref(stream);
	endpoint->lines[endpoint->count] = 0;
	endpoint->streams[endpoint->count++] = stream;
	return stream;
}

/* An error of accept() may last, and the loop must not spin on it. */
static void on_accept_error(struct evconnlistener *listener, void *context)
{
	evconnlistener_disable(listener);
}

void cc_endpoint_tick(struct cc_agent *agent)
{
	agent->endpoint->paused = agent->endpoint->listener;
}

void cc_endpoint_run(struct cc_agent *agent)
{
	struct cc_endpoint *endpoint = agent->endpoint;

	drop_dead_streams(endpoint);
	if (endpoint->paused && !evconnlistener_enable(endpoint->listener))
		endpoint->paused = false;
}

/*
 * Not evhttp_bind_socket(): its lookup refuses :: on a host whose only IPv6
 * address is the loopback.
 */
static int listen_at(struct event_base *base, struct cc_endpoint *endpoint,
		     const struct cc_addr *addr)
{
	struct evhttp *http = endpoint->http;
	struct evconnlistener *listener;
	struct sockaddr_storage name;
	const int buffer = SOCKET_BYTES;
	int size = sizeof(name);

	if (evutil_parse_sockaddr_port(cc_addr_format(addr).text,
				       (struct sockaddr *)&name, &size))
		return -1;
	listener = evconnlistener_new_bind(base, NULL, NULL,
					   LEV_OPT_CLOSE_ON_FREE |
						   LEV_OPT_CLOSE_ON_EXEC |
						   LEV_OPT_REUSEABLE,
					   -1, (struct sockaddr *)&name, size);
	if (!listener)
		return -1;
	/* Connections inherit these. */
	setsockopt(evconnlistener_get_fd(listener), SOL_SOCKET, SO_RCVBUF,
		   &buffer, sizeof(buffer));
	setsockopt(evconnlistener_get_fd(listener), SOL_SOCKET, SO_SNDBUF,
		   &buffer, sizeof(buffer));
	evconnlistener_set_error_cb(listener, on_accept_error);
	evhttp_set_allowed_methods(http, EVHTTP_REQ_GET | EVHTTP_REQ_HEAD);
	evhttp_set_max_headers_size(http, MAX_HEADER_BYTES);
	evhttp_set_max_body_size(http, 0);
	evhttp_set_timeout(http, TIMEOUT_SEC);
	evhttp_set_bevcb(http, on_connection, endpoint);
	if (!evhttp_bind_listener(http, listener)) {
		evconnlistener_free(listener);
		return -1;
	}
	endpoint->listener = listener;
	return 0;
}

/* A failure here is logged, and the cache runs without its metrics. */
void cc_endpoint_open(struct cc_agent *agent)
{
	const struct cc_addr *addr = &agent->settings->metrics;
	struct cc_endpoint *endpoint = agent->endpoint;

	if (!addr->port)
		return;
	endpoint->http = evhttp_new(agent->base);
	agent->serves_metrics = endpoint->http &&
				!evhttp_set_cb(endpoint->http, "/metrics",
					       on_scrape, agent) &&
				!listen_at(agent->base, endpoint, addr);
	if (agent->serves_metrics)
		return;
	cc_log_problem(
		&agent->metrics_problem,
		"cannot serve metrics at %s: %m; set \"metrics\" in [node] to a free address, or to off",
		cc_addr_format(addr).text);
	if (endpoint->http)
		evhttp_free(endpoint->http);
	endpoint->http = NULL;
}
