/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Looks after the supervisors of the volumes on files and URLs. */
#ifndef CC_DAEMON_VOLUMES_SUPERVISORS_H
#define CC_DAEMON_VOLUMES_SUPERVISORS_H

#include "daemon/base/jobs.h"
#include "source/backing/record.h"

struct cc_supervisors {
	struct cc_job job; /* it starts a supervisor for @orphan */
	struct cc_record_key orphan; /* empty while the job does not run */
	uint64_t next_look;
	struct cc_error problem;
};

void cc_supervisors_run(struct cc_agent *agent,
			struct cc_supervisors *supervisors);

#endif
