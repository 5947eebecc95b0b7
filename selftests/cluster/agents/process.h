/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Between the test and an agent's process. Each command gets a report. */
#ifndef CC_SELFTESTS_PROCESS_H
#define CC_SELFTESTS_PROCESS_H

#include "agents.h"
#include "net/udp.h"

enum agent_verb {
	AGENT_REPORT,
	AGENT_ATTACH,
	AGENT_READ,
	AGENT_EXIT,
};

struct agent_command {
	enum agent_verb verb;
	struct agent_job job;
};

uint64_t agent_clock(void);
/* Returns the exit status. */
int agent_main(const struct agent *agent, struct cc_udp *udp,
	       const struct cc_addr *seed);

#endif
