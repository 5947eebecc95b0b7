// SPDX-License-Identifier: GPL-2.0-or-later
/* coopsim: what would N nodes with this much memory do for a workload? */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "sim/cli/cli.h"

typedef void printer(FILE *out, const struct cc_study *study);

static int wrong_usage(const struct cc_error *error)
{
	warnx("%s\nTry \"coopsim --help\".", error->text);
	return CC_EXIT_USAGE;
}

static int run_all(struct cc_study *study, struct cc_input *input, size_t runs,
		   struct cc_error *error)
{
	const struct cc_options *options = study->options;
	struct cc_progress progress;
	int status = 0;

	cc_progress_start(&progress, runs);
	while (!status && study->count < runs) {
		struct cc_row *row = &study->rows[study->count];
		size_t cell = study->count / options->scheme_count;

		row->setup = options->setup;
		row->setup.scheme =
			options->schemes[study->count % options->scheme_count];
		row->setup.cache = options->caches[cell % options->cache_count];
		row->setup.nodes = options->nodes[cell / options->cache_count];
		row->setup.progress = options->quiet ? NULL : cc_progress_show;
		row->setup.context = &progress;
		progress.label = row->setup.scheme.label;
		progress.run = study->count;
		status = cc_simulate(&row->setup, input, &row->result, error);
		study->count += !status;
	}
	cc_progress_clear(&progress);
	return status;
}

/* Says where the figures stand for something else than was asked. */
static void warn_of_liberties(const struct cc_study *study)
{
	const struct cc_trace_report *trace = study->trace;
	const char *name = cc_input_name(study->options);
	const struct cc_row *row = &study->rows[0];

	if (trace && trace->titles)
		warnx("%s: skipped %" PRIu64 " line%s at the top as a title",
		      name, trace->titles, trace->titles == 1 ? "" : "s");
	if (trace && trace->malformed)
		warnx("%s: skipped %" PRIu64
		      " malformed line%s; the first is line %" PRIu64 ": %s",
		      name, trace->malformed, trace->malformed == 1 ? "" : "s",
		      trace->first_malformed, trace->cause);
	if (study->count > 1)
		return;
	if (row->result.highest_node > row->setup.nodes)
		warnx("%s: it names nodes up to %u, which are taken modulo %u",
		      name, row->result.highest_node, row->setup.nodes);
	if (row->setup.server_cache && !row->result.has_server)
		warnx("%s has no server, so --server-cache is not used",
		      row->setup.scheme.label);
}

static bool is_file(const char *path)
{
	return path && strcmp(path, "-") != 0;
}

static bool is_same_file(const char *a, const char *b)
{
	struct stat first, second;

	return is_file(a) && is_file(b) && !stat(a, &first) &&
	       !stat(b, &second) && S_ISREG(first.st_mode) &&
	       first.st_dev == second.st_dev && first.st_ino == second.st_ino;
}

/* A long sweep must not end in a file that cannot be written. */
static int try_output(const char *path, const char *trace,
		      struct cc_error *error)
{
	int fd;

	if (!is_file(path))
		return 0;
	if (is_same_file(path, trace))
		return cc_fail(error, "%s: this would overwrite the trace",
			       path);
	fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
	if (fd >= 0) {
		close(fd);
		unlink(path);
	} else if (errno != EEXIST || access(path, W_OK)) {
		return cc_fail(error, "%s: %s", path, strerror(errno));
	}
	return 0;
}

static int save(const char *path, printer *print, const struct cc_study *study,
		struct cc_error *error)
{
	FILE *out;
	int failed;

	if (!is_file(path))
		return 0;
	out = fopen(path, "we");
	if (!out)
		return cc_fail(error, "%s: %s", path, strerror(errno));
	print(out, study);
	failed = ferror(out);
	if (fclose(out) || failed)
		return cc_fail(error, "%s: %s", path, strerror(errno));
	return 0;
}

static printer *printer_of_stdout(const struct cc_options *options)
{
	if (options->json)
		return cc_print_json;
	if (options->csv && !is_file(options->csv))
		return cc_print_csv;
	if (options->svg && !is_file(options->svg))
		return cc_print_svg;
	return options->compare ? cc_print_table : cc_print_run;
}

static int report(const struct cc_study *study, struct cc_error *error)
{
	const struct cc_options *options = study->options;

	warn_of_liberties(study);
	printer_of_stdout(options)(stdout, study);
	if (save(options->csv, cc_print_csv, study, error))
		return -1;
	return save(options->svg, cc_print_svg, study, error);
}

static int conduct(const struct cc_options *options, struct cc_input *input,
		   struct cc_error *error)
{
	size_t runs = options->scheme_count * options->node_count *
		      options->cache_count;
	struct cc_study study = { .options = options };
	struct cc_input *spool = NULL;
	int status;

	if (try_output(options->csv, options->trace, error) ||
	    try_output(options->svg, options->trace, error))
		return -1;
	if (options->trace)
		study.trace = cc_trace_report(input);
	if (options->trace &&
	    (runs > 1 || cc_scheme_foresees(&options->schemes[0]))) {
		spool = cc_spool(input, error);
		if (!spool)
			return -1;
	}
	study.rows = cc_zalloc(runs, sizeof(*study.rows));
	status = run_all(&study, spool ? spool : input, runs, error);
	if (!status)
		status = report(&study, error);
	for (size_t i = 0; i < study.count; i++)
		free(study.rows[i].result.nodes);
	free(study.rows);
	if (spool)
		spool->ops->close(spool);
	return status;
}

static struct cc_input *open_input(const struct cc_options *options,
				   struct cc_error *error)
{
	if (options->workload)
		return cc_workload_open(options->workload,
					options->setup.block_bytes,
					options->setup.seed, error);
	if (is_file(options->trace) && !freopen(options->trace, "r", stdin)) {
		cc_error_set(error, "%s: %s", options->trace, strerror(errno));
		return NULL;
	}
	return cc_trace_open(fileno(stdin), &options->trace_options, error);
}

static int simulate(int argc, char **argv)
{
	struct cc_options options = { 0 };
	struct cc_input *input;
	struct cc_error error;
	int status = -1;

	if (cc_options_parse(&options, argc, argv, &error))
		return wrong_usage(&error);
	if (options.help) {
		cc_print_usage(stdout);
		return EXIT_SUCCESS;
	}
	input = open_input(&options, &error);
	if (!input && options.workload)
		return wrong_usage(&error);
	if (input) {
		status = conduct(&options, input, &error);
		input->ops->close(input);
	}
	if (status)
		warnx("%s", error.text);
	return status ? EXIT_FAILURE : EXIT_SUCCESS;
}

static int dispatch(int argc, char **argv)
{
	const char *command = argv[0];
	struct cc_error error;

	if (!strcmp(command, "run") || !strcmp(command, "compare"))
		return simulate(argc, argv);
	if (!strcmp(command, "list")) {
		cc_print_catalogue(stdout);
	} else if (!strcmp(command, "--help") || !strcmp(command, "-h") ||
		   !strcmp(command, "help")) {
		cc_print_usage(stdout);
	} else if (!strcmp(command, "--version")) {
		puts("coopsim " CC_VERSION);
	} else {
		cc_error_set(
			&error,
			"unknown command \"%s\": expected run, compare or list",
			command);
		return wrong_usage(&error);
	}
	return EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
	int status;

	if (argc < 2) {
		cc_print_usage(stderr);
		return CC_EXIT_USAGE;
	}
	status = dispatch(argc - 1, argv + 1);
	if (fflush(stdout) || ferror(stdout)) {
		warn("standard output");
		return EXIT_FAILURE;
	}
	return status;
}
