// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <getopt.h>
#include <stdlib.h>
#include <string.h>

#include "ctl/output.h"
#include "config/keyfile.h"
#include "util/names.h"
#include "util/spelling.h"

/* Each is the value that getopt_long() returns, and a bit in a set. */
enum option_bit {
	JSON = 1 << 8,
	MODE = 1 << 9,
	WITHOUT_AGENT = 1 << 10,
	INTERVAL = 1 << 11,
	COUNT = 1 << 12,
	TRACE = 1 << 13,
	OUTPUT = 1 << 14,
	DURATION = 1 << 15,
	CONFIG = 1 << 16,
	SOCKET = 1 << 17,
	HELP = 1 << 18,
	VERSION = 1 << 19,
	LINEAR = 1 << 20,
	HEADERS_FILE = 1 << 21,
	ALWAYS = CONFIG | SOCKET | HELP | VERSION,
};

static const struct option options[] = {
	{ "json", no_argument, NULL, JSON },
	{ "mode", required_argument, NULL, MODE },
	{ "without-agent", no_argument, NULL, WITHOUT_AGENT },
	{ "linear", no_argument, NULL, LINEAR },
	{ "headers-file", required_argument, NULL, HEADERS_FILE },
	{ "interval", required_argument, NULL, INTERVAL },
	{ "count", required_argument, NULL, COUNT },
	{ "trace", required_argument, NULL, TRACE },
	{ "output", required_argument, NULL, OUTPUT },
	{ "duration", required_argument, NULL, DURATION },
	{ "config", required_argument, NULL, CONFIG },
	{ "socket", required_argument, NULL, SOCKET },
	{ "help", no_argument, NULL, HELP },
	{ "version", no_argument, NULL, VERSION },
	{ 0 },
};

static int do_keygen(struct cc_call *call)
{
	if (cc_keys_generate(call->args[0], &call->error))
		return -1;
	printf("Wrote a new cluster key to %s. Copy it to every node, readable by root alone.\n",
	       call->args[0]);
	return 0;
}

static const struct command {
	const char *name, *arguments, *help;
	int (*run)(struct cc_call *call);
	int least, most;
	int options;
} commands[] = {
	{ "keygen", "FILE", "Write a new cluster key.", do_keygen, 1, 1, 0 },
	{ "attach",
	  "NAME [DEVICE] [--mode ro|rw] [--headers-file FILE] [--without-agent] [--linear]",
	  "Make /dev/mapper/NAME of a device, a file or a URL, or as the config says.",
	  cc_do_attach, 1, 2, MODE | HEADERS_FILE | WITHOUT_AGENT | LINEAR },
	{ "detach", "NAME", "Remove the volume.", cc_do_detach, 1, 1, 0 },
	{ "refresh", "NAME", "Follow a backing device that has grown.",
	  cc_do_refresh, 1, 1, 0 },
	{ "invalidate", "NAME", "Forget what is cached of it, on all nodes.",
	  cc_do_invalidate, 1, 1, 0 },
	{ "verify", "NAME [--json]",
	  "Compare what the cluster has cached with the backing device.",
	  cc_do_verify, 1, 1, JSON },
	{ "warm", "NAME [PATH... | --trace FILE]",
	  "Load the volume, some files or a trace into the cluster's memory.",
	  cc_do_warm, 1, INT_MAX, TRACE },
	{ "record", "NAME [--output FILE] [--duration TIME]",
	  "Write its reads as a trace, until interrupted.", cc_do_record, 1, 1,
	  OUTPUT | DURATION },
	{ "resize", "SIZE", "Change the size of the pool.", cc_do_resize, 1, 1,
	  0 },
	{ "status", "[--json]", "Show the node, its peers and its volumes.",
	  cc_do_status, 0, 0, JSON },
	{ "peers", "[--json]", "Show each peer's state, memory and traffic.",
	  cc_do_peers, 0, 0, JSON },
	{ "stats", "[NAME] [--json]", "Show where reads were served from.",
	  cc_do_stats, 0, 1, JSON },
	{ "hist", "[NAME] [--json]", "Show histograms of latency and size.",
	  cc_do_hist, 0, 1, JSON },
	{ "top", "[--interval TIME] [--count N]", "Watch the reads, live.",
	  cc_do_top, 0, 0, INTERVAL | COUNT },
	{ "doctor", "[--json]", "Check this node, and name the remedies.",
	  cc_do_doctor, 0, 0, JSON },
	{ "volumes", "[--json]", "List the volumes of the config.",
	  cc_do_volumes, 0, 0, JSON },
	{ "unload", "", "Detach the BPF programs, so that rmmod can work.",
	  cc_do_unload, 0, 0, 0 },
	{ "boot", "NAME",
	  "For the initramfs: attach the root's volume, and start the agent.",
	  cc_do_boot, 1, 1, 0 },
	{ 0 },
};

static void print_command(const struct command *command, const char *prefix)
{
	printf("%s%s%s%s\n        %s\n", prefix, command->name,
	       *command->arguments ? " " : "", command->arguments,
	       command->help);
}

static void print_help(void)
{
	puts("Usage: coopctl [--config FILE] [--socket PATH] COMMAND\n\nCommands:");
	for (const struct command *command = commands; command->name; command++)
		print_command(command, "  ");
	puts("\nOptions:\n"
	     "  --config FILE  the default is " CC_DEFAULT_CONFIG "\n"
	     "  --socket PATH  the agent's control socket, if not the config's\n"
	     "  --help, --version\n"
	     "\nExit status: 0 done, 1 failed, 2 wrong usage.\n"
	     "\nExamples:\n"
	     "    coopctl attach data /dev/sdb && mount -o ro /dev/mapper/data /mnt\n"
	     "    coopctl warm data /mnt/models\n"
	     "    coopctl stats --json data");
}

const struct cc_settings *cc_call_settings(struct cc_call *call)
{
	struct cc_machine machine = cc_this_machine();

	if (!call->settings)
		call->settings = cc_settings_salvage(call->config ?:
							     CC_DEFAULT_CONFIG,
						     &machine, &call->error);
	return call->settings;
}

static volatile sig_atomic_t interrupted;

static void note_interrupt(int number)
{
	interrupted = 1;
}

const volatile sig_atomic_t *cc_catch_interrupts(void)
{
	const struct sigaction action = { .sa_handler = note_interrupt };

	sigaction(SIGINT, &action, NULL);
	sigaction(SIGTERM, &action, NULL);
	return &interrupted;
}

static bool parse_count(const char *text, uint64_t *count)
{
	*count = strtoull(text, NULL, 10);
	return *count && !text[strspn(text, "0123456789")];
}

/* A bare number is seconds, as for sleep and top. */
static int take_time(struct cc_call *call, const char *text, uint64_t *span)
{
	char seconds[32];

	snprintf(seconds, sizeof(seconds), "%ss", text);
	if ((cc_span_parse(text, span) || (!text[strspn(text, "0123456789.")] &&
					   cc_span_parse(seconds, span))) &&
	    *span)
		return 0;
	return cc_fail(&call->error,
		       "a time cannot be \"%.80s\": expected one such as 2s",
		       text);
}

static int take_option(struct cc_call *call, int option, const char *value)
{
	call->json |= option == JSON;
	call->without_agent |= option == WITHOUT_AGENT;
	call->linear |= option == LINEAR;
	call->has_mode |= option == MODE;
	switch (option) {
	case MODE:
		return cc_parse_mode(value, &call->writable, &call->error);
	case INTERVAL:
		return take_time(call, value, &call->interval);
	case DURATION:
		return take_time(call, value, &call->duration);
	case COUNT:
		if (parse_count(value, &call->rounds))
			return 0;
		return cc_fail(
			&call->error,
			"--count cannot be \"%.80s\": expected 1 or more",
			value);
	case TRACE:
		call->trace = value;
		return 0;
	case OUTPUT:
		call->output = value;
		return 0;
	case HEADERS_FILE:
		call->headers_file = value;
		return *value ? 0 :
				cc_fail(&call->error,
					"--headers-file needs a path");
	case CONFIG:
		call->config = value;
		return 0;
	case SOCKET:
		call->socket = value;
		return 0;
	default:
		return 0;
	}
}

static const struct command *find_command(struct cc_call *call,
					  const char *name)
{
	struct cc_spelling spelling = { .typed = name };

	for (const struct command *c = commands; c->name; c++) {
		if (!strcmp(c->name, name))
			return c;
		cc_spelling_offer(&spelling, c->name);
	}
	cc_error_set(&call->error, "there is no command \"%.80s\"", name);
	if (spelling.best)
		cc_error_set(&call->error, "%s: did you mean %s?",
			     call->error.text, spelling.best);
	return NULL;
}

static int check_call(struct cc_call *call, const struct command *command,
		      int given)
{
	for (const struct option *option = options; option->name; option++) {
		if (given & option->val & ~(command->options | ALWAYS))
			return cc_fail(&call->error, "%s does not take --%s",
				       command->name, option->name);
	}
	if (call->count < command->least || call->count > command->most ||
	    (call->trace && call->count > 1))
		return cc_fail(&call->error, "expected: coopctl %s %s",
			       command->name, command->arguments);
	if (call->count && strstr(command->arguments, "NAME"))
		return cc_check_volume_name(call->args[0], &call->error);
	return 0;
}

static int refuse_usage(const struct cc_call *call)
{
	if (*call->error.text)
		cc_warn("%s", call->error.text);
	fputs("Try \"coopctl --help\".\n", stderr);
	return CC_EXIT_USAGE;
}

static int run(struct cc_call *call, const struct command *command)
{
	int result = command->run(call);

	cc_progress_end();
	if ((fflush(stdout) || ferror(stdout)) && !result)
		result = cc_fail(&call->error, "cannot write the output: %m");
	if (result)
		cc_warn("%s", call->error.text);
	cc_settings_free(call->settings);
	return result ? CC_EXIT_FAILED : CC_EXIT_DONE;
}

int main(int argc, char **argv)
{
	const struct command *command = NULL;
	struct cc_call call = { 0 };
	int option, given = 0;

	argv[0] = program_invocation_short_name;
	while ((option = getopt_long(argc, argv, "h", options, NULL)) != -1) {
		if (option == '?' || take_option(&call, option, optarg))
			return refuse_usage(&call);
		given |= option == 'h' ? HELP : option;
	}
	if (optind < argc && !strcmp(argv[optind], "help")) {
		given |= HELP;
		optind++;
	}
	if (optind < argc) {
		command = find_command(&call, argv[optind]);
		if (!command)
			return refuse_usage(&call);
		call.args = argv + optind + 1;
		call.count = argc - optind - 1;
	}

	if (given & VERSION)
		puts("coopctl " CC_VERSION);
	else if (given & HELP && command)
		print_command(command, "Usage: coopctl ");
	else if (given & HELP)
		print_help();
	if (given & (HELP | VERSION))
		return CC_EXIT_DONE;
	if (!command)
		cc_error_set(&call.error, "a command is missing");
	if (!command || check_call(&call, command, given))
		return refuse_usage(&call);
	return run(&call, command);
}
