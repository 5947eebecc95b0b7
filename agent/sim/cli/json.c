// SPDX-License-Identifier: GPL-2.0-or-later
/* Results for programs: an object for run, an array of them for compare. */
#include <json-c/json.h>

#include "sim/cli/cli.h"

static void put(struct json_object *object, const char *key,
		struct json_object *value)
{
	json_object_object_add(object, key, cc_must(value));
}

static void put_count(struct json_object *object, const char *key,
		      uint64_t value)
{
	put(object, key, json_object_new_uint64(value));
}

static void put_text(struct json_object *object, const char *key,
		     const char *value)
{
	put(object, key, json_object_new_string(value));
}

static void put_real(struct json_object *object, const char *key, double value)
{
	char text[32];

	snprintf(text, sizeof(text), "%.9g", value);
	put(object, key, json_object_new_double_s(value, text));
}

static struct json_object *new_object(void)
{
	return cc_must(json_object_new_object());
}

static void put_counts(struct json_object *object,
		       const struct cc_counts *counts)
{
	put_count(object, "reads", counts->reads);
	for (int i = 0; i < CC_OUTCOMES; i++)
		put_count(object, cc_outcome_names[i], counts->outcomes[i]);
	put_real(object, "mean_ms", cc_mean_ms(counts));
}

static struct json_object *node_object(const struct cc_node_result *node,
				       bool reads)
{
	struct json_object *object = new_object();

	if (reads)
		put_counts(object, &node->counts);
	put_count(object, "served", node->served);
	put_count(object, "messages", node->messages);
	put_count(object, "bytes", node->bytes);
	put_real(object, "cpu_busy", node->cpu_busy);
	put_real(object, "link_busy", node->link_busy);
	return object;
}

static struct json_object *trace_object(const struct cc_trace_report *trace)
{
	struct json_object *object = new_object();

	put_text(object, "format", trace->format);
	put_count(object, "requests", trace->requests);
	put_count(object, "ignored", trace->ignored);
	put_count(object, "malformed", trace->malformed);
	if (trace->malformed)
		put_count(object, "first_malformed_line",
			  trace->first_malformed);
	return object;
}

static void put_setup(struct json_object *object, const struct cc_setup *setup)
{
	put_text(object, "policy", setup->scheme.label);
	put_count(object, "nodes", setup->nodes);
	put_count(object, "cache_blocks", setup->cache);
	put_count(object, "server_cache_blocks", setup->server_cache);
	put_count(object, "block_bytes", setup->block_bytes);
	put_text(object, "costs", setup->costs.name);
	put_count(object, "clients", setup->clients);
	put_count(object, "warmup", setup->warmup);
	put_count(object, "seed", setup->seed);
}

static void put_result(struct json_object *object,
		       const struct cc_result *result)
{
	put_count(object, "idle_nodes", result->idle_nodes);
	put_counts(object, &result->counts);
	put_count(object, "writes", result->writes);
	put_count(object, "requests", result->requests);
	put_count(object, "storage_reads", result->traffic.storage_reads);
	put_count(object, "messages", result->traffic.messages);
	put_count(object, "bytes", result->traffic.bytes);
	put_count(object, "forwards", result->traffic.forwards);
	put_real(object, "hops", cc_mean_hops(result));
	if (result->hints)
		put_real(object, "hint_accuracy",
			 cc_ratio(result->right_hints, result->hints));
	else
		json_object_object_add(object, "hint_accuracy", NULL);
	put_count(object, "server_load", result->traffic.server_load);
	put_real(object, "elapsed_s", cc_ratio(result->elapsed, CC_SEC));
	put_real(object, "reads_per_s", cc_reads_a_second(result));
	put_real(object, "requests_per_s", cc_requests_a_second(result));
	put_real(object, "disk_busy", result->disk_busy);
}

static struct json_object *row_object(const struct cc_study *study,
				      const struct cc_row *row)
{
	struct json_object *nodes = cc_must(json_object_new_array());
	struct json_object *object = new_object();

	put_setup(object, &row->setup);
	if (study->trace)
		put(object, "trace", trace_object(study->trace));
	else
		put_text(object, "workload", study->options->workload);
	put_result(object, &row->result);
	for (uint32_t i = 0; i < row->setup.nodes; i++)
		json_object_array_add(nodes,
				      node_object(&row->result.nodes[i], true));
	put(object, "per_node", nodes);
	put(object, "server_node",
	    node_object(&row->result.nodes[row->setup.nodes], false));
	return object;
}

void cc_print_json(FILE *out, const struct cc_study *study)
{
	struct json_object *top;

	if (study->options->compare) {
		top = cc_must(json_object_new_array());
		for (size_t i = 0; i < study->count; i++)
			json_object_array_add(
				top, row_object(study, &study->rows[i]));
	} else {
		top = row_object(study, &study->rows[0]);
	}
	fprintf(out, "%s\n",
		json_object_to_json_string_ext(
			top, JSON_C_TO_STRING_PRETTY | JSON_C_TO_STRING_SPACED |
				     JSON_C_TO_STRING_NOSLASHESCAPE));
	json_object_put(top);
}
