// SPDX-License-Identifier: GPL-2.0-or-later
#include <err.h>
#include <getopt.h>
#include <malloc.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

#include "world.h"

enum {
	MAX_CPU_SECONDS = 60, /* for one seed */
	PROGRESS_EVERY = 10000,
};

static const char usage[] =
	"Usage: faults [-v]... [--policy NAME] [--keep-going] FIRST [COUNT]\n"
	"Runs COUNT seeds from FIRST on, taking the policies in turn.\n"
	"  -v  tell of each fault; twice, of each message; thrice, of heartbeats too";

static const char *program;
static char replay[512];

/* So that a sanitizer's finding ends in on_crash() too. */
const char *asan_options(void) asm("__asan_default_options");
const char *ubsan_options(void) asm("__ubsan_default_options");

const char *asan_options(void)
{
	return "abort_on_error=1:quarantine_size_mb=16";
}

const char *ubsan_options(void)
{
	return "abort_on_error=1:print_stacktrace=1";
}

static void on_crash(int number)
{
	static const char text[] = "FAILED: a crash, or an endless loop\n";

	if (write(STDOUT_FILENO, text, sizeof(text) - 1) > 0 &&
	    write(STDOUT_FILENO, replay, strlen(replay)) > 0)
		signal(number, SIG_DFL);
	raise(number);
	_exit(CC_EXIT_FAILED);
}

static void prepare(void)
{
	const struct sigaction action = { .sa_handler = on_crash };

	sigaction(SIGABRT, &action, NULL);
	sigaction(SIGVTALRM, &action, NULL);
#ifndef __SANITIZE_ADDRESS__
	sigaction(SIGSEGV, &action, NULL);
	sigaction(SIGFPE, &action, NULL);
	/* Else each start of an agent spends its time in page faults. */
	mallopt(M_MMAP_THRESHOLD, 16 << 20);
	mallopt(M_TRIM_THRESHOLD, 256 << 20);
#endif
	setvbuf(stdout, NULL, _IOLBF, 0);
}

static const struct cc_policy_info *policy_for(uint64_t seed)
{
	unsigned int count = 1;

	while (cc_policy_at(count))
		count++;
	return cc_policy_at((unsigned int)(seed % count));
}

static bool passes(uint64_t seed, const struct cc_policy_info *policy)
{
	const struct itimerval limit = { .it_value.tv_sec = MAX_CPU_SECONDS };
	const char *failure;

	snprintf(replay, sizeof(replay),
		 "  to replay: %s -v --policy %s %" PRIu64 "\n", program,
		 policy->name, seed);
	setitimer(ITIMER_VIRTUAL, &limit, NULL);
	failure = run(seed, policy);
	if (failure)
		printf("FAILED: %s, seed %" PRIu64 ": %s\n%s", policy->name,
		       seed, failure, replay);
	return !failure;
}

static void report(uint64_t seeds, uint64_t failed)
{
	printf("%" PRIu64 " seeds, %" PRIu64 " failed, %.1f s of CPU\n", seeds,
	       failed, (double)clock() / CLOCKS_PER_SEC);
}

static uint64_t number_in(const char *text)
{
	char *end;
	uint64_t number = strtoull(text, &end, 10);

	if (*text < '0' || *text > '9' || *end)
		errx(CC_EXIT_USAGE, "\"%s\" is not a number\n%s", text, usage);
	return number;
}

int main(int argc, char **argv)
{
	static const struct option options[] = {
		{ "policy", required_argument, NULL, 'p' },
		{ "keep-going", no_argument, NULL, 'k' },
		{ 0 },
	};
	struct cc_policy_choice choice = { 0 };
	uint64_t first, count, done = 0, failed = 0;
	bool keep_going = false;
	char error[512];
	int option;

	program = argv[0];
	while ((option = getopt_long(argc, argv, "v", options, NULL)) != -1) {
		if (option == '?')
			errx(CC_EXIT_USAGE, "%s", usage);
		if (option == 'p' &&
		    cc_policy_choose(&choice, optarg, error, sizeof(error)))
			errx(CC_EXIT_USAGE, "%s", error);
		verbosity += option == 'v';
		keep_going |= option == 'k';
	}
	if (argc - optind < 1 || argc - optind > 2)
		errx(CC_EXIT_USAGE, "expected a seed\n%s", usage);
	first = number_in(argv[optind]);
	count = argv[optind + 1] ? number_in(argv[optind + 1]) : 1;

	prepare();
	while (done < count && (keep_going || !failed)) {
		uint64_t seed = first + done++;

		failed += !passes(seed, choice.info ?: policy_for(seed));
		if (done % PROGRESS_EVERY == 0 && done < count)
			report(done, failed);
	}
#define X(name) printf("%s=%" PRIu64 " ", #name, tally.name);
	TALLIES(X)
	putchar('\n');
	report(done, failed);
	return failed ? CC_EXIT_FAILED : CC_EXIT_DONE;
}
