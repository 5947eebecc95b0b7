// SPDX-License-Identifier: GPL-2.0-or-later
/* The library's interface, and the life of a handle. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "fillers.h"
#include "link.h"
#include "read.h"
#include "source/path.h"
#include "util/files.h"
#include "util/names.h"

static _Thread_local struct cc_error last_error;

#define HEADERS_OPTION "headers_file="

/* No message quotes an option, in case it is a header. */
static int take_options(char headers_file[PATH_MAX], const char *const *options,
			struct cc_error *error)
{
	const size_t key = strlen(HEADERS_OPTION);

	for (; options && *options; options++) {
		if (strncmp(*options, HEADERS_OPTION, key) != 0 ||
		    !(*options)[key] || *headers_file)
			return cc_fail(error,
				       "expected no option but " HEADERS_OPTION
				       "FILE, and that once");
		if (cc_make_absolute(headers_file, *options + key, error))
			return -1;
	}
	return 0;
}

/* This and the next return 0, or a negative errno. */
static int open_image(struct coopcache *handle, const char *device,
		      const char *const *options, struct cc_error *error)
{
	char path[PATH_MAX], headers_file[PATH_MAX] = "";
	const struct cc_image_options how = { .headers_file = headers_file };

	if (*device != '/' && cc_source_scheme(device) == CC_SCHEME_NONE) {
		int cause = realpath(device, path) ? 0 : errno;

		if (cause)
			return cc_fail_with(-cause, error, "cannot open %s: %m",
					    cc_source_name(device).text);
		device = path;
	}
	if (cc_source_check(device, error) ||
	    take_options(headers_file, options, error))
		return -EINVAL;
	return cc_guarded_open(&handle->source, device, &how, error) ? -EIO : 0;
}

static int prepare(struct coopcache *handle, const char *name,
		   const char *device, const char *config,
		   const char *const *options, struct cc_error *error)
{
	if (!name || !device)
		return cc_fail_with(-EINVAL, error,
				    "a volume needs a name and a device");
	if (cc_check_volume_name(name, error))
		return -EINVAL;
	return cc_find_agent(config, &handle->address, error) ?:
		       open_image(handle, device, options, error);
}

/* Returns NULL and errno. The caller closes *@fd. */
static void *make_shared(int *fd, size_t bytes)
{
	void *memory;

	*fd = memfd_create("coopcache", MFD_CLOEXEC | MFD_ALLOW_SEALING);
	if (*fd < 0 || ftruncate(*fd, (off_t)bytes) ||
	    fcntl(*fd, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW))
		return NULL;
	memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, *fd, 0);
	if (memory == MAP_FAILED)
		return NULL;
	madvise(memory, bytes, MADV_DONTFORK);
	madvise(memory, bytes, MADV_DONTDUMP);
	return memory;
}

/* Returns 0, or -1 and errno. */
static int make_mailbox(struct coopcache *handle)
{
	struct cc_mailbox *box = make_shared(&handle->memory, sizeof(*box));

	handle->box = box;
	if (!box)
		return -1;
	handle->annex = make_shared(&handle->annex_memory,
				    sizeof(*handle->annex));
	if (!handle->annex)
		return -1;
	box->version = CC_MAILBOX_VERSION;
	cc_cells_init(&handle->cells, box->reads);
	handle->bell = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	handle->stop = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	return handle->bell < 0 || handle->stop < 0 ? -1 : 0;
}

static void describe_opening(struct coopcache *handle, const char *name,
			     const char *device)
{
	const struct cc_image_info *info = cc_image_info(handle->source.image);
	struct cc_opening *opening = &handle->box->opening;
	const char *path = cc_source_path(device);
	struct stat status;

	*opening = (struct cc_opening){ .bytes = info->size,
					.fingerprint = info->fingerprint,
					.placement = info->placement,
					.range_bytes = info->range_bytes };
	handle->box->identity = (struct cc_identity){
		.path = cc_source_path_hash(device),
		.samples = info->samples,
	};
	snprintf(opening->name, sizeof(opening->name), "%s", name);
	snprintf(opening->device, sizeof(opening->device), "%s",
		 info->name.text);
	if (path && !stat(path, &status) && S_ISBLK(status.st_mode))
		opening->dev = status.st_rdev;
}

/* Returns 0, or a negative errno. */
static int start(struct coopcache *handle, const char *name, const char *device,
		 struct cc_error *error)
{
	int cause;

	if (!make_mailbox(handle)) {
		describe_opening(handle, name, device);
		if (!cc_fillers_start(handle) && !cc_link_start(handle))
			return cc_link_settle(handle, error);
	}
	cause = errno;
	return cc_fail_with(-cause, error, "cannot set up volume %s: %m", name);
}

static void close_if_open(int fd)
{
	if (fd >= 0)
		close(fd);
}

/* However far it has been set up. */
static void destroy(struct coopcache *handle)
{
	atomic_store(&handle->closing, true);
	cc_link_stop(handle);
	if (handle->source.image)
		cc_image_cancel(handle->source.image);
	cc_fillers_stop(handle);
	cc_guarded_close(&handle->source);
	if (handle->box)
		munmap(handle->box, sizeof(*handle->box));
	if (handle->annex)
		munmap(handle->annex, sizeof(*handle->annex));
	close_if_open(handle->memory);
	close_if_open(handle->annex_memory);
	close_if_open(handle->bell);
	close_if_open(handle->stop);
	free(handle);
}

/* A thread that was cancelled in here would keep its cells, or the lock. */
static int hold_cancellation(void)
{
	int before;

	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &before);
	return before;
}

struct coopcache *coopcache_open_with(const char *name, const char *device,
				      const char *config,
				      const char *const options[])
{
	struct coopcache *handle = malloc(sizeof(*handle));
	int cancellation, result;

	if (!handle) {
		cc_error_set(&last_error, "out of memory");
		errno = ENOMEM;
		return NULL;
	}
	*handle = (struct coopcache){ .owner = getpid(),
				      .memory = -1,
				      .annex_memory = -1,
				      .bell = -1,
				      .stop = -1,
				      .lock = PTHREAD_MUTEX_INITIALIZER,
				      .changed = PTHREAD_COND_INITIALIZER };
	cancellation = hold_cancellation();
	result = prepare(handle, name, device, config, options, &last_error) ?:
			 start(handle, name, device, &last_error);
	if (result)
		destroy(handle);
	pthread_setcancelstate(cancellation, NULL);
	errno = -result;
	return result ? NULL : handle;
}

struct coopcache *coopcache_open(const char *name, const char *device,
				 const char *config)
{
	return coopcache_open_with(name, device, config, NULL);
}

uint64_t coopcache_size(const struct coopcache *volume)
{
	return cc_image_info(volume->source.image)->size;
}

/* A child has neither the threads nor the mailbox. */
static bool is_inherited(const struct coopcache *handle)
{
	if (handle->owner == getpid())
		return false;
	cc_error_set(&last_error,
		     "the volume was opened before a fork: open it again");
	errno = EBADF;
	return true;
}

ssize_t coopcache_pread(struct coopcache *volume, void *buffer, size_t count,
			uint64_t offset)
{
	uint64_t size = coopcache_size(volume);
	int cancellation, result;

	if (is_inherited(volume))
		return -1;
	if (offset >= size || !count)
		return 0;
	count = MIN(MIN(count, size - offset), (size_t)SSIZE_MAX);
	cancellation = hold_cancellation();
	result = cc_read_volume(volume, buffer, count, offset, &last_error);
	pthread_setcancelstate(cancellation, NULL);
	if (!result)
		return (ssize_t)count;
	errno = EIO;
	return -1;
}

int coopcache_is_cached(struct coopcache *volume)
{
	return !is_inherited(volume) && !cc_link_check(volume, &last_error);
}

void coopcache_close(struct coopcache *volume)
{
	int cancellation;

	if (!volume || volume->owner != getpid())
		return;
	cancellation = hold_cancellation();
	destroy(volume);
	pthread_setcancelstate(cancellation, NULL);
}

const char *coopcache_error(void)
{
	return last_error.text;
}
