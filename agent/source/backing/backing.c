// SPDX-License-Identifier: GPL-2.0-or-later
#include "source/backing/backing.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "host/block.h"
#include "host/boot.h"
#include "host/module.h"
#include "source/backing/environment.h"
#include "source/backing/spawn.h"
#include "util/clock.h"
#include "util/names.h"

#define SUPERVISOR "../libexec/coopcache/coopsource"
#define END_BOUND (3 * CC_SEC)

static void reap(pid_t pid)
{
	while (waitpid(pid, NULL, 0) < 0 && errno == EINTR)
		continue;
}

static json_object *exchange(FILE *supervisor,
			     const struct cc_source_record *record)
{
	json_object *request = cc_record_to_json(record), *reply = NULL;
	const char *text = cc_json_line(request);
	char *line = NULL;
	size_t size;

	if (send(fileno(supervisor), text, strlen(text), MSG_NOSIGNAL) > 0 &&
	    send(fileno(supervisor), "\n", 1, MSG_NOSIGNAL) > 0 &&
	    getline(&line, &size, supervisor) > 0)
		reply = json_tokener_parse(line);
	free(line);
	json_object_put(request);
	return reply;
}

/* Sets @record's device. That stays open until the stream is closed. */
static FILE *ask_supervisor(const char *verb, struct cc_source_record *record,
			    struct cc_error *error)
{
	const struct cc_program_path program = cc_path_from_program(SUPERVISOR);
	const char *const arguments[] = { program.text, verb, NULL };
	json_object *reply;
	FILE *supervisor;
	pid_t pid;
	int fd = record->holds_root ? cc_spawn_spared(arguments, CC_MEMORY_ROOT,
						      &pid, error) :
				      cc_spawn(arguments, &pid, error);

	if (fd < 0)
		return NULL;
	reap(pid);
	supervisor = fdopen(fd, "r");
	if (!supervisor) {
		close(fd);
		return cc_fail_with(NULL, error, "out of memory");
	}
	reply = exchange(supervisor, record);
	record->dev = cc_json_number(reply, "dev");
	if (!record->dev) {
		cc_error_set(error, "%s",
			     cc_json_problem_or(reply, "coopsource has died"));
		fclose(supervisor);
		supervisor = NULL;
	}
	json_object_put(reply);
	return supervisor;
}

static int tell_supervisor(const char *verb, struct cc_source_record *record,
			   struct cc_error *error)
{
	FILE *supervisor = ask_supervisor(verb, record, error);

	if (!supervisor)
		return -1;
	fclose(supervisor);
	return 0;
}

static int attach_again(const struct cc_mapping *old,
			struct cc_source_record *new, bool has_environment,
			struct cc_error *error)
{
	struct cc_source_record record;
	bool has_source = cc_record_find(&record, old->backing);

	if (!has_source || strcmp(record.info.name.text,
				  cc_source_name(new->source).text) != 0)
		return cc_fail(error, CC_ALREADY_ATTACHED, old->name,
			       cc_mode_name(old->writable),
			       has_source ? record.info.name.text :
					    cc_block_path(old->backing).text);
	if (!strcmp(record.source, new->source) &&
	    !strcmp(record.headers_file, new->headers_file) &&
	    (!has_environment || !strcmp(record.environment, new->environment)))
		return CC_ATTACH_EXISTS;
	new->key = record.key;
	return tell_supervisor("renew", new, error) ?: CC_ATTACH_RENEWED;
}

/* A path that leads nowhere is left to the mapper to explain. */
static bool needs_supervisor(const char *source)
{
	struct stat status;

	return cc_source_scheme(source) != CC_SCHEME_NONE ||
	       (!stat(source, &status) && !S_ISBLK(status.st_mode));
}

static int draft_record(struct cc_source_record *record,
			const struct cc_mapping *wanted,
			const struct cc_backing_spec *spec,
			struct cc_error *error)
{
	const char *source = spec->source;

	if (wanted->writable)
		return cc_fail(error, CC_ONLY_DEVICES_ARE_WRITABLE,
			       cc_source_name(source).text);
	snprintf(record->source, sizeof(record->source), "%s", source);
	snprintf(record->environment, sizeof(record->environment), "%s",
		 spec->environment ?: "");
	snprintf(record->headers_file, sizeof(record->headers_file), "%s",
		 spec->headers_file ?: "");
	return cc_source_check(source, error) ?:
		       cc_environment_gather(record->environment, source,
					     error);
}

/* If @map fails, the new device has no user left, and ends. */
static int map_new_device(struct cc_source_record *record,
			  const struct cc_mapping *wanted,
			  typeof(cc_mapper_create) *map, struct cc_error *error)
{
	FILE *supervisor;
	int result;

	cc_backing_load_drivers(record->source);
	record->holds_root = cc_is_root_volume(wanted->name);
	supervisor = ask_supervisor("start", record, error);
	if (!supervisor)
		return -1;
	result = map(wanted, cc_block_path(record->dev).text, error);
	fclose(supervisor);
	return result;
}

int cc_backing_attach(const struct cc_mapping *wanted,
		      const struct cc_backing_spec *spec,
		      struct cc_error *error)
{
	struct cc_source_record record = { 0 };
	struct cc_mapping old;
	int found;

	if (!needs_supervisor(spec->source))
		return cc_mapper_create(wanted, spec->source, error);
	if (draft_record(&record, wanted, spec, error))
		return -1;
	found = cc_mapper_find(wanted->name, &old, error);
	if (found < 0)
		return -1;
	if (found)
		return attach_again(&old, &record,
				    spec->environment && *spec->environment,
				    error);
	if (!cc_mapper_load_module())
		return cc_fail(error, "%s", CC_MODULE_MISSING);
	return map_new_device(&record, wanted, cc_mapper_create, error);
}

int cc_backing_stand_in(const struct cc_mapping *wanted,
			const struct cc_backing_spec *spec,
			struct cc_error *error)
{
	struct cc_source_record record = { 0 };

	if (!needs_supervisor(spec->source))
		return cc_mapper_stand_in(wanted, spec->source, error);
	return draft_record(&record, wanted, spec, error) ?:
		       map_new_device(&record, wanted, cc_mapper_stand_in,
				      error);
}

int cc_backing_revive(const struct cc_record_key *key, struct cc_error *error)
{
	struct cc_source_record record = { 0 };

	cc_record_load(&record, key);
	record.key = *key;
	return tell_supervisor("resume", &record, error);
}

void cc_backing_await_end(const struct cc_record_key *key)
{
	uint64_t deadline = cc_clock_now() + END_BOUND;
	struct cc_error ignored;

	/* If its supervisor has died, a new one clears up. */
	cc_backing_revive(key, &ignored);
	while (!access(cc_record_path(key, "").text, F_OK) &&
	       cc_clock_now() < deadline)
		cc_sleep(10 * CC_MSEC);
}

void cc_backing_load_drivers(const char *source)
{
	static const char *const arguments[] = { "/sbin/modprobe", "-q", "nbd",
						 NULL };
	struct cc_error ignored;
	pid_t pid;
	int fd;

	if (!needs_supervisor(source) || geteuid() ||
	    !access("/sys/module/nbd", F_OK))
		return;
	fd = cc_spawn(arguments, &pid, &ignored);
	if (fd < 0)
		return;
	reap(pid);
	close(fd);
}
