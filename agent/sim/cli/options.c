// SPDX-License-Identifier: GPL-2.0-or-later
#include <ctype.h>
#include <getopt.h>
#include <string.h>

#include "sim/cli/cli.h"
#include "sim/spec.h"
#include "util/size.h"

enum {
	MAX_CACHE_BLOCKS = 1 << 28,
	MIN_BLOCK_BYTES = 512,
	ITEM_BYTES = 256,
};

enum name {
	POLICY,
	NODES,
	CACHE,
	SERVER_CACHE,
	BLOCK_SIZE,
	TRACE,
	FORMAT,
	STRICT,
	WORKLOAD,
	WARMUP,
	SEED,
	COSTS,
	CONCURRENT,
	CLIENTS,
	DEPTH,
	JSON,
	QUIET,
	HELP,
	/* compare's alone */
	CSV,
	SVG,
	METRIC,
	TITLE,
	NAMES,
};

/* getopt_long() returns this plus the name. */
enum {
	FIRST_CODE = 256
};

#define VALUE(name, text) \
	[name] = { text, required_argument, NULL, FIRST_CODE + (name) }
#define FLAG(name, text) \
	[name] = { text, no_argument, NULL, FIRST_CODE + (name) }

static const struct option table[] = {
	VALUE(POLICY, "policy"),
	VALUE(NODES, "nodes"),
	VALUE(CACHE, "cache"),
	VALUE(SERVER_CACHE, "server-cache"),
	VALUE(BLOCK_SIZE, "block-size"),
	VALUE(TRACE, "trace"),
	VALUE(FORMAT, "format"),
	FLAG(STRICT, "strict"),
	VALUE(WORKLOAD, "workload"),
	VALUE(WARMUP, "warmup"),
	VALUE(SEED, "seed"),
	VALUE(COSTS, "costs"),
	FLAG(CONCURRENT, "concurrent"),
	VALUE(CLIENTS, "clients"),
	VALUE(DEPTH, "depth"),
	FLAG(JSON, "json"),
	FLAG(QUIET, "quiet"),
	FLAG(HELP, "help"),
	VALUE(CSV, "csv"),
	VALUE(SVG, "svg"),
	VALUE(METRIC, "metric"),
	VALUE(TITLE, "title"),
	{ "policies", required_argument, NULL, FIRST_CODE + POLICY },
	{ 0 },
};

static int gather(const char **given, int argc, char **argv,
		  struct cc_error *error)
{
	int code;

	opterr = 0;
	while ((code = getopt_long(argc, argv, ":h", table, NULL)) != -1) {
		int name = code == 'h' ? HELP : code - FIRST_CODE;

		if (code == ':')
			return cc_fail(error, "%s needs a value",
				       argv[optind - 1]);
		if (name < 0 && optopt && optopt < FIRST_CODE)
			return cc_fail(error, "unknown option -%c", optopt);
		if (name < 0)
			return cc_fail(error, "unknown option %s",
				       argv[optind - 1]);
		if (given[name] && optarg)
			return cc_fail(error, "--%s is given twice",
				       table[name].name);
		given[name] = optarg ? optarg : "";
	}
	if (optind < argc)
		return cc_fail(error, "unexpected argument \"%s\"",
			       argv[optind]);
	return 0;
}

/* Leaves *@value as it is without @text. */
static int parse_value(const char *option, const char *text, enum cc_unit unit,
		       uint64_t min, uint64_t max, uint64_t *value,
		       struct cc_error *error)
{
	const struct cc_setting setting = { option, 0, unit, min, max };

	return text ? cc_setting_store(&setting, text, value, error) : 0;
}

static int parse_cache(const char *option, const char *text, uint32_t min,
		       uint32_t block_bytes, uint32_t *blocks,
		       struct cc_error *error)
{
	size_t digits = strspn(text, "0123456789");
	bool has_unit = *text && isalpha((unsigned char)text[strlen(text) - 1]);
	uint64_t amount;

	if (!cc_size_parse(text, &amount) || (text[digits] && !has_unit))
		return cc_fail(
			error,
			"%s cannot be \"%s\": expected a number of blocks, or a size such as 64M",
			option, text);
	if (has_unit)
		amount /= block_bytes;
	if (amount < min || amount > MAX_CACHE_BLOCKS)
		return cc_fail(
			error,
			"%s cannot be \"%s\": expected from %u to %d blocks of %s",
			option, text, min, MAX_CACHE_BLOCKS,
			cc_size_format(block_bytes).text);
	*blocks = (uint32_t)amount;
	return 0;
}

static int add_nodes(struct cc_options *options, const char *text,
		     struct cc_error *error)
{
	uint64_t nodes = 0;

	if (parse_value("--nodes", text, CC_UNIT_COUNT, 1, CC_MAX_NODES, &nodes,
			error))
		return -1;
	options->nodes[options->node_count++] = (uint32_t)nodes;
	return 0;
}

static int add_cache(struct cc_options *options, const char *text,
		     struct cc_error *error)
{
	return parse_cache("--cache", text, 1, options->setup.block_bytes,
			   &options->caches[options->cache_count++], error);
}

static int add_scheme(struct cc_options *options, const char *text,
		      struct cc_error *error)
{
	return cc_scheme_parse(&options->schemes[options->scheme_count++], text,
			       error);
}

/* In "nchance:n=1,x=2,hint", x=2 is not an item but part of the first. */
static size_t item_length(const char *list)
{
	size_t length = strcspn(list, ",");

	while (list[length] &&
	       list[length + 1 + strcspn(list + length + 1, ",:=")] == '=')
		length += 1 + strcspn(list + length + 1, ",");
	return length;
}

static int parse_list(struct cc_options *options, enum name name,
		      const char *list,
		      int (*add)(struct cc_options *, const char *,
				 struct cc_error *),
		      struct cc_error *error)
{
	if (!list)
		return cc_fail(error, "--%s is missing", table[name].name);
	if (!options->compare && list[item_length(list)])
		return cc_fail(
			error,
			"--%s cannot be \"%s\": run takes one value, and compare a list",
			table[name].name, list);
	for (size_t count = 0; count < CC_MAX_SWEEP; count++) {
		char item[ITEM_BYTES];
		size_t length;

		list += strspn(list, " ");
		length = item_length(list);
		snprintf(item, sizeof(item), "%.*s", (int)length, list);
		if (add(options, item, error))
			return -1;
		if (!list[length])
			return 0;
		list += length + 1;
	}
	return cc_fail(error, "--%s takes %d values at most", table[name].name,
		       CC_MAX_SWEEP);
}

static int parse_schemes(struct cc_options *options, const char *list,
			 struct cc_error *error)
{
	const char *name, *help;

	if (!list)
		list = options->compare ? "none,hint-nchance,global-lru" :
					  cc_policy_at(0)->name;
	if (!options->compare || strcasecmp(list, "all") != 0)
		return parse_list(options, POLICY, list, add_scheme, error);
	for (size_t i = 0; cc_scheme_at(i, &name, &help); i++)
		if (add_scheme(options, name, error))
			return -1;
	return 0;
}

static int parse_setup(struct cc_setup *setup, const char **given,
		       struct cc_error *error)
{
	uint64_t block_bytes = 8 << 10, depth = 8;
	uint64_t clients = given[CONCURRENT] || given[DEPTH];

	setup->seed = 1;
	if (parse_value("--block-size", given[BLOCK_SIZE], CC_UNIT_BYTES,
			MIN_BLOCK_BYTES, CC_MAX_CHUNK_BYTES, &block_bytes,
			error) ||
	    parse_value("--clients", given[CLIENTS], CC_UNIT_COUNT, 1, 1024,
			&clients, error) ||
	    parse_value("--depth", given[DEPTH], CC_UNIT_COUNT, 1, 256, &depth,
			error) ||
	    parse_value("--warmup", given[WARMUP], CC_UNIT_COUNT, 0, UINT64_MAX,
			&setup->warmup, error) ||
	    parse_value("--seed", given[SEED], CC_UNIT_COUNT, 0, UINT64_MAX,
			&setup->seed, error))
		return -1;
	setup->block_bytes = (uint32_t)block_bytes;
	setup->clients = (uint32_t)clients;
	setup->depth = (uint32_t)depth;
	if (given[SERVER_CACHE] &&
	    parse_cache("--server-cache", given[SERVER_CACHE], 0,
			setup->block_bytes, &setup->server_cache, error))
		return -1;
	return cc_costs_parse(
		&setup->costs,
		given[COSTS] ? given[COSTS] : cc_costs_at(0)->name, error);
}

static int parse_input(struct cc_options *options, const char **given,
		       struct cc_error *error)
{
	struct cc_trace_options *trace = &options->trace_options;

	options->trace = given[TRACE];
	options->workload = given[WORKLOAD];
	if (!options->trace == !options->workload)
		return cc_fail(error, "give either --trace or --workload");
	if (options->workload && (given[FORMAT] || given[STRICT]))
		return cc_fail(error, "--format and --strict go with --trace");
	if (options->workload)
		return 0;
	trace->name = strcmp(options->trace, "-") ? options->trace :
						    "standard input";
	trace->block_bytes = options->setup.block_bytes;
	trace->strict = given[STRICT];
	if (!given[FORMAT] || !strcasecmp(given[FORMAT], "auto"))
		return 0;
	trace->format = cc_format_find(given[FORMAT], error);
	return trace->format ? 0 : -1;
}

static bool is_stdout(const char *path)
{
	return path && !strcmp(path, "-");
}

static int parse_output(struct cc_options *options, const char **given,
			struct cc_error *error)
{
	const char *metric = options->setup.clients ? "throughput" : "disk";

	for (int name = CSV; !options->compare && name < NAMES; name++)
		if (given[name])
			return cc_fail(error, "--%s goes with compare",
				       table[name].name);
	options->json = given[JSON];
	options->quiet = given[QUIET];
	options->csv = given[CSV];
	options->svg = given[SVG];
	options->title = given[TITLE];
	if (options->json + is_stdout(options->csv) + is_stdout(options->svg) >
	    1)
		return cc_fail(
			error,
			"only one of --json, --csv and --svg can have standard output");
	options->metric = cc_metric_find(given[METRIC] ? given[METRIC] : metric,
					 error);
	return options->metric ? 0 : -1;
}

int cc_options_parse(struct cc_options *options, int argc, char **argv,
		     struct cc_error *error)
{
	const char *given[NAMES] = { 0 };

	options->compare = !strcmp(argv[0], "compare");
	if (gather(given, argc, argv, error))
		return -1;
	options->help = given[HELP];
	if (options->help)
		return 0;
	if (parse_setup(&options->setup, given, error) ||
	    parse_schemes(options, given[POLICY], error) ||
	    parse_list(options, NODES, given[NODES], add_nodes, error) ||
	    parse_list(options, CACHE, given[CACHE], add_cache, error) ||
	    parse_input(options, given, error))
		return -1;
	return parse_output(options, given, error);
}
