/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A configured reader that a writer has refused tries again and again. The
 * writer's agent may be restarting just then, and so say nothing of its volume.
 */
#ifndef CC_DAEMON_VOLUMES_WRITER_WATCH_H
#define CC_DAEMON_VOLUMES_WRITER_WATCH_H

#include "daemon/base/agent.h"

struct cc_writer_watch {
	char name[CC_MAX_NAME_BYTES +
		  1]; /* the writer's node; empty for none */
	uint64_t id; /* of its agent; 0 while that does not answer */
	uint64_t since; /* when @id last changed, or its list was last
			   incomplete */
};

void cc_writer_watch_begin(struct cc_writer_watch *watch,
			   const struct cc_agent *agent, const char *name);
/*
 * Whether the peers' word can be trusted now: the writer's agent has been up
 * for long enough to announce its volumes, or its node has long been gone. Call
 * it often.
 */
bool cc_writer_watch_allows(struct cc_writer_watch *watch,
			    const struct cc_agent *agent);

#endif
