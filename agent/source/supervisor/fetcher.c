// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The fetcher: an nbdkit plugin that serves the image of one record, whose key
 * is its only argument. It takes the version from the record, so a new fetcher
 * can serve nothing but what the first did.
 */
#define NBDKIT_API_VERSION 2
#define THREAD_MODEL NBDKIT_THREAD_MODEL_PARALLEL

#include <errno.h>
#include <fcntl.h>
#include <nbdkit-plugin.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "source/backing/environment.h"
#include "source/supervisor/supervisor.h"
#include "source/supervisor/timeout.h"

static struct cc_record_key key;
static int kernel_socket;
static struct cc_source_record record;
/* The kernel looks for partitions there, in several small reads. */
static uint8_t head[CC_HEAD_BYTES];
static size_t head_bytes;
static char location[16 << 10];
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; /* guards the rest */
static struct cc_image *image;
/* A problem may be on record. An earlier fetcher may have left one. */
static bool has_reported = true;

/* nbdkit moves its socket away from the standard input later on. */
static void load(void)
{
	kernel_socket = fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0);
}

static int configure(const char *name, const char *value)
{
	snprintf(key.text, sizeof(key.text), "%s", value);
	return 0;
}

/* The lock lasts as long as this process, and names it to the supervisor. */
static bool announce(void)
{
	const struct flock whole = { .l_type = F_WRLCK };
	int fd = open(cc_record_path(&key, CC_FILE_FETCHER).text,
		      O_WRONLY | O_CREAT | O_CLOEXEC, 0600);

	return fd >= 0 && !fcntl(fd, F_SETLK, &whole);
}

/* Returns how many bytes it has read of that file in the record's folder. */
static size_t load_file(const char *file, void *bytes, size_t size)
{
	int fd = open(cc_record_path(&key, file).text, O_RDONLY | O_CLOEXEC);
	ssize_t got;

	if (fd < 0)
		return 0;
	got = read(fd, bytes, size);
	close(fd);
	return got > 0 ? (size_t)got : 0;
}

static int get_ready(void)
{
	if (!announce() || !cc_record_load(&record, &key)) {
		nbdkit_error("the record %s is gone, or in use", key.text);
		return -1;
	}
	cc_environment_adopt(record.environment);
	head_bytes = load_file(CC_FILE_HEAD, head, sizeof(head));
	load_file(CC_FILE_LOCATION, location, sizeof(location) - 1);
	return 0;
}

/*
 * While nbdkit shuts down it fails new reads, whereas the kernel repeats those
 * that get no answer. So signals end it at once. The supervisor's death does
 * not.
 */
static int after_fork(void)
{
	static const int signals[] = { SIGHUP, SIGINT, SIGQUIT, SIGTERM };

	for (size_t i = 0; i < sizeof(signals) / sizeof(*signals); i++)
		signal(signals[i], SIG_DFL);
	errno = cc_timeout_watch(&key, kernel_socket);
	if (errno) {
		nbdkit_error("cannot start a thread: %m");
		return -1;
	}
	return prctl(PR_SET_PDEATHSIG, 0);
}

/* If the source cannot be opened, reads are to fail and not to wait. */
static struct cc_image *get_image(struct cc_error *error)
{
	const struct cc_image_options options = { record.headers_file,
						  location };
	struct cc_image *opened;

	pthread_mutex_lock(&lock);
	image = image ?:
			cc_image_resume(record.source, &options, &record.info,
					error);
	opened = image;
	pthread_mutex_unlock(&lock);
	return opened;
}

static void *open_connection(int readonly)
{
	return NBDKIT_HANDLE_NOT_NEEDED;
}

static int64_t get_size(void *handle)
{
	return (int64_t)record.info.fingerprint.bytes;
}

static int read_source(void *buffer, uint32_t length, uint64_t offset)
{
	struct cc_error error;
	struct cc_image *opened = get_image(&error);
	int result = opened ? cc_image_read(opened, buffer, length, offset,
					    &error) :
			      -1;

	pthread_mutex_lock(&lock);
	if (result || has_reported)
		cc_supervisor_report(&key, result ? error.text : NULL);
	has_reported = result;
	pthread_mutex_unlock(&lock);
	if (result)
		nbdkit_set_error(EIO);
	return result;
}

static int read_image(void *handle, void *buffer, uint32_t length,
		      uint64_t offset, uint32_t flags)
{
	struct cc_timed_read timed;
	int result = 0;

	cc_timeout_begin_read(&timed);
	if (offset + length <= head_bytes)
		memcpy(buffer, head + offset, length);
	else
		result = read_source(buffer, length, offset);
	cc_timeout_end_read(&timed);
	return result;
}

static struct nbdkit_plugin plugin = {
	.name = "fetcher",
	.longname = "coopcache's fetcher",
	.version = CC_VERSION,
	.magic_config_key = "record",
	.load = load,
	.config = configure,
	.get_ready = get_ready,
	.after_fork = after_fork,
	.open = open_connection,
	.get_size = get_size,
	.pread = read_image,
};

struct nbdkit_plugin *plugin_init(void);

NBDKIT_REGISTER_PLUGIN(plugin)
