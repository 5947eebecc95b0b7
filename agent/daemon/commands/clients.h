/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_DAEMON_COMMANDS_CLIENTS_H
#define CC_DAEMON_COMMANDS_CLIENTS_H

#include "daemon/base/agent.h"
#include "control/json.h"

/* A connection to the control socket. */
struct cc_client {
	struct cc_agent *agent;
	struct bufferevent *stream;
	struct cc_request request;
	bool asked, answered;
	struct cc_status_writer *status; /* while its line is unfinished */
	uint32_t volume; /* the id that the request came to mean */
	uint64_t since, spoken_to;
	/* While it waits: the first is called often, the second at its end. */
	void (*poll)(struct cc_client *client);
	void (*cancel)(struct cc_client *client);
	TAILQ_ENTRY(cc_client) list;
};

struct cc_control {
	struct evconnlistener *listener;
	TAILQ_HEAD(, cc_client) clients;
	struct cc_verify_report
		verified; /* the latest of the verify that runs */
};

int cc_control_open(struct cc_agent *agent, struct cc_error *error);
void cc_control_poll(struct cc_agent *agent);
void cc_control_close(struct cc_agent *agent);
/* Each takes @object over. The last two end the request. */
void cc_client_progress(struct cc_client *client, json_object *object);
void cc_client_succeed(struct cc_client *client, json_object *object);
void cc_client_fail(struct cc_client *client, const char *format, ...)
	CC_PRINTF(2, 3);
/* The status goes out as fast as the client reads. No reply may follow these.
 */
void cc_client_progress_with_status(struct cc_client *client);
void cc_client_succeed_with_status(struct cc_client *client);

#endif
