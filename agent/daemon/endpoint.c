// SPDX-License-Identifier: GPL-2.0-or-later
/* The HTTP server for Prometheus. Anyone may be on the other end. */
#include <event2/http.h>
#include <event2/listener.h>
#include <fcntl.h>
#include <unistd.h>

#include "daemon/agent.h"

enum {
	MAX_HEADER_BYTES = 8 << 10,
	MAX_OPEN_FILES = 512,
	TIMEOUT_SEC = 10,
};

static void on_scrape(struct evhttp_request *request, void *context)
{
	if (cc_metrics_write(context,
			     evhttp_request_get_output_buffer(request))) {
		evhttp_send_error(request, HTTP_SERVUNAVAIL, NULL);
		return;
	}
	evhttp_add_header(evhttp_request_get_output_headers(request),
			  "Content-Type",
			  "text/plain; version=0.0.4; charset=utf-8");
	evhttp_send_reply(request, HTTP_OK, "OK", NULL);
}

/*
 * Connections must leave the agent the descriptors that it needs. libevent 2.1
 * neither limits them nor tells of their end, but the lowest free one does.
 */
static bool has_room(struct evconnlistener *listener)
{
	int fd = fcntl(evconnlistener_get_fd(listener), F_DUPFD_CLOEXEC, 0);

	if (fd < 0)
		return false;
	close(fd);
	return fd < MIN(getdtablesize() / 2, MAX_OPEN_FILES);
}

/* With NULL, libevent makes its usual stream. */
static struct bufferevent *on_connection(struct event_base *base, void *context)
{
	struct cc_endpoint *endpoint = context;

	endpoint->paused = !has_room(endpoint->listener);
	if (endpoint->paused)
		evconnlistener_disable(endpoint->listener);
	return NULL;
}

void cc_endpoint_tick(struct cc_agent *agent)
{
	struct cc_endpoint *endpoint = &agent->endpoint;

	if (endpoint->paused && has_room(endpoint->listener) &&
	    !evconnlistener_enable(endpoint->listener))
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
	char text[CC_ADDR_TEXT_BYTES];
	struct evconnlistener *listener;
	struct sockaddr_storage name;
	int size = sizeof(name);

	if (evutil_parse_sockaddr_port(cc_addr_format(addr, text),
				       (struct sockaddr *)&name, &size))
		return -1;
	listener = evconnlistener_new_bind(base, NULL, NULL,
					   LEV_OPT_CLOSE_ON_FREE |
						   LEV_OPT_CLOSE_ON_EXEC |
						   LEV_OPT_REUSEABLE,
					   -1, (struct sockaddr *)&name, size);
	if (!listener)
		return -1;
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

/* The cache matters more than its metrics, so it runs without them if need be.
 */
void cc_endpoint_open(struct cc_agent *agent)
{
	const struct cc_addr *addr = &agent->settings->metrics;
	struct cc_endpoint *endpoint = &agent->endpoint;
	char text[CC_ADDR_TEXT_BYTES];
	struct cc_error error;

	if (!addr->port)
		return;
	endpoint->http = evhttp_new(agent->base);
	if (endpoint->http &&
	    !evhttp_set_cb(endpoint->http, "/metrics", on_scrape, agent) &&
	    !listen_at(agent->base, endpoint, addr))
		return;
	cc_error_set(
		&error,
		"cannot serve metrics at %s: %m; set \"metrics\" in [node] to a free address, or to off",
		cc_addr_format(addr, text));
	cc_log_problem(&endpoint->problem, error.text);
	if (endpoint->http)
		evhttp_free(endpoint->http);
	endpoint->http = NULL;
}
