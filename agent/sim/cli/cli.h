/* SPDX-License-Identifier: GPL-2.0-or-later */
/* coopsim's command line and its reports. */
#ifndef CC_SIM_CLI_CLI_H
#define CC_SIM_CLI_CLI_H

#include <stdio.h>

#include "sim/sim.h"
#include "sim/trace/trace.h"

enum {
	CC_MAX_SWEEP = 64 /* values in one list */
};

struct cc_metric {
	const char *name, *label;
	double (*of)(const struct cc_result *result);
};

struct cc_options {
	bool compare, help, json, quiet;
	struct cc_setup setup; /* but for the scheme, the nodes and the cache */
	struct cc_scheme schemes[CC_MAX_SWEEP];
	uint32_t nodes[CC_MAX_SWEEP], caches[CC_MAX_SWEEP];
	size_t scheme_count, node_count, cache_count;

	const char *trace, *workload;
	struct cc_trace_options trace_options;

	const char *csv, *svg, *title;
	const struct cc_metric *metric;
};

/* One run, and what it found. */
struct cc_row {
	struct cc_setup setup;
	struct cc_result result;
};

/* In the order of the nodes, then the caches, then the schemes. */
struct cc_study {
	const struct cc_options *options;
	const struct cc_trace_report *trace; /* NULL for a workload */
	struct cc_row *rows;
	size_t count;
};

/* options.c; @argv starts with the command's name */
int cc_options_parse(struct cc_options *options, int argc, char **argv,
		     struct cc_error *error);

/* help.c */
void cc_print_usage(FILE *out);
void cc_print_catalogue(FILE *out);

/* metrics.c */
const struct cc_metric *cc_metric_find(const char *name,
				       struct cc_error *error);
double cc_percent(const struct cc_counts *counts, enum cc_outcome outcome);
double cc_reads_a_second(const struct cc_result *result);
double cc_requests_a_second(const struct cc_result *result);
double cc_mean_hops(const struct cc_result *result);
extern const char *const cc_outcome_names[CC_OUTCOMES];

/* text.c, json.c, plot.c */
void cc_print_run(FILE *out, const struct cc_study *study);
void cc_print_table(FILE *out, const struct cc_study *study);
void cc_print_csv(FILE *out, const struct cc_study *study);
void cc_print_json(FILE *out, const struct cc_study *study);
void cc_print_svg(FILE *out, const struct cc_study *study);

/* progress.c */

struct cc_progress {
	const char *label;
	size_t run, runs;
	bool terminal, shown;
	uint64_t due;
};

void cc_progress_start(struct cc_progress *progress, size_t runs);
/* For cc_setup.progress. */
void cc_progress_show(void *progress, uint64_t reads, double done);
void cc_progress_clear(struct cc_progress *progress);

static inline const char *cc_input_name(const struct cc_options *options)
{
	return options->trace ? options->trace_options.name : options->workload;
}

#endif
