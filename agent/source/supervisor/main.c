// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * coopsource, the supervisor of one backing device that stands for a file or a
 * URL. It lives apart from the agent, for as long as the device does.
 *
 * Secrets must stay out of its arguments. So it reads a record, as one line of
 * JSON, and answers with one that has either "dev" or "problem".
 *
 *   start   makes a device of the record's source. It holds that open until the
 *           caller hangs up, and the last close by anyone then ends it.
 *   resume  takes over the record of that key from a supervisor that has died.
 *   renew   gives that record another address of the same version, and exits.
 */
#include <fcntl.h>
#include <linux/major.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/sysmacros.h>
#include <sys/wait.h>
#include <unistd.h>

#include "source/backing/environment.h"
#include "source/supervisor/supervisor.h"
#include "util/clock.h"
#include "util/size.h"

/* A fetcher also ends when its device does, which then takes a moment to go. */
#define SETTLING (20 * CC_MSEC)
#define NBD_INTERVAL (500 * CC_MSEC)
#define LOOP_INTERVAL (100 * CC_MSEC)

static struct cc_image *pin(struct cc_source_record *record,
			    struct cc_error *error)
{
	const struct cc_image_options options = {
		.headers_file = record->headers_file
	};
	struct cc_image *image;

	cc_environment_adopt(record->environment);
	image = cc_image_open(record->source, &options, error);
	if (!image)
		return NULL;
	cc_image_sample(image);
	record->info = *cc_image_info(image);
	return image;
}

/* Returns a descriptor of the device, or -1. */
static int start(struct cc_supervisor *supervisor, struct cc_error *error)
{
	struct cc_source_record *record = &supervisor->record;
	struct cc_image *image = pin(record, error);
	int result;

	if (!image)
		return -1;
	supervisor->head = cc_image_head(image);
	supervisor->location = cc_image_location(image);
	if (*record->info.version)
		result = cc_nbd_create(supervisor, error);
	else
		result = cc_fail(error,
				 "%s is a block device: name it by its path",
				 record->info.name.text);
	free(supervisor->location);
	cc_image_close(image);
	return result;
}

static int renew(struct cc_source_record *record, struct cc_error *error)
{
	struct cc_source_record old;
	struct cc_image *image;

	if (!cc_record_load(&old, &record->key))
		return cc_fail(error, "the volume has been detached");
	image = pin(record, error);
	if (!image)
		return -1;
	cc_image_close(image);
	if (!cc_image_may_be_same(&record->info, &old.info))
		return cc_fail(
			error,
			"%s is not the version that is attached: detach the volume first",
			record->info.name.text);
	record->info = old.info;
	record->dev = old.dev;
	record->holds_root = old.holds_root;
	if (cc_record_save(record, error))
		return -1;
	cc_fetcher_kill(&record->key);
	cc_supervisor_report(&record->key, NULL);
	return 0;
}

static bool device_exists(const struct cc_source_record *record)
{
	return !strcmp(cc_record_key_of(record->dev).text, record->key.text);
}

static int resume(struct cc_supervisor *supervisor, struct cc_error *error)
{
	const struct cc_record_key key = supervisor->record.key;

	supervisor->lock = cc_record_lock(&key);
	if (supervisor->lock < 0)
		return cc_fail(error, "cannot lock %s: %m",
			       cc_record_path(&key, "").text);
	if (!cc_record_load(&supervisor->record, &key) ||
	    !device_exists(&supervisor->record)) {
		supervisor->record.key = key;
		return cc_fail(error, "its device is gone");
	}
	return 0;
}

static void read_record(struct cc_source_record *record)
{
	json_object *object = NULL;
	char *line = NULL;
	size_t size;

	if (getline(&line, &size, stdin) > 0)
		object = json_tokener_parse(line);
	cc_record_from_json(record, object);
	json_object_put(object);
	free(line);
}

/* Returns once the caller has hung up. */
static void answer(dev_t dev, const struct cc_error *error)
{
	json_object *reply = json_object_new_object();

	cc_json_put_number(reply, "dev", dev);
	cc_json_put_problem(reply, dev ? "" : error->text);
	puts(cc_json_line(reply));
	fflush(stdout);
	json_object_put(reply);
	while (getchar() != EOF)
		continue;
}

static void keep(struct cc_supervisor *supervisor, const sigset_t *signals)
{
	bool is_loop = major(supervisor->record.dev) == LOOP_MAJOR;
	const struct timespec interval = cc_timespec(is_loop ? LOOP_INTERVAL :
							       NBD_INTERVAL);

	while (device_exists(&supervisor->record)) {
		if (is_loop)
			cc_loop_tend(&supervisor->record);
		else
			cc_nbd_tend(supervisor);
		if (sigtimedwait(signals, NULL, &interval) == SIGCHLD)
			cc_sleep(SETTLING);
		while (waitpid(-1, NULL, WNOHANG) > 0)
			continue;
	}
}

/* The caller waits for the first process, and so has no child to look after. */
static int leave_caller(sigset_t *signals)
{
	const struct rlimit no_core = { 0 };
	pid_t pid = fork();

	if (pid > 0)
		_exit(CC_EXIT_DONE);
	/* The fetcher inherits this, so its reclaim never waits for its device.
	 */
	prctl(PR_SET_IO_FLUSHER, 1, 0, 0, 0);
	signal(SIGPIPE, SIG_IGN);
	sigemptyset(signals);
	sigaddset(signals, SIGCHLD);
	sigaddset(signals, SIGIO);
	return pid || sigprocmask(SIG_BLOCK, signals, NULL) ||
	       setrlimit(RLIMIT_CORE, &no_core) || chdir("/");
}

static bool is_verb(const char *word)
{
	return !strcmp(word, "start") || !strcmp(word, "resume") ||
	       !strcmp(word, "renew");
}

int main(int argc, char **argv)
{
	static struct cc_supervisor supervisor = { .lock = -1 };
	struct cc_source_record *record = &supervisor.record;
	int result, device = -1;
	struct cc_error error = { 0 };
	sigset_t signals;

	if (argc != 2 || !is_verb(argv[1])) {
		fputs("coopsource is started by \"coopctl attach\" and by coopcached.\n",
		      stderr);
		return CC_EXIT_USAGE;
	}
	if (leave_caller(&signals))
		return CC_EXIT_FAILED;
	read_record(record);
	if (!strcmp(argv[1], "renew"))
		result = renew(record, &error);
	else if (!strcmp(argv[1], "resume"))
		result = resume(&supervisor, &error);
	else
		result = device = start(&supervisor, &error);
	if (result < 0)
		cc_supervisor_clear_up(&supervisor);
	answer(result < 0 ? 0 : record->dev, &error);
	if (device >= 0)
		close(device);
	if (result < 0)
		return CC_EXIT_FAILED;
	if (supervisor.lock >= 0) {
		keep(&supervisor, &signals);
		cc_supervisor_clear_up(&supervisor);
	}
	return CC_EXIT_DONE;
}
