// SPDX-License-Identifier: GPL-2.0-or-later
/* Workers for what may block. Their stacks are locked, so idle ones end. */
#include "daemon/base/jobs.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/eventfd.h>

enum {
	MAX_WORKERS = 16,
	STACK_BYTES = 256 << 10,
};

STAILQ_HEAD(job_queue, cc_job);

struct cc_jobs {
	int wake;
	pthread_attr_t attributes;
	pthread_mutex_t lock; /* guards the rest */
	struct job_queue waiting, finished;
	unsigned int workers;
};

static void finish(struct cc_jobs *jobs, struct cc_job *job)
{
	STAILQ_INSERT_TAIL(&jobs->finished, job, queue);
	eventfd_write(jobs->wake, 1);
}

static void *run_worker(void *context)
{
	struct cc_jobs *jobs = context;
	struct cc_job *job;

	pthread_mutex_lock(&jobs->lock);
	while ((job = STAILQ_FIRST(&jobs->waiting))) {
		STAILQ_REMOVE_HEAD(&jobs->waiting, queue);
		pthread_mutex_unlock(&jobs->lock);
		job->work(job);
		pthread_mutex_lock(&jobs->lock);
		finish(jobs, job);
	}
	jobs->workers--;
	pthread_mutex_unlock(&jobs->lock);
	return NULL;
}

void cc_job_start(struct cc_agent *agent, struct cc_job *job, cc_job_work *work,
		  cc_job_done *done)
{
	struct cc_jobs *jobs = agent->jobs;
	pthread_t thread;

	*job = (struct cc_job){ .work = work, .done = done };
	pthread_mutex_lock(&jobs->lock);
	if (jobs->workers < MAX_WORKERS) {
		errno = pthread_create(&thread, &jobs->attributes, run_worker,
				       jobs);
		jobs->workers += !errno;
	}
	if (jobs->workers) {
		STAILQ_INSERT_TAIL(&jobs->waiting, job, queue);
	} else {
		job->result = cc_fail(&job->error, "cannot start a thread: %m");
		finish(jobs, job);
	}
	pthread_mutex_unlock(&jobs->lock);
}

static void on_finished(evutil_socket_t fd, short events, void *context)
{
	struct job_queue finished = STAILQ_HEAD_INITIALIZER(finished);
	struct cc_agent *agent = context;
	struct cc_job *job;
	eventfd_t count;

	eventfd_read(fd, &count);
	pthread_mutex_lock(&agent->jobs->lock);
	STAILQ_CONCAT(&finished, &agent->jobs->finished);
	pthread_mutex_unlock(&agent->jobs->lock);
	while ((job = STAILQ_FIRST(&finished))) {
		STAILQ_REMOVE_HEAD(&finished, queue);
		job->done(agent, job);
	}
}

int cc_jobs_init(struct cc_agent *agent, struct cc_error *error)
{
	struct cc_jobs *jobs = calloc(1, sizeof(*jobs));
	struct event *event;
	sigset_t signals;

	agent->jobs = jobs;
	if (!jobs)
		return cc_fail(error, "out of memory");
	STAILQ_INIT(&jobs->waiting);
	STAILQ_INIT(&jobs->finished);
	sigfillset(&signals);
	pthread_mutex_init(&jobs->lock, NULL);
	pthread_attr_init(&jobs->attributes);
	pthread_attr_setdetachstate(&jobs->attributes, PTHREAD_CREATE_DETACHED);
	pthread_attr_setstacksize(&jobs->attributes, STACK_BYTES);
	pthread_attr_setsigmask_np(&jobs->attributes, &signals);

	jobs->wake = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	event = event_new(agent->base, jobs->wake, EV_READ | EV_PERSIST,
			  on_finished, agent);
	if (jobs->wake < 0 || !event || event_add(event, NULL))
		return cc_fail(error, "cannot set up the workers: %m");
	return 0;
}
