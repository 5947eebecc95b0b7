/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_DAEMON_BASE_LOG_H
#define CC_DAEMON_BASE_LOG_H

#include <stdint.h>

#include <stdbool.h>

#include "util/error.h"

void cc_log(const char *format, ...) CC_PRINTF(1, 2);
/* Makes the text the current @problem, and logs it unless it was already. */
void cc_log_problem(struct cc_error *problem, const char *format, ...)
	CC_PRINTF(2, 3);

static inline void cc_clear_problem(struct cc_error *problem)
{
	*problem->text = '\0';
}

/* Makes @fd the standard error. */
void cc_log_to(int fd, bool is_kernel_log);

/* @path is as in $NOTIFY_SOCKET, or NULL. */
void cc_notify_at(const char *path);
/* Tells systemd, if it is listening. */
void cc_notify(const char *state);
uint64_t cc_watchdog_period(void);

#endif
