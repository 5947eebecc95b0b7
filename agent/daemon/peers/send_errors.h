/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_DAEMON_PEERS_SEND_ERRORS_H
#define CC_DAEMON_PEERS_SEND_ERRORS_H

#include "daemon/base/agent.h"

enum cc_send_cause {
	CC_SEND_NO_ROUTE,
	CC_SEND_NO_LINK,
	CC_SEND_FORBIDDEN,
	CC_SEND_OTHER_FAMILY,
	CC_SEND_UNUSABLE_PATH,
	CC_SEND_NO_ROOM,
	CC_SEND_TOO_LARGE,
	CC_SEND_OTHER,
	CC_SEND_CAUSES,
};

struct cc_send_errors {
	struct cc_addr latest; /* the destination last found to have one */
	uint64_t log_due[CC_SEND_CAUSES];
};

void cc_send_errors_tick(struct cc_agent *agent);
/* Both leave @problem alone, and return false, if no error stands. */
bool cc_send_error_describe(const struct cc_agent *agent,
			    const struct cc_addr *to, struct cc_error *problem);
bool cc_send_errors_describe(const struct cc_agent *agent,
			     struct cc_error *problem);

#endif
