// SPDX-License-Identifier: GPL-2.0-or-later
/* Results for people to read, and for their spreadsheets. */
#include <string.h>

#include "sim/cli/cli.h"
#include "util/size.h"

enum {
	MAX_NODE_LINES = 32
};

static struct cc_amount size_of(const struct cc_setup *setup, uint32_t blocks)
{
	return cc_size_format((uint64_t)blocks * setup->block_bytes);
}

static void print_conditions(FILE *out, const struct cc_study *study)
{
	const struct cc_setup *setup = &study->options->setup;

	fprintf(out, "%s", cc_input_name(study->options));
	if (study->trace)
		fprintf(out, " (%s)", study->trace->format);
	fprintf(out, ", blocks of %s, %s costs, ", size_of(setup, 1).text,
		setup->costs.name);
	if (setup->clients)
		fprintf(out, "%u client%s a node\n\n", setup->clients,
			setup->clients == 1 ? "" : "s");
	else
		fputs("one read at a time\n\n", out);
}

static void print_counts(FILE *out, const struct cc_result *result)
{
	const struct cc_counts *counts = &result->counts;

	fprintf(out, "reads         %12" PRIu64 "\n", counts->reads);
	for (int i = 0; i < CC_OUTCOMES; i++)
		fprintf(out, "  %-12s%12" PRIu64 "  %5.1f%%\n",
			cc_outcome_names[i], counts->outcomes[i],
			cc_percent(counts, i));
	if (result->writes)
		fprintf(out, "writes        %12" PRIu64 "\n", result->writes);
	fprintf(out, "mean read     %12.3f  ms\n", cc_mean_ms(counts));
	fprintf(out, "messages      %12" PRIu64 "  %s\n",
		result->traffic.messages,
		cc_size_format(result->traffic.bytes).text);
	fprintf(out, "forwards      %12" PRIu64 "\n", result->traffic.forwards);
	fprintf(out, "hops          %12.2f  for each remote hit\n",
		cc_mean_hops(result));
	if (result->hints)
		fprintf(out, "right hints   %12.1f  %%\n",
			100 * cc_ratio(result->right_hints, result->hints));
	fprintf(out, "server load   %12" PRIu64 "  units\n",
		result->traffic.server_load);
}

static void print_throughput(FILE *out, const struct cc_result *result)
{
	fprintf(out, "elapsed       %12.3f  s\n",
		cc_ratio(result->elapsed, CC_SEC));
	fprintf(out, "throughput    %12.0f  reads/s, %.0f requests/s\n",
		cc_reads_a_second(result), cc_requests_a_second(result));
	fprintf(out, "busiest disk  %12.1f  %%\n", 100 * result->disk_busy);
}

static void print_served(FILE *out, const struct cc_row *row)
{
	uint64_t least = UINT64_MAX, most = 0, sum = 0;

	for (uint32_t i = 0; i < row->setup.nodes; i++) {
		uint64_t served = row->result.nodes[i].served;

		least = MIN(least, served);
		most = MAX(most, served);
		sum += served;
	}
	fprintf(out,
		"served        %12.0f  blocks a node, from %" PRIu64
		" to %" PRIu64 "\n",
		cc_ratio(sum, row->setup.nodes), least, most);
}

static void print_shares(FILE *out, const struct cc_counts *counts)
{
	fprintf(out, " %10" PRIu64, counts->reads);
	for (int i = 0; i < CC_OUTCOMES; i++)
		fprintf(out, " %5.1f%%", cc_percent(counts, i));
	fprintf(out, " %9.3f", cc_mean_ms(counts));
}

static const char shares_heading[] =
	"      reads  local   peer server   disk   mean ms";

static void print_nodes(FILE *out, const struct cc_row *row)
{
	if (row->setup.nodes > MAX_NODE_LINES) {
		fputs("\n--json gives the figures of each node.\n", out);
		return;
	}
	fprintf(out, "\nnode%s     served\n", shares_heading);
	for (uint32_t i = 0; i < row->setup.nodes; i++) {
		fprintf(out, "%4u", i);
		print_shares(out, &row->result.nodes[i].counts);
		fprintf(out, " %10" PRIu64 "\n", row->result.nodes[i].served);
	}
}

void cc_print_run(FILE *out, const struct cc_study *study)
{
	const struct cc_row *row = &study->rows[0];
	const struct cc_setup *setup = &row->setup;

	fprintf(out, "%s on %u node%s of %s", setup->scheme.label, setup->nodes,
		setup->nodes == 1 ? "" : "s",
		size_of(setup, setup->cache).text);
	if (row->result.idle_nodes)
		fprintf(out, ", %u more that are idle", row->result.idle_nodes);
	if (row->result.has_server)
		fprintf(out, " and a server of %s",
			size_of(setup, setup->server_cache).text);
	fputc('\n', out);
	print_conditions(out, study);
	print_counts(out, &row->result);
	print_served(out, row);
	if (setup->clients)
		print_throughput(out, &row->result);
	print_nodes(out, row);
}

void cc_print_table(FILE *out, const struct cc_study *study)
{
	const struct cc_options *options = study->options;
	int width = (int)strlen("policy");

	for (size_t i = 0; i < options->scheme_count; i++)
		width = MAX(width, (int)strlen(options->schemes[i].label));
	print_conditions(out, study);
	fprintf(out, "%-*s nodes     cache%s%s\n", width, "policy",
		shares_heading, options->setup.clients ? " requests/s" : "");
	for (size_t i = 0; i < study->count; i++) {
		const struct cc_row *row = &study->rows[i];

		if (i && options->scheme_count > 1 &&
		    i % options->scheme_count == 0)
			fputc('\n', out);
		fprintf(out, "%-*s %5u %9s", width, row->setup.scheme.label,
			row->setup.nodes,
			size_of(&row->setup, row->setup.cache).text);
		print_shares(out, &row->result.counts);
		if (options->setup.clients)
			fprintf(out, " %10.0f",
				cc_requests_a_second(&row->result));
		fputc('\n', out);
	}
}

static void print_csv_row(FILE *out, const struct cc_row *row)
{
	const struct cc_result *result = &row->result;
	const struct cc_setup *setup = &row->setup;
	const char *quote = strchr(setup->scheme.label, ',') ? "\"" : "";

	fprintf(out, "%s%s%s,%u,%u,%" PRIu64 ",%" PRIu64, quote,
		setup->scheme.label, quote, setup->nodes, setup->cache,
		(uint64_t)setup->cache * setup->block_bytes,
		result->counts.reads);
	for (int i = 0; i < CC_OUTCOMES; i++)
		fprintf(out, ",%" PRIu64, result->counts.outcomes[i]);
	fprintf(out, ",%.6f,%.1f,%" PRIu64 ",%" PRIu64 ",%.4f,",
		cc_mean_ms(&result->counts), cc_requests_a_second(result),
		result->traffic.messages, result->traffic.bytes,
		cc_mean_hops(result));
	if (result->hints)
		fprintf(out, "%.4f",
			cc_ratio(result->right_hints, result->hints));
	fprintf(out, ",%" PRIu64 "\n", result->traffic.server_load);
}

void cc_print_csv(FILE *out, const struct cc_study *study)
{
	fputs("policy,nodes,cache_blocks,cache_bytes,reads,local,peer,server,disk,"
	      "mean_ms,requests_per_s,messages,bytes,hops,hint_accuracy,server_load\n",
	      out);
	for (size_t i = 0; i < study->count; i++)
		print_csv_row(out, &study->rows[i]);
}
