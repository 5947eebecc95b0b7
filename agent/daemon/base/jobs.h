/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_DAEMON_BASE_JOBS_H
#define CC_DAEMON_BASE_JOBS_H

#include "daemon/base/agent.h"

struct cc_job;

/* On a worker: it must touch nothing but the job. */
typedef void cc_job_work(struct cc_job *job);
/* Back on the loop. */
typedef void cc_job_done(struct cc_agent *agent, struct cc_job *job);

/* Embedded first in whatever the job needs. */
struct cc_job {
	cc_job_work *work;
	cc_job_done *done;
	int result;
	struct cc_error error;
	STAILQ_ENTRY(cc_job) queue;
};

int cc_jobs_init(struct cc_agent *agent, struct cc_error *error);
void cc_job_start(struct cc_agent *agent, struct cc_job *job, cc_job_work *work,
		  cc_job_done *done);

#endif
