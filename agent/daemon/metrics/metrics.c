// SPDX-License-Identifier: GPL-2.0-or-later
/* The metrics in Prometheus's text format. docs/metrics.md lists them. */
#include "daemon/metrics/metrics.h"

#include <event2/buffer.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "daemon/commands/status.h"
#include "daemon/volumes/inventory.h"
#include "host/counters.h"
#include "uapi/linux/coopcache.h"

#define COUNT(array) (sizeof(array) / sizeof(*(array)))

/* A number from the status: @field of its member @part, or of itself. */
struct figure {
	const char *part, *field;
	const char *name; /* a counter's ends in _total */
	const char *help;
};

static const struct figure node_figures[] = {
	{ NULL, "peers_up", "peers_up", "Other nodes that are up." },
	{ "bpf", "in_use", "bpf_attached", "Whether reads are being counted." },
	{ "pool", "bytes", "pool_bytes", "The pool's present size." },
	{ "pool", "configured_bytes", "pool_configured_bytes",
	  "The pool's size without memory pressure." },
	{ "pool", "cached_bytes", "pool_cached_bytes", "Chunks in the pool." },
	{ "pool", "master_bytes", "pool_master_bytes", "Masters in the pool." },
	{ "pool", "shrinks", "pool_shrinks_total",
	  "Times that memory pressure has shrunk the pool." },
	{ "cache", "fills", "fills_total", "Chunks read from storage." },
	{ "cache", "served_bytes", "served_bytes_total",
	  "Bytes of chunks that peers asked for and got." },
	{ "cache", "forwarded", "forwarded_chunks_total",
	  "Chunks given to a peer to keep." },
	{ "cache", "evicted", "evicted_chunks_total", "Chunks evicted." },
	{ "cache", "timeouts", "fetch_timeouts_total",
	  "Requests for a chunk that no peer answered in time." },
	{ "network", "bytes_out", "network_sent_bytes_total",
	  "Bytes of datagrams sent." },
	{ "network", "bytes_in", "network_received_bytes_total",
	  "Bytes of datagrams received." },
	{ "network", "datagrams_out", "network_sent_datagrams_total",
	  "Datagrams sent." },
	{ "network", "retransmits", "network_retransmits_total",
	  "Datagrams sent again." },
	{ "network", "send_errors", "network_send_errors_total",
	  "Sends that this node's kernel refused." },
};

static const struct figure volume_figures[] = {
	{ NULL, "bytes", "volume_size_bytes", "The volume's size." },
	{ NULL, "audits", "audits_total",
	  "Chunks from peers that were compared with storage." },
	{ NULL, "mismatches", "mismatches_total",
	  "Cached chunks that differed from storage." },
};

static const char *const volume_states[] = { "caching", "joining",   "conflict",
					     "alarm",	"suspended", "unusable",
					     "waiting" };
static const char *const peer_states[] = {
	"up",	    "new",    "down",	      "slow",	   "refused",
	"dialling", "silent", "incompatible", "unresolved"
};
static const char *const outcomes[] = COOPCACHE_OUTCOME_NAMES;
static const char *const reasons[] = COOPCACHE_REASON_NAMES;

struct counted {
	const char *name;
	struct cc_counters counters;
};

static void declare_as(struct evbuffer *out, const char *name, const char *type,
		       const char *help)
{
	evbuffer_add_printf(out,
			    "# HELP coopcache_%s %s\n# TYPE coopcache_%s %s\n",
			    name, help, name, type);
}

static void declare(struct evbuffer *out, const char *name, const char *help)
{
	declare_as(out, name, strstr(name, "_total") ? "counter" : "gauge",
		   help);
}

static void write_label(struct evbuffer *out, char before, const char *label,
			const char *value)
{
	evbuffer_add_printf(out, "%c%s=\"", before, label);
	for (; *value; value++) {
		if (*value == '"' || *value == '\\')
			evbuffer_add(out, "\\", 1);
		evbuffer_add(out, *value >= ' ' && *value <= '~' ? value : "?",
			     1);
	}
	evbuffer_add(out, "\"", 1);
}

/* Up to where the value goes. @labels has names and values, and then NULL. */
static void begin_sample(struct evbuffer *out, const char *name,
			 const char *suffix, const char *const *labels)
{
	evbuffer_add_printf(out, "coopcache_%s%s", name, suffix);
	for (size_t i = 0; labels[i]; i += 2)
		write_label(out, i ? ',' : '{', labels[i], labels[i + 1]);
	evbuffer_add_printf(out, "%s ", *labels ? "}" : "");
}

#define LABELS(...) ((const char *const[]){ __VA_ARGS__, NULL })

static void sample(struct evbuffer *out, const char *name,
		   const char *const *labels, uint64_t value)
{
	begin_sample(out, name, "", labels);
	evbuffer_add_printf(out, "%" PRIu64 "\n", value);
}

static void write_node(struct evbuffer *out, json_object *status)
{
	json_object *drops = cc_json_member(cc_json_member(status, "network"),
					    "drops");

	declare(out, "info", "The agent's release, policy and name.");
	sample(out, "info",
	       LABELS("version", CC_VERSION, "policy",
		      cc_json_text(status, "policy"), "node",
		      cc_json_text(status, "node")),
	       1);
	for (size_t i = 0; i < COUNT(node_figures); i++) {
		const struct figure *f = &node_figures[i];
		json_object *part = f->part ? cc_json_member(status, f->part) :
					      status;

		declare(out, f->name, f->help);
		sample(out, f->name, LABELS(NULL),
		       cc_json_number(part, f->field));
	}
	declare(out, "network_dropped_datagrams_total",
		"Datagrams that arrived and were dropped.");
	for (int cause = 0; cause < CC_DROP_CAUSES; cause++)
		sample(out, "network_dropped_datagrams_total",
		       LABELS("cause", cc_drop_name(cause)),
		       cc_json_number(drops, cc_drop_name(cause)));
}

/* No series for each peer: a cluster would have the square of its size. */
static void write_peers(struct evbuffer *out, json_object *peers)
{
	uint64_t counts[COUNT(peer_states)] = { 0 }, slowest = 0;

	for (size_t i = 0; i < cc_json_length(peers); i++) {
		json_object *peer = json_object_array_get_idx(peers, i);

		for (size_t k = 0; k < COUNT(peer_states); k++)
			counts[k] += !strcmp(cc_json_text(peer, "state"),
					     peer_states[k]);
		slowest = MAX(slowest, cc_json_number(peer, "round_trip_ns"));
	}
	declare(out, "peers", "Peers, by their state.");
	for (size_t k = 0; k < COUNT(peer_states); k++)
		sample(out, "peers", LABELS("state", peer_states[k]),
		       counts[k]);
	declare(out, "peer_round_trip_max_seconds",
		"The longest smoothed round trip to a peer.");
	begin_sample(out, "peer_round_trip_max_seconds", "", LABELS(NULL));
	evbuffer_add_printf(out, "%.9f\n", (double)slowest / CC_SEC);
}

static void write_volumes(struct evbuffer *out, json_object *volumes)
{
	for (size_t i = 0; i < COUNT(volume_figures); i++) {
		const struct figure *f = &volume_figures[i];

		declare(out, f->name, f->help);
		json_object_object_foreach(volumes, name, volume) {
			sample(out, f->name, LABELS("volume", name),
			       cc_json_number(volume, f->field));
		}
	}
	declare(out, "volume_state", "1 for the state that the volume is in.");
	json_object_object_foreach(volumes, name, volume) {
		for (size_t k = 0; k < COUNT(volume_states); k++)
			sample(out, "volume_state",
			       LABELS("volume", name, "state",
				      volume_states[k]),
			       !strcmp(cc_json_text(volume, "state"),
				       volume_states[k]));
	}
}

struct histogram {
	const char *name, *volume, *outcome;
	const __u64 *buckets;
	size_t size;
	/* Bucket N ends at (2^(N+1) - @short_by) * @unit. */
	double unit, short_by;
	double sum;
};

static void write_histogram(struct evbuffer *out, const struct histogram *h)
{
	const char *const *labels = LABELS("volume", h->volume, "outcome",
					   h->outcome);
	uint64_t count = 0;
	char bound[32];

	for (size_t i = 0; i < h->size; i++) {
		count += h->buckets[i];
		if (i + 1 < h->size)
			snprintf(bound, sizeof(bound), "%.9g",
				 ((double)(UINT64_C(2) << i) - h->short_by) *
					 h->unit);
		else
			snprintf(bound, sizeof(bound), "+Inf");
		begin_sample(out, h->name, "_bucket",
			     LABELS("volume", h->volume, "outcome", h->outcome,
				    "le", bound));
		evbuffer_add_printf(out, "%" PRIu64 "\n", count);
	}
	begin_sample(out, h->name, "_sum", labels);
	evbuffer_add_printf(out, "%.15g\n", h->sum);
	begin_sample(out, h->name, "_count", labels);
	evbuffer_add_printf(out, "%" PRIu64 "\n", count);
}

enum family {
	READS,
	BYTES,
	DURATIONS,
	SIZES,
	FAMILIES,
};

static const char *const families[FAMILIES][3] = {
	{ "reads_total", "counter", "Reads, by where their bytes came from." },
	{ "read_bytes_total", "counter",
	  "Bytes read, by where they came from." },
	{ "read_duration_seconds", "histogram", "How long reads took." },
	{ "read_size_bytes", "histogram", "How large reads were." },
};

static void write_outcome(struct evbuffer *out, enum family family,
			  const struct counted *volume, size_t outcome)
{
	const struct cc_outcome_counters *c =
		&volume->counters.outcomes[outcome];
	struct histogram h = { .name = families[family][0],
			       .volume = volume->name,
			       .outcome = outcomes[outcome] };

	if (family == READS || family == BYTES) {
		sample(out, h.name,
		       LABELS("volume", h.volume, "outcome", h.outcome),
		       family == READS ? c->reads : c->bytes);
		return;
	}
	if (family == DURATIONS) {
		h.buckets = c->latency_us;
		h.size = CC_LATENCY_BUCKETS;
		h.unit = 1e-6;
		h.sum = (double)c->total_ns / CC_SEC;
	} else {
		h.buckets = c->size_bytes;
		h.size = CC_SIZE_BUCKETS;
		h.unit = 1;
		h.short_by = 1;
		h.sum = (double)c->bytes;
	}
	write_histogram(out, &h);
}

static void write_counted(struct evbuffer *out, const struct counted *volumes,
			  size_t count)
{
	for (enum family f = READS; f < FAMILIES; f++) {
		declare_as(out, families[f][0], families[f][1], families[f][2]);
		for (size_t i = 0; i < count * COOPCACHE_OUTCOMES; i++)
			write_outcome(out, f, &volumes[i / COOPCACHE_OUTCOMES],
				      i % COOPCACHE_OUTCOMES);
	}
	declare(out, "bypass_reads_total",
		"Reads that bypassed the cache, by the reason.");
	for (size_t i = 0; i < count; i++) {
		for (size_t k = 0; k < COUNT(reasons); k++)
			sample(out, "bypass_reads_total",
			       LABELS("volume", volumes[i].name, "reason",
				      reasons[k]),
			       volumes[i].counters.bypasses[k]);
	}
}

static void write_counters(struct evbuffer *out, const struct cc_agent *agent)
{
	const struct cc_attached *volume;
	int map = cc_counters_open();
	struct counted *volumes;
	size_t count = 0;

	if (map < 0)
		return;
	TAILQ_FOREACH(volume, &agent->inventory->all, list)
		count++;
	volumes = calloc(count + 1, sizeof(*volumes));
	count = 0;
	TAILQ_FOREACH(volume, &agent->inventory->all, list) {
		if (volumes && !volume->hidden &&
		    cc_inventory_find(agent, volume->name) == volume &&
		    !cc_counters_read(map, volume->target.mapping.dev,
				      &volumes[count].counters))
			volumes[count++].name = volume->name;
	}
	close(map);
	write_counted(out, volumes, count);
	free(volumes);
}

int cc_metrics_write(const struct cc_agent *agent, struct evbuffer *out)
{
	json_object *status = cc_status(agent);
	json_object *volumes = cc_json_member(status, "volumes");

	if (volumes) {
		write_node(out, status);
		write_peers(out, cc_json_member(status, "peers"));
		write_volumes(out, volumes);
		write_counters(out, agent);
	}
	json_object_put(status);
	return volumes ? 0 : -1;
}
