// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * OpenSSL frees its state in an exit handler, while other threads still run.
 * Ours is registered after that one, and so runs before it. It gets all threads
 * out of libcurl, the library's and the program's, and keeps them out.
 */
#include "image.h"

#include <curl/curl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "util/clock.h"

#define EXITING "the program is exiting"
/* A request ends within a second of being cancelled, but a resolver may not. */
#define EXIT_BOUND (6 * CC_SEC)
#define EXIT_POLL CC_MSEC

static atomic_bool exiting;
static atomic_uint threads_inside;
static bool has_exit_handler;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; /* guards the list */
static LIST_HEAD(, cc_guarded_image) remote_images;

static void leave(const struct cc_guarded_image *guarded)
{
	if (guarded->is_remote)
		threads_inside--;
}

static bool enter(const struct cc_guarded_image *guarded)
{
	if (!guarded->is_remote)
		return true;
	threads_inside++;
	if (!exiting)
		return true;
	leave(guarded);
	return false;
}

static void on_exit_begun(void)
{
	uint64_t deadline = cc_clock_now() + EXIT_BOUND;
	struct cc_guarded_image *guarded;

	exiting = true;
	pthread_mutex_lock(&lock);
	LIST_FOREACH(guarded, &remote_images, list)
		cc_image_cancel(guarded->image);
	pthread_mutex_unlock(&lock);
	while (threads_inside && cc_clock_now() < deadline)
		cc_sleep(EXIT_POLL);
}

/* A child has none of the threads, and no use for the images. */
static void on_forked(void)
{
	threads_inside = 0;
	pthread_mutex_init(&lock, NULL);
	LIST_INIT(&remote_images);
}

/* To start libcurl starts OpenSSL, which registers its handler then. */
static void register_handlers(void)
{
	has_exit_handler = !curl_global_init(CURL_GLOBAL_DEFAULT) &&
			   !pthread_atfork(NULL, NULL, on_forked) &&
			   !atexit(on_exit_begun);
}

static void enlist(struct cc_guarded_image *guarded)
{
	pthread_mutex_lock(&lock);
	LIST_INSERT_HEAD(&remote_images, guarded, list);
	if (exiting)
		cc_image_cancel(guarded->image);
	pthread_mutex_unlock(&lock);
}

int cc_guarded_open(struct cc_guarded_image *guarded, const char *source,
		    const struct cc_image_options *options,
		    struct cc_error *error)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;
	const struct cc_image_info unknown = { 0 };
	int result;

	guarded->is_remote = !cc_source_path(source);
	if (guarded->is_remote &&
	    (pthread_once(&once, register_handlers) || !has_exit_handler))
		return cc_fail(error, "libcurl cannot start");
	if (!enter(guarded))
		return cc_fail(error, EXITING);
	guarded->image = cc_image_resume(source, options, &unknown, error);
	if (guarded->image && guarded->is_remote)
		enlist(guarded);
	result = guarded->image ? cc_image_pin(guarded->image, error) : -1;
	if (!result)
		cc_image_sample(guarded->image);
	leave(guarded);
	return result;
}

int cc_guarded_read(struct cc_guarded_image *guarded, void *buffer,
		    size_t length, uint64_t offset, struct cc_error *error)
{
	int result;

	if (!enter(guarded))
		return cc_fail(error, EXITING);
	result = cc_image_read(guarded->image, buffer, length, offset, error);
	leave(guarded);
	return result;
}

/* During exit the image stays on the heap, and its connections open. */
void cc_guarded_close(struct cc_guarded_image *guarded)
{
	if (!guarded->image)
		return;
	if (guarded->is_remote) {
		pthread_mutex_lock(&lock);
		LIST_REMOVE(guarded, list);
		pthread_mutex_unlock(&lock);
	}
	if (!enter(guarded))
		return;
	cc_image_close(guarded->image);
	leave(guarded);
}
