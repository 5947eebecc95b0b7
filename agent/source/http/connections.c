// SPDX-License-Identifier: GPL-2.0-or-later
#include "source/http/connections.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

#include "core/base/types.h"
#include "util/clock.h"

#define IDLE_LIMIT (10 * CC_SEC)

enum {
	MAX_IDLE = 80,
	/* The process keeps one handle for so many descriptors that it may
	 * open. */
	DESCRIPTORS_PER_IDLE = 32,
};

struct cc_connections {
	pthread_t reaper;
	pthread_mutex_t lock; /* guards the rest */
	pthread_cond_t changed;
	bool stopped;
	size_t count;
	struct {
		CURL *curl;
		uint64_t since;
	} idle[MAX_IDLE]; /* the oldest first */
};

static atomic_size_t idle_in_process;

static CURL *remove_idle(struct cc_connections *connections, size_t index)
{
	CURL *curl = connections->idle[index].curl;

	connections->count--;
	idle_in_process--;
	memmove(connections->idle + index, connections->idle + index + 1,
		(connections->count - index) * sizeof(*connections->idle));
	return curl;
}

static void *reap(void *context)
{
	struct cc_connections *connections = context;

	pthread_mutex_lock(&connections->lock);
	while (!connections->stopped) {
		uint64_t expiry = connections->idle[0].since + IDLE_LIMIT;
		const struct timespec until = cc_timespec(expiry);

		if (!connections->count) {
			pthread_cond_wait(&connections->changed,
					  &connections->lock);
		} else if (cc_clock_now() < expiry) {
			pthread_cond_clockwait(&connections->changed,
					       &connections->lock,
					       CLOCK_MONOTONIC, &until);
		} else {
			CURL *curl = remove_idle(connections, 0);

			pthread_mutex_unlock(&connections->lock);
			curl_easy_cleanup(curl);
			pthread_mutex_lock(&connections->lock);
		}
	}
	pthread_mutex_unlock(&connections->lock);
	return NULL;
}

struct cc_connections *cc_connections_open(void)
{
	struct cc_connections *connections = calloc(1, sizeof(*connections));
	sigset_t all, before;
	int cause;

	if (!connections)
		return NULL;
	pthread_mutex_init(&connections->lock, NULL);
	pthread_cond_init(&connections->changed, NULL);
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	cause = pthread_create(&connections->reaper, NULL, reap, connections);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	if (!cause)
		return connections;
	free(connections);
	errno = cause;
	return NULL;
}

void cc_connections_stop(struct cc_connections *connections)
{
	bool was_running;

	pthread_mutex_lock(&connections->lock);
	was_running = !connections->stopped;
	connections->stopped = true;
	pthread_cond_signal(&connections->changed);
	pthread_mutex_unlock(&connections->lock);
	if (was_running)
		pthread_join(connections->reaper, NULL);
}

void cc_connections_close(struct cc_connections *connections)
{
	if (!connections)
		return;
	cc_connections_stop(connections);
	while (connections->count)
		curl_easy_cleanup(remove_idle(connections, 0));
	pthread_cond_destroy(&connections->changed);
	pthread_mutex_destroy(&connections->lock);
	free(connections);
}

CURL *cc_connections_take(struct cc_connections *connections)
{
	CURL *curl = NULL;

	pthread_mutex_lock(&connections->lock);
	if (connections->count)
		curl = remove_idle(connections, connections->count - 1);
	pthread_mutex_unlock(&connections->lock);
	return curl ?: curl_easy_init();
}

/* Every origin may keep one, so that a lone reader need never connect anew. */
static bool has_room(const struct cc_connections *connections)
{
	struct rlimit files;

	if (connections->stopped || connections->count == MAX_IDLE)
		return false;
	return !connections->count ||
	       (!getrlimit(RLIMIT_NOFILE, &files) &&
		idle_in_process < files.rlim_cur / DESCRIPTORS_PER_IDLE);
}

void cc_connections_put(struct cc_connections *connections, CURL *curl)
{
	pthread_mutex_lock(&connections->lock);
	if (has_room(connections)) {
		if (!connections->count)
			pthread_cond_signal(&connections->changed);
		connections->idle[connections->count].curl = curl;
		connections->idle[connections->count++].since = cc_clock_now();
		idle_in_process++;
		curl = NULL;
	}
	pthread_mutex_unlock(&connections->lock);
	curl_easy_cleanup(curl);
}
