// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Credentials that a profile's credential_process prints. Neither its arguments
 * nor its output are shown, since both may be secret.
 */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/wait.h>
#include <unistd.h>

#include "core/base/types.h"
#include "source/aws/provider.h"
#include "source/aws/words.h"
#include "util/clock.h"

#define NAME "credential_process"
#define DEATH_BOUND (500 * CC_MSEC)

enum {
	POLL_MSEC = 10
};

struct process {
	struct cc_aws_provider provider;
	const char *command;
};

struct child {
	const char *program;
	pid_t pid;
	int status;
	int pipe; /* -1 after its end */
	char *output;
	size_t length;
};

/* In a session of its own it can be ended whole, and cannot prompt. */
static int spawn(pid_t *pid, char *const arguments[], int output)
{
	posix_spawn_file_actions_t actions;
	posix_spawnattr_t attributes;
	sigset_t none, all;
	int cause;

	sigemptyset(&none);
	sigfillset(&all);
	posix_spawnattr_init(&attributes);
	posix_spawnattr_setsigmask(&attributes, &none);
	posix_spawnattr_setsigdefault(&attributes, &all);
	posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK |
						      POSIX_SPAWN_SETSIGDEF |
						      POSIX_SPAWN_SETSID);
	posix_spawn_file_actions_init(&actions);
	cause = posix_spawn_file_actions_adddup2(&actions, output,
						 STDOUT_FILENO);
	if (!cause)
		cause = posix_spawn_file_actions_addopen(
			&actions, STDIN_FILENO, "/dev/null", O_RDWR, 0);
	if (!cause)
		cause = posix_spawn_file_actions_adddup2(&actions, STDIN_FILENO,
							 STDERR_FILENO);
	if (!cause)
		cause = posix_spawn_file_actions_addclosefrom_np(
			&actions, STDERR_FILENO + 1);
	if (!cause)
		cause = posix_spawnp(pid, *arguments, &actions, &attributes,
				     arguments, environ);
	posix_spawn_file_actions_destroy(&actions);
	posix_spawnattr_destroy(&attributes);
	return cause;
}

static int start(struct child *child, char *const arguments[],
		 struct cc_error *error)
{
	int ends[2], cause;

	if (pipe2(ends, O_CLOEXEC))
		return cc_fail_with(-EAGAIN, error, "cannot make a pipe: %m");
	cause = spawn(&child->pid, arguments, ends[1]);
	close(ends[1]);
	if (!cause) {
		child->pipe = ends[0];
		return 0;
	}
	close(ends[0]);
	return cc_fail_with(cause == EAGAIN || cause == ENOMEM ? -EAGAIN : -1,
			    error, "cannot run the " NAME " %s: %s",
			    child->program, strerrordesc_np(cause));
}

/*
 * A program that ignores SIGCHLD, or reaps all children, leaves no status. It
 * then stays 0, and the output alone decides.
 */
static bool has_ended(struct child *child)
{
	return waitpid(child->pid, &child->status, WNOHANG) != 0;
}

static void end(struct child *child)
{
	uint64_t deadline = cc_clock_now() + DEATH_BOUND;

	if (has_ended(child))
		return;
	kill(-child->pid, SIGKILL);
	while (!has_ended(child) && cc_clock_now() < deadline)
		cc_sleep(POLL_MSEC * CC_MSEC);
}

/* Returns whether there may be more to read at once. */
static bool read_some(struct child *child, int msec)
{
	struct pollfd ready = { .fd = child->pipe, .events = POLLIN };
	int count = poll(&ready, 1, msec);
	ssize_t got;

	if (count <= 0)
		return count < 0;
	got = read(child->pipe, child->output + child->length,
		   CC_AWS_MAX_DOCUMENT_BYTES - child->length);
	if (got > 0) {
		child->length += (size_t)got;
	} else if (!got) {
		close(child->pipe);
		child->pipe = -1;
	}
	return got;
}

/* Until it exits: a daemon that it has started may keep the pipe open. */
static int collect(struct child *child, const struct cc_aws_fetch *fetch)
{
	bool ended = false;
	int result = 0;

	while (!result) {
		ended = ended || has_ended(child);
		if (!read_some(child, ended ? 0 : POLL_MSEC) && ended)
			return 0;
		if (child->length == CC_AWS_MAX_DOCUMENT_BYTES)
			result = cc_fail(fetch->error,
					 "the " NAME " %s prints too much",
					 child->program);
		else if (*fetch->cancelled)
			result = cc_fail(fetch->error, CC_AWS_CANCELLED);
		else if (cc_clock_now() >= fetch->deadline)
			result = cc_fail_with(-EAGAIN, fetch->error,
					      "the " NAME " %s takes too long",
					      child->program);
	}
	if (!ended)
		end(child);
	return result;
}

static int conclude(const struct child *child,
		    struct cc_aws_credentials *credentials,
		    struct cc_error *error)
{
	json_object *document;
	int result;

	/* It may depend on a server that is down for a moment. */
	if (child->status)
		return cc_fail_with(
			-EAGAIN, error,
			"the " NAME " %s ends with %s %d: run it to see why",
			child->program,
			WIFEXITED(child->status) ? "status" : "signal",
			WIFEXITED(child->status) ? WEXITSTATUS(child->status) :
						   WTERMSIG(child->status));
	document = json_tokener_parse(child->output);
	if (json_object_get_int(json_object_object_get(document, "Version")) ==
	    1)
		result = cc_aws_credentials_take(credentials, document,
						 "the " NAME, error);
	else
		result =
			cc_fail(error,
				"the " NAME
				" %s prints no JSON object with \"Version\": 1",
				child->program);
	json_object_put(document);
	return result;
}

static int fetch_process(struct cc_aws_provider *provider,
			 struct cc_aws_credentials *credentials,
			 const struct cc_aws_fetch *fetch)
{
	char **arguments = cc_aws_split(((struct process *)provider)->command);
	struct child child = {
		.pipe = -1, .output = calloc(1, CC_AWS_MAX_DOCUMENT_BYTES + 1)
	};
	int result;

	if (arguments && child.output) {
		child.program = *arguments;
		result = start(&child, arguments, fetch->error);
	} else {
		result = cc_fail_with(-EAGAIN, fetch->error, "out of memory");
	}
	result = result ?: collect(&child, fetch);
	result = result ?: conclude(&child, credentials, fetch->error);
	if (child.pipe >= 0)
		close(child.pipe);
	cc_aws_wipe(child.output);
	free(arguments);
	return result;
}

struct cc_aws_provider *cc_aws_from_process(
	const struct cc_aws_profile *profile, struct cc_error *error)
{
	const struct process process = { { .fetch = fetch_process },
					 cc_aws_key(profile, NAME) };
	char **arguments = cc_aws_split(process.command);
	/* No shell runs it, and the value would be shown as the program. */
	bool valid = arguments && *arguments && !strchr(*arguments, '=');

	free(arguments);
	if (!valid)
		return cc_fail_with(
			NULL, error,
			"the " NAME
			" of profile \"%s\" must be a program and its arguments, with all quotes closed",
			profile->name);
	/* Its caller's PATH would choose what runs with the privileges. */
	if (getauxval(AT_SECURE))
		return cc_fail_with(NULL, error,
				    "a setuid program cannot use a " NAME);
	return cc_aws_provider_new(&process.provider, sizeof(process), error);
}
