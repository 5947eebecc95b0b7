/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_DAEMON_COMMANDS_STATUS_WRITER_H
#define CC_DAEMON_COMMANDS_STATUS_WRITER_H

#include <event2/buffer.h>

#include "daemon/commands/status.h"

struct cc_status_writer;

/* Returns NULL if memory is short. */
struct cc_status_writer *cc_status_writer_create(const struct cc_agent *agent,
						 enum cc_detail detail);
void cc_status_writer_destroy(struct cc_status_writer *writer);
/* Adds the next slice, which is never empty. Returns true after the last. */
bool cc_status_writer_step(struct cc_status_writer *writer,
			   struct evbuffer *out);

#endif
