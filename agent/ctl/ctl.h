/* SPDX-License-Identifier: GPL-2.0-or-later */
/* coopctl: each command is a function, which returns 0, or -1 and an error. */
#ifndef CC_CTL_CTL_H
#define CC_CTL_CTL_H

#include <signal.h>
#include <stdio.h>
#include <sys/param.h>

#include "coopcache/counters.h"
#include "control/json.h"
#include "host/mapper.h"
#include "config/settings.h"
#include "util/clock.h"
#include "util/size.h"

/* The command line, and what came of it. */
struct cc_call {
	char **args; /* after the command's name, and without the options */
	int count;
	const char *config, *socket; /* NULL unless given, like the next two */
	const char *trace, *output;
	bool json, without_agent;
	bool has_mode, writable;
	uint64_t interval, duration, rounds;

	struct cc_settings *settings; /* see cc_call_settings() */
	struct cc_error error;
};

/* main.c */
/* The config, as far as it can be understood. NULL and an error if not at all.
 */
const struct cc_settings *cc_call_settings(struct cc_call *call);
/* Until now SIGINT and SIGTERM end the program; from now they set this. */
const volatile sig_atomic_t *cc_catch_interrupts(void);

/* client.c */
enum {
	CC_AGENT_ABSENT = -2 /* an error, like -1 */
};

struct cc_session {
	int fd;
	char *buffer;
	size_t length, room;
};

typedef void (*cc_progress_handler)(json_object *progress);

/* Sends @request. The caller owns what comes back. */
int cc_session_open(struct cc_call *call, struct cc_session *session,
		    const struct cc_request *request);
/* Returns 1 and some progress, 0 and the result, or an error. */
int cc_session_next(struct cc_call *call, struct cc_session *session,
		    json_object **object);
void cc_session_close(struct cc_session *session);
struct cc_request cc_request_for(enum cc_command command, const char *volume);
/* A whole session. @progress and @result may be NULL. */
int cc_ask(struct cc_call *call, const struct cc_request *request,
	   cc_progress_handler progress, json_object **result);
int cc_ask_status(struct cc_call *call, json_object **status);

/* output.c */
void cc_warn(const char *format, ...) CC_PRINTF(1, 2);
void cc_print_json(json_object *object);
/* The member, with anything that could upset a terminal replaced. */
struct cc_error cc_printable(json_object *object, const char *key);
struct cc_amount cc_json_size(json_object *object, const char *key);
/* On standard error: a bar on a terminal, and a line now and then elsewhere. */
void cc_progress(const char *label, uint64_t done, uint64_t total,
		 const char *detail);
void cc_progress_end(void);

/* tally.c */
struct cc_tally {
	struct cc_mapping mapping;
	struct cc_counters counters;
};

/* The counters of the volume @name, or of all if NULL; free() them. */
ssize_t cc_tally_take(struct cc_call *call, const char *name,
		      struct cc_tally **tallies);

/* The commands */
int cc_do_attach(struct cc_call *call);
int cc_do_detach(struct cc_call *call);
int cc_do_refresh(struct cc_call *call);
int cc_do_unload(struct cc_call *call);
int cc_do_volumes(struct cc_call *call);
int cc_do_invalidate(struct cc_call *call);
int cc_do_verify(struct cc_call *call);
int cc_do_resize(struct cc_call *call);
int cc_do_status(struct cc_call *call);
int cc_do_peers(struct cc_call *call);
int cc_do_stats(struct cc_call *call);
int cc_do_hist(struct cc_call *call);
int cc_do_top(struct cc_call *call);
int cc_do_doctor(struct cc_call *call);
int cc_do_warm(struct cc_call *call);
int cc_do_record(struct cc_call *call);

#endif
