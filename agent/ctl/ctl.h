/* SPDX-License-Identifier: GPL-2.0-or-later */
/* coopctl: each command is a function, which returns 0, or -1 and an error. */
#ifndef CC_CTL_CTL_H
#define CC_CTL_CTL_H

#include <signal.h>
#include <stdio.h>
#include <sys/param.h>

#include "control/json.h"
#include "host/mapper.h"
#include "config/settings.h"
#include "util/clock.h"
#include "util/size.h"

/* The command line, and what came of it. */
struct cc_call {
	char **args; /* after the command's name, and without the options */
	int count;
	const char *config,
		*socket; /* NULL unless given, like the next three */
	const char *trace, *output, *headers_file;
	bool json, without_agent, linear;
	bool has_mode, writable;
	uint64_t interval, duration, rounds;
	uint64_t deadline; /* if not 0, the agent must have answered by then */

	struct cc_settings *settings; /* see cc_call_settings() */
	struct cc_error error;
};

/* As much of the config as can be understood, or NULL and an error. */
const struct cc_settings *cc_call_settings(struct cc_call *call);
/* Until now SIGINT and SIGTERM end the program; from now they set this. */
const volatile sig_atomic_t *cc_catch_interrupts(void);

/* The commands */
int cc_do_attach(struct cc_call *call);
int cc_do_boot(struct cc_call *call);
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
