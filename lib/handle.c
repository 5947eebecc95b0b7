// SPDX-License-Identifier: GPL-2.0-or-later
#include "handle.h"

#include <errno.h>
#include <signal.h>

void cc_handle_wait(struct coopcache *handle, uint64_t span)
{
	const struct timespec until = cc_timespec(cc_clock_now() + span);

	pthread_cond_clockwait(&handle->changed, &handle->lock, CLOCK_MONOTONIC,
			       &until);
}

int cc_handle_start(pthread_t *thread, void *(*run)(void *), void *context)
{
	sigset_t all, before;
	int cause;

	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	cause = pthread_create(thread, NULL, run, context);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	errno = cause;
	return cause ? -1 : 0;
}

void cc_handle_note_source(struct coopcache *handle,
			   const struct cc_error *failure)
{
	pthread_mutex_lock(&handle->lock);
	if (failure)
		handle->box->problem = *failure;
	else
		*handle->box->problem.text = '\0';
	pthread_mutex_unlock(&handle->lock);
}

int cc_handle_read_source(struct coopcache *handle, void *buffer, size_t length,
			  uint64_t offset, struct cc_error *error)
{
	int result = cc_guarded_read(&handle->source, buffer, length, offset,
				     error);

	cc_handle_note_source(handle, result ? error : NULL);
	handle->annex->largest_fill =
		cc_image_largest_request(handle->source.image);
	return result;
}
