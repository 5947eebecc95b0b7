// SPDX-License-Identifier: GPL-2.0-or-later
#include "sim/cli/cli.h"

void cc_print_usage(FILE *out)
{
	fputs("Usage: coopsim run     --nodes N --cache BLOCKS|SIZE INPUT [OPTION...]\n"
	      "       coopsim compare --nodes N,... --cache BLOCKS|SIZE,... INPUT [OPTION...]\n"
	      "       coopsim list    policies, workloads, formats and cost profiles\n"
	      "       coopsim --help | --version\n"
	      "\n"
	      "What would N nodes with this much memory do for a workload?\n"
	      "\n"
	      "Input, one of:\n"
	      "  --trace FILE           plain or compressed; - is standard input\n"
	      "    --format FORMAT      if it is not to be detected\n"
	      "    --strict             stop at the first malformed line\n"
	      "  --workload NAME[:KEY=VALUE,...]\n"
	      "\n"
	      "Cluster:\n"
	      "  --policy NAME[:KEY=VALUE,...]\n"
	      "                         default hint-nchance; compare takes a list, or all\n"
	      "  --nodes N\n"
	      "  --cache BLOCKS|SIZE    of each node: 750 is blocks, 64M is bytes\n"
	      "  --server-cache BLOCKS|SIZE\n"
	      "                         for policies that have a server; default 0\n"
	      "  --block-size SIZE      default 8K\n"
	      "  --costs NAME[:KEY=VALUE,...]\n"
	      "                         the hardware; default dahlin, or try current\n"
	      "\n"
	      "Run:\n"
	      "  --warmup READS         block reads that are not counted; default 0\n"
	      "  --seed S               default 1\n"
	      "  --concurrent           all nodes read at once, and queue for the hardware\n"
	      "  --clients N            the same, with N clients on each node; default 1\n"
	      "  --depth N              blocks that a client asks for at once; default 8\n"
	      "\n"
	      "Output:\n"
	      "  --json                 in place of the text\n"
	      "  --quiet                no progress\n"
	      "  --csv FILE             compare: the table; - is standard output\n"
	      "  --svg FILE             compare: a plot\n"
	      "  --metric NAME          to plot: disk, local, time, throughput, messages, load\n"
	      "  --title TEXT           of the plot\n"
	      "\n"
	      "Examples:\n"
	      "  coopsim run --nodes 8 --cache 64M --costs current --trace access.log.gz\n"
	      "  coopsim run --nodes 64 --cache 64M --workload boot-storm --concurrent\n"
	      "  coopsim compare --nodes 8 --cache 4M,16M,64M --workload zipf --svg zipf.svg\n",
	      out);
}

static void print_param(FILE *out, const struct cc_param *param)
{
	fprintf(out, "%18s%s=", "", param->name);
	if (param->words)
		fputs(param->words[param->fallback], out);
	else
		fprintf(out, "%" PRIu64, param->fallback);
	fprintf(out, ": %s\n", param->help);
}

static void print_schemes(FILE *out)
{
	const char *name, *help;

	fputs("Policies:\n", out);
	for (unsigned int i = 0; cc_scheme_at(i, &name, &help); i++) {
		const struct cc_policy_info *info = cc_policy_at(i);

		if (!info && cc_policy_at(i - 1))
			fputs("\nYardsticks, which no agent could run:\n", out);
		fprintf(out, "  %-14s%s\n", name, help);
		for (size_t p = 0;
		     info && p < CC_MAX_PARAMS && info->params[p].name; p++)
			print_param(out, &info->params[p]);
	}
}

void cc_print_catalogue(FILE *out)
{
	const struct cc_workload_info *workload;
	const struct cc_costs *costs;

	print_schemes(out);
	fputs("\nWorkloads:\n", out);
	for (size_t i = 0; (workload = cc_workload_at(i)); i++)
		fprintf(out, "  %-14s%s\n%18s%s\n", workload->name,
			workload->help, "", workload->defaults);
	fputs("\nCost profiles:\n", out);
	for (size_t i = 0; (costs = cc_costs_at(i)); i++)
		fprintf(out, "  %-14s%s\n", costs->name, costs->help);
	fputs("\nTrace formats:\n ", out);
	for (size_t i = 0; cc_format_name(i); i++)
		fprintf(out, " %s", cc_format_name(i));
	fputc('\n', out);
}
