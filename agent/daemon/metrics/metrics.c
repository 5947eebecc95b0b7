// SPDX-License-Identifier: GPL-2.0-or-later
/* The metrics of the node, its peers and its volumes. docs/metrics.md lists
 * them. */
#include "daemon/metrics/metrics.h"

#include <event2/buffer.h>
#include <string.h>

#include "daemon/commands/status.h"
#include "daemon/metrics/exposition.h"
#include "daemon/metrics/reads.h"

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
	{ "cache", "declined", "declined_reads_total",
	  "Small reads that went to storage without a fill of their chunk." },
	{ "cache", "outrun", "outrun_fills_total",
	  "Chunks read from storage because a peer was too slow to read them." },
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

static void declare(struct evbuffer *out, const char *name, const char *help)
{
	cc_expose_family(out, name,
			 strstr(name, "_total") ? "counter" : "gauge", help);
}

static void write_node(struct evbuffer *out, json_object *status)
{
	json_object *drops = cc_json_member(cc_json_member(status, "network"),
					    "drops");

	declare(out, "info", "The agent's release, policy and name.");
	cc_expose_count(out, "info",
			CC_LABELS("version", CC_VERSION, "policy",
				  cc_json_text(status, "policy"), "node",
				  cc_json_text(status, "node")),
			1);
	for (size_t i = 0; i < COUNT(node_figures); i++) {
		const struct figure *f = &node_figures[i];
		json_object *part = f->part ? cc_json_member(status, f->part) :
					      status;

		declare(out, f->name, f->help);
		cc_expose_count(out, f->name, CC_LABELS(NULL),
				cc_json_number(part, f->field));
	}
	declare(out, "network_dropped_datagrams_total",
		"Datagrams that arrived and were dropped.");
	for (int cause = 0; cause < CC_DROP_CAUSES; cause++)
		cc_expose_count(out, "network_dropped_datagrams_total",
				CC_LABELS("cause", cc_drop_name(cause)),
				cc_json_number(drops, cc_drop_name(cause)));
}

static void write_unmet(struct evbuffer *out, const struct cc_agent *agent)
{
	uint64_t counts[CC_UNMET_STATES] = { 0 };
	struct cc_unmet_cursor cursor = { 0 };
	struct cc_unmet peer;

	while (cc_unmet_next(agent, &cursor, &peer))
		counts[peer.state]++;
	for (enum cc_unmet_state state = 0; state < CC_UNMET_STATES; state++)
		cc_expose_count(out, "peers",
				CC_LABELS("state", cc_unmet_state_name(state)),
				counts[state]);
}

/* No series for each peer: a cluster would have the square of its size. */
static void write_peers(struct evbuffer *out, const struct cc_agent *agent)
{
	static const enum cc_peer_state states[] = { CC_PEER_UP, CC_PEER_NEW,
						     CC_PEER_DOWN, CC_PEER_SLOW,
						     CC_PEER_REFUSED };
	uint64_t counts[COUNT(states)] = { 0 }, slowest = 0;
	struct cc_link_info link;
	struct cc_peer_info peer;

	for (uint32_t cursor = 0; cc_node_peer(agent->node, &cursor, &peer);) {
		for (size_t k = 0; k < COUNT(states); k++)
			counts[k] += peer.state == states[k];
		if (cc_transport_link(agent->net, peer.id, &link))
			slowest = MAX(slowest, link.round_trip);
	}
	declare(out, "peers", "Peers, by their state.");
	for (size_t k = 0; k < COUNT(states); k++)
		cc_expose_count(
			out, "peers",
			CC_LABELS("state", cc_peer_state_name(states[k])),
			counts[k]);
	write_unmet(out, agent);
	declare(out, "peer_round_trip_max_seconds",
		"The longest smoothed round trip to a peer.");
	cc_expose_seconds(out, "peer_round_trip_max_seconds", slowest);
}

static void write_volumes(struct evbuffer *out, json_object *volumes)
{
	for (size_t i = 0; i < COUNT(volume_figures); i++) {
		const struct figure *f = &volume_figures[i];

		declare(out, f->name, f->help);
		json_object_object_foreach(volumes, name, volume) {
			cc_expose_count(out, f->name, CC_LABELS("volume", name),
					cc_json_number(volume, f->field));
		}
	}
	declare(out, "volume_state", "1 for the state that the volume is in.");
	json_object_object_foreach(volumes, name, volume) {
		for (size_t k = 0; k < COUNT(volume_states); k++)
			cc_expose_count(out, "volume_state",
					CC_LABELS("volume", name, "state",
						  volume_states[k]),
					!strcmp(cc_json_text(volume, "state"),
						volume_states[k]));
	}
}

static void fill_in_volumes(const struct cc_agent *agent, json_object *volumes)
{
	/* json-c allows a member to be replaced on the way. */
	json_object_object_foreach(volumes, name, outlined) {
		cc_json_put(volumes, name,
			    cc_status_volume(agent, name, outlined,
					     CC_DETAIL_FIGURES));
	}
}

int cc_metrics_write(const struct cc_agent *agent, struct evbuffer *out)
{
	json_object *status = cc_status_outline(agent);
	json_object *volumes = cc_json_member(status, "volumes");

	if (volumes) {
		write_node(out, status);
		write_peers(out, agent);
		fill_in_volumes(agent, volumes);
		write_volumes(out, volumes);
		cc_read_metrics_write(agent, out);
	}
	json_object_put(status);
	return volumes ? 0 : -1;
}
