// SPDX-License-Identifier: GPL-2.0-or-later
/* The agent's state as JSON. docs/commands.md describes the fields. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "daemon/agent.h"
#include "host/block.h"
#include "host/counters.h"
#include "util/names.h"
#include "util/size.h"

#define PUT_FIELD(object, from, field) \
	cc_json_put_number(object, #field, (from)->field)

static const struct relation {
	const char *name;
	const char *difference;
} relations[] = {
	[CC_RELATION_SHARED] = { "shared", NULL },
	[CC_RELATION_OTHER_SIZE] = { "other_size", "size" },
	[CC_RELATION_OTHER_WWID] = { "other_wwid", "WWID" },
	[CC_RELATION_OTHER_CONTENT] = { "other_content", "content" },
	[CC_RELATION_READER] = { "reader", NULL },
	[CC_RELATION_WRITER] = { "writer", NULL },
};

static void put_problem(json_object *object, const char *text)
{
	if (*text)
		cc_json_put_text(object, "problem", text);
}

/* Also says in @problem if some peer's disk of this name is another one. */
static void put_relations(const struct cc_agent *agent, json_object *object,
			  uint32_t id, struct cc_error *problem)
{
	json_object *peers = cc_json_put_object(object, "peers");
	struct cc_peer_info peer;

	for (uint32_t cursor = 0; cc_node_peer(agent->node, &cursor, &peer);) {
		const struct relation *relation =
			&relations[cc_node_relation(agent->node, id, peer.id)];

		if (relation->name)
			cc_json_put_text(peers, peer.name, relation->name);
		if (relation->difference)
			cc_error_set(
				problem,
				"the disk that %s has under this name differs in %s, so the two are cached apart; check that both are the same disk",
				peer.name, relation->difference);
	}
}

static const char *describe_state(const struct cc_attached *volume,
				  const struct cc_volume_info *info,
				  struct cc_error *problem)
{
	const char *other = *info->other ? info->other : "another node";

	switch (info->spec.memo.state) {
	case CC_VOLUME_CACHING:
		return "caching";
	case CC_VOLUME_CONFLICT:
		if (*volume->problem.text)
			*problem = volume->problem;
		else
			cc_error_set(
				problem, "%s has or had it attached %s", other,
				info->other_writes || !info->spec.writable ?
					"for writing" :
					"too");
		cc_error_set(
			problem,
			"%s, and a writer must be alone; detach one of the two, then run \"coopctl invalidate %s\"",
			problem->text, volume->name);
		return "conflict";
	case CC_VOLUME_ALARM:
		cc_error_set(
			problem,
			"a cached chunk differed from the backing device (word came from %s), so the device was written while attached or is not the same disk everywhere; run \"coopctl invalidate %s\", and mount again",
			other, volume->name);
		return "alarm";
	default:
		*problem = volume->problem;
		return *problem->text ? "unusable" : "joining";
	}
}

json_object *cc_status_volume(const struct cc_agent *agent,
			      const struct cc_attached *volume)
{
	const struct cc_mapping *mapping = &volume->target.mapping;
	json_object *object = json_object_new_object();
	struct cc_volume_info info = { 0 };
	struct cc_error problem = { 0 };
	char generation[17];
	const char *state;

	cc_node_volume(agent->node, volume->target.id, &info);
	cc_json_put_text(object, "device",
			 cc_block_path(mapping->backing).text);
	cc_json_put_text(object, "mode", cc_mode_name(mapping->writable));
	PUT_FIELD(object, mapping, bytes);
	snprintf(generation, sizeof(generation), "%016" PRIx64,
		 info.spec.memo.generation);
	cc_json_put_text(object, "generation", generation);
	PUT_FIELD(object, &info, audits);
	PUT_FIELD(object, &info, mismatches);
	put_relations(agent, object, volume->target.id, &problem);

	state = describe_state(volume, &info, &problem);
	if (mapping->chunk_bytes != agent->settings->chunk_bytes) {
		state = "unusable";
		cc_error_set(
			&problem,
			"it was attached with chunks of %s, which is not the agent's size; run \"coopctl refresh %s\"",
			cc_size_format(mapping->chunk_bytes).text,
			volume->name);
	} else if (volume->target.suspended && !*problem.text) {
		state = "suspended";
		cc_error_set(&problem,
			     "it is suspended; run \"dmsetup resume %s\"",
			     volume->name);
	}
	cc_json_put_text(object, "state", state);
	put_problem(object, problem.text);
	return object;
}

static void put_volumes(const struct cc_agent *agent, json_object *volumes)
{
	const struct cc_attached *volume;

	for (size_t i = 0; i < agent->settings->volume_count; i++) {
		const struct cc_volume_setting *setting =
			&agent->settings->volumes[i];
		const char *problem = cc_attach_problem(agent, setting->name);
		json_object *object;

		if (!problem)
			continue;
		object = cc_json_put_object(volumes, setting->name);
		cc_json_put_text(object, "device", setting->device);
		cc_json_put_text(object, "mode",
				 cc_mode_name(setting->writable));
		cc_json_put_text(object, "state", "waiting");
		put_problem(object, problem);
	}
	TAILQ_FOREACH(volume, &agent->volumes.all, list) {
		if (!volume->hidden)
			cc_json_put(volumes, volume->name,
				    cc_status_volume(agent, volume));
	}
}

static void put_peer(const struct cc_agent *agent, json_object *object,
		     const struct cc_peer_info *peer)
{
	static const char *const states[][2] = {
		[CC_PEER_UP] = { "up", "" },
		[CC_PEER_NEW] = { "new", "" },
		[CC_PEER_DOWN] = { "down",
				   "it has stopped answering: check its agent and the network" },
		[CC_PEER_SLOW] = { "slow",
				   "it answers more slowly than the storage, so it is skipped: check its load and the network" },
		[CC_PEER_REFUSED] = { "refused", "" },
	};
	struct cc_net_io io = cc_udp_io(agent->udp);
	struct cc_link_info link = { 0 };
	char address[CC_ADDR_TEXT_BYTES];
	struct cc_error problem;

	cc_transport_link(agent->net, peer->id, &link);
	cc_addr_format(&peer->addr, address);
	cc_json_put_text(object, "name", *peer->name ? peer->name : address);
	cc_json_put_text(object, "address", address);
	cc_json_put_text(object, "state", states[peer->state][0]);
	if (peer->state == CC_PEER_REFUSED)
		put_problem(object, peer->refusal);
	else if (cc_send_error_describe(agent, &peer->addr, &problem))
		put_problem(object, problem.text);
	else
		put_problem(object, states[peer->state][1]);
	cc_json_put_number(object, "round_trip_ns", link.round_trip);
	PUT_FIELD(object, &link, mtu);
	cc_json_put_flag(object, "mtu_limited", link.mtu_limited);
	cc_json_put_number(object, "route_mtu",
			   io.route_mtu(io.context, &peer->addr));
	cc_json_put_number(object, "memory_bytes",
			   cc_pool_bytes(agent, peer->slots));
	cc_json_put_number(object, "cached_bytes",
			   cc_pool_bytes(agent, peer->cached));
	cc_json_put_number(object, "sent_bytes", link.bytes_out);
	cc_json_put_number(object, "received_bytes", link.bytes_in);
}

static void put_peers(const struct cc_agent *agent, json_object *peers)
{
	struct cc_peer_info peer;

	for (uint32_t cursor = 0; cc_node_peer(agent->node, &cursor, &peer);)
		put_peer(agent, cc_json_put_object(peers, NULL), &peer);
	cc_discovery_describe(agent, peers);
}

static void put_pool(const struct cc_agent *agent, json_object *object,
		     const struct cc_stats *stats)
{
	cc_json_put_number(object, "bytes",
			   cc_pool_bytes(agent, agent->pool.mapped));
	cc_json_put_number(object, "configured_bytes",
			   cc_pool_bytes(agent, agent->pool.configured));
	cc_json_put_number(object, "cached_bytes",
			   cc_pool_bytes(agent, stats->cached));
	cc_json_put_number(object, "master_bytes",
			   cc_pool_bytes(agent, stats->masters));
	PUT_FIELD(object, &agent->pressure, shrinks);
	cc_json_put_flag(object, "locked", agent->memory_locked);
	put_problem(object, agent->pool.problem.text);
}

static void put_cache(json_object *object, const struct cc_stats *stats)
{
	PUT_FIELD(object, stats, busy_slots);
	PUT_FIELD(object, stats, hints);
	PUT_FIELD(object, stats, fetches);
	PUT_FIELD(object, stats, waiting);
	PUT_FIELD(object, stats, reads);
	PUT_FIELD(object, stats, local_hits);
	PUT_FIELD(object, stats, peer_hits);
	PUT_FIELD(object, stats, fills);
	PUT_FIELD(object, stats, passes);
	PUT_FIELD(object, stats, fetched_ahead);
	PUT_FIELD(object, stats, used_ahead);
	PUT_FIELD(object, stats, served);
	PUT_FIELD(object, stats, served_bytes);
	PUT_FIELD(object, stats, forwarded);
	PUT_FIELD(object, stats, received);
	PUT_FIELD(object, stats, evicted);
	PUT_FIELD(object, stats, first_asks);
	PUT_FIELD(object, stats, first_ask_hits);
	PUT_FIELD(object, stats, timeouts);
	PUT_FIELD(object, stats, hop_limits);
	PUT_FIELD(object, stats, bad_messages);
}

static void put_network(const struct cc_agent *agent, json_object *object)
{
	const struct cc_transport_stats *stats = cc_transport_stats(agent->net);
	const struct cc_udp_info *udp = cc_udp_info(agent->udp);
	struct cc_error problem;
	json_object *drops;

	PUT_FIELD(object, stats, datagrams_in);
	PUT_FIELD(object, stats, datagrams_out);
	PUT_FIELD(object, stats, bytes_in);
	PUT_FIELD(object, stats, bytes_out);
	PUT_FIELD(object, stats, messages_in);
	PUT_FIELD(object, stats, messages_out);
	PUT_FIELD(object, stats, refused);
	PUT_FIELD(object, stats, given_up);
	PUT_FIELD(object, stats, retransmits);
	PUT_FIELD(object, stats, timeouts);
	PUT_FIELD(object, stats, handshakes);
	PUT_FIELD(object, stats, mtu_fallbacks);
	PUT_FIELD(object, udp, send_errors);
	if (cc_send_errors_describe(agent, &problem))
		put_problem(object, problem.text);
	PUT_FIELD(object, udp, receive_buffer_bytes);
	PUT_FIELD(object, agent, keys);
	drops = cc_json_put_object(object, "drops");
	for (int cause = 0; cause < CC_DROP_CAUSES; cause++)
		cc_json_put_number(drops, cc_drop_name(cause),
				   stats->drops[cause]);
}

static void put_part(json_object *status, const char *name, bool in_use,
		     const struct cc_error *problem)
{
	json_object *object = cc_json_put_object(status, name);

	cc_json_put_flag(object, "in_use", in_use);
	put_problem(object, problem->text);
}

json_object *cc_status(const struct cc_agent *agent)
{
	const struct cc_settings *settings = agent->settings;
	json_object *status = json_object_new_object();
	char listen[CC_ADDR_TEXT_BYTES];
	struct cc_stats stats;

	cc_node_stats(agent->node, &stats);
	cc_json_put_text(status, "node", settings->name);
	cc_json_put_text(status, "version", CC_VERSION);
	cc_json_put_text(status, "policy", settings->policy.info->name);
	PUT_FIELD(status, settings, chunk_bytes);
	cc_json_put_text(
		status, "listen",
		cc_addr_format(&cc_udp_info(agent->udp)->addr, listen));
	PUT_FIELD(status, &stats, peers_up);
	put_pool(agent, cc_json_put_object(status, "pool"), &stats);
	put_part(status, "module", agent->channel,
		 &agent->volumes.module_problem);
	put_part(status, "bpf", cc_counters_pinned(),
		 &agent->volumes.bpf_problem);
	put_part(status, "metrics", agent->endpoint.listener,
		 &agent->endpoint.problem);
	put_part(status, "config", true, &agent->config_problem);
	put_peers(agent, cc_json_put_array(status, "peers"));
	put_volumes(agent, cc_json_put_object(status, "volumes"));
	put_cache(cc_json_put_object(status, "cache"), &stats);
	put_network(agent, cc_json_put_object(status, "network"));
	return status;
}
