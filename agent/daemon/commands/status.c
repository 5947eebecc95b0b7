// SPDX-License-Identifier: GPL-2.0-or-later
/* The agent's state as JSON. docs/commands.md describes the fields. */
#include "daemon/commands/status.h"

#include <string.h>

#include "daemon/memory/pool.h"
#include "daemon/memory/pressure.h"
#include "daemon/peers/own_name.h"
#include "daemon/peers/send_errors.h"
#include "daemon/volumes/attach.h"
#include "daemon/volumes/opened.h"
#include "host/counters.h"
#include "source/address.h"
#include "util/names.h"

static void outline_volumes(const struct cc_agent *agent, json_object *volumes)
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
		cc_json_put_text(object, "device",
				 cc_source_name(setting->device).text);
		cc_json_put_text(object, "mode",
				 cc_mode_name(setting->writable));
		cc_json_put_text(object, "state", "waiting");
		cc_json_put_problem(object, problem);
	}
	TAILQ_FOREACH(volume, &agent->inventory->all, list) {
		if (!volume->hidden)
			cc_json_put(volumes, volume->name, NULL);
	}
}

json_object *cc_status_volume(const struct cc_agent *agent, const char *name,
			      json_object *outlined, enum cc_detail detail)
{
	const struct cc_attached *volume, *newest = NULL;
	json_object *object;

	if (outlined)
		return json_object_get(outlined);
	TAILQ_FOREACH(volume, &agent->inventory->all, list) {
		if (!volume->hidden && !strcmp(volume->name, name))
			newest = volume;
	}
	if (!newest)
		return NULL;
	object = cc_volume_describe(agent, newest, detail);
	if (newest->opened && detail >= CC_DETAIL_BRIEF)
		cc_opened_describe(agent, newest, object);
	return object;
}

const char *cc_peer_state_name(enum cc_peer_state state)
{
	static const char *const names[] = {
		[CC_PEER_UP] = "up",	       [CC_PEER_NEW] = "new",
		[CC_PEER_DOWN] = "down",       [CC_PEER_SLOW] = "slow",
		[CC_PEER_REFUSED] = "refused",
	};

	return names[state];
}

const char *cc_unmet_state_name(enum cc_unmet_state state)
{
	static const char *const names[] = {
		[CC_UNMET_DIALLING] = "dialling",
		[CC_UNMET_SILENT] = "silent",
		[CC_UNMET_INCOMPATIBLE] = "incompatible",
		[CC_UNMET_UNRESOLVED] = "unresolved",
	};

	return names[state];
}

static void put_peer_problem(const struct cc_agent *agent, json_object *object,
			     const struct cc_peer_info *peer)
{
	struct cc_error problem;

	if (peer->state == CC_PEER_REFUSED)
		cc_json_put_problem(object, peer->refusal);
	else if (cc_send_error_describe(agent, &peer->addr, &problem))
		cc_json_put_problem(object, problem.text);
	else if (peer->state == CC_PEER_DOWN)
		cc_json_put_problem(
			object,
			"it has stopped answering: check its agent and the network");
	else if (peer->state == CC_PEER_SLOW)
		cc_json_put_problem(
			object,
			"it answers more slowly than the storage, so it is skipped: check its load and the network");
}

json_object *cc_status_peer(const struct cc_agent *agent,
			    const struct cc_peer_info *peer)
{
	json_object *object = json_object_new_object();
	struct cc_net_io io = cc_udp_io(agent->udp);
	struct cc_link_info link = { 0 };
	struct cc_addr_text at = cc_addr_format(&peer->addr);

	cc_transport_link(agent->net, peer->id, &link);
	cc_json_put_text(object, "name", *peer->name ? peer->name : at.text);
	cc_json_put_text(object, "address", at.text);
	cc_json_put_text(object, "state", cc_peer_state_name(peer->state));
	put_peer_problem(agent, object, peer);
	cc_json_put_number(object, "round_trip_ns", link.round_trip);
	CC_JSON_PUT_FIELD(object, &link, mtu);
	cc_json_put_flag(object, "mtu_limited", link.mtu_limited);
	cc_json_put_number(object, "route_mtu",
			   io.route_mtu(io.context, &peer->addr));
	cc_json_put_number(object, "memory_bytes",
			   cc_pool_bytes(agent, peer->slots));
	cc_json_put_number(object, "cached_bytes",
			   cc_pool_bytes(agent, peer->cached));
	cc_json_put_number(object, "sent_bytes", link.bytes_out);
	cc_json_put_number(object, "received_bytes", link.bytes_in);
	return object;
}

json_object *cc_status_unmet(const struct cc_agent *agent,
			     const struct cc_unmet *peer)
{
	json_object *object = json_object_new_object();
	struct cc_error problem = { 0 };

	cc_unmet_describe(agent, peer, &problem);
	cc_json_put_text(object, "name", peer->name->host->name);
	cc_json_put_text(object, "state", cc_unmet_state_name(peer->state));
	cc_json_put_problem(object, problem.text);
	if (peer->addr)
		cc_json_put_text(object, "address",
				 cc_addr_format(peer->addr).text);
	return object;
}

static void put_pool(const struct cc_agent *agent, json_object *object,
		     const struct cc_stats *stats)
{
	cc_json_put_number(object, "bytes",
			   cc_pool_bytes(agent, agent->pool->mapped));
	cc_json_put_number(object, "configured_bytes",
			   cc_pool_bytes(agent, agent->pool->configured));
	cc_json_put_number(object, "cached_bytes",
			   cc_pool_bytes(agent, stats->cached));
	cc_json_put_number(object, "master_bytes",
			   cc_pool_bytes(agent, stats->masters));
	CC_JSON_PUT_FIELD(object, agent->pressure, shrinks);
	cc_json_put_flag(object, "locked", agent->memory_locked);
	cc_json_put_problem(object, agent->pool->problem.text);
}

static void put_cache(json_object *object, const struct cc_stats *stats)
{
	CC_JSON_PUT_FIELD(object, stats, busy_slots);
	CC_JSON_PUT_FIELD(object, stats, hints);
	CC_JSON_PUT_FIELD(object, stats, fetches);
	CC_JSON_PUT_FIELD(object, stats, waiting);
	CC_JSON_PUT_FIELD(object, stats, reads);
	CC_JSON_PUT_FIELD(object, stats, local_hits);
	CC_JSON_PUT_FIELD(object, stats, peer_hits);
	CC_JSON_PUT_FIELD(object, stats, fills);
	CC_JSON_PUT_FIELD(object, stats, passes);
	CC_JSON_PUT_FIELD(object, stats, fetched_ahead);
	CC_JSON_PUT_FIELD(object, stats, used_ahead);
	CC_JSON_PUT_FIELD(object, stats, served);
	CC_JSON_PUT_FIELD(object, stats, served_bytes);
	CC_JSON_PUT_FIELD(object, stats, forwarded);
	CC_JSON_PUT_FIELD(object, stats, received);
	CC_JSON_PUT_FIELD(object, stats, evicted);
	CC_JSON_PUT_FIELD(object, stats, first_asks);
	CC_JSON_PUT_FIELD(object, stats, first_ask_hits);
	CC_JSON_PUT_FIELD(object, stats, declined);
	cc_json_put_number(object, "outrun", stats->peer_hedges);
	CC_JSON_PUT_FIELD(object, stats, timeouts);
	CC_JSON_PUT_FIELD(object, stats, hop_limits);
	CC_JSON_PUT_FIELD(object, stats, bad_messages);
}

static void put_network(const struct cc_agent *agent, json_object *object)
{
	const struct cc_transport_stats *stats = cc_transport_stats(agent->net);
	const struct cc_udp_info *udp = cc_udp_info(agent->udp);
	struct cc_error problem;
	json_object *drops;

	CC_JSON_PUT_FIELD(object, stats, datagrams_in);
	CC_JSON_PUT_FIELD(object, stats, datagrams_out);
	CC_JSON_PUT_FIELD(object, stats, bytes_in);
	CC_JSON_PUT_FIELD(object, stats, bytes_out);
	CC_JSON_PUT_FIELD(object, stats, messages_in);
	CC_JSON_PUT_FIELD(object, stats, messages_out);
	CC_JSON_PUT_FIELD(object, stats, refused);
	CC_JSON_PUT_FIELD(object, stats, given_up);
	CC_JSON_PUT_FIELD(object, stats, retransmits);
	CC_JSON_PUT_FIELD(object, stats, timeouts);
	CC_JSON_PUT_FIELD(object, stats, handshakes);
	CC_JSON_PUT_FIELD(object, stats, mtu_fallbacks);
	CC_JSON_PUT_FIELD(object, udp, send_errors);
	if (cc_send_errors_describe(agent, &problem))
		cc_json_put_problem(object, problem.text);
	CC_JSON_PUT_FIELD(object, udp, receive_buffer_bytes);
	CC_JSON_PUT_FIELD(object, agent, keys);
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
	cc_json_put_problem(object, problem->text);
}

json_object *cc_status_outline(const struct cc_agent *agent)
{
	const struct cc_settings *settings = agent->settings;
	json_object *status = json_object_new_object();
	struct cc_stats stats = cc_node_stats(agent->node);
	char doing[256];

	cc_node_describe_policy(agent->node, doing, sizeof(doing));
	cc_json_put_text(status, "node", agent->name->text);
	cc_json_put_text(status, "version", CC_VERSION);
	cc_json_put_text(status, "policy", settings->policy.info->name);
	cc_json_put_text(status, "policy_state", doing);
	CC_JSON_PUT_FIELD(status, settings, chunk_bytes);
	cc_json_put_text(status, "listen",
			 cc_addr_format(&cc_udp_info(agent->udp)->addr).text);
	CC_JSON_PUT_FIELD(status, &stats, peers_up);
	put_pool(agent, cc_json_put_object(status, "pool"), &stats);
	put_part(status, "module", agent->channel,
		 &agent->inventory->module_problem);
	put_part(status, "bpf", cc_counters_pinned(),
		 &agent->inventory->bpf_problem);
	put_part(status, "metrics", agent->serves_metrics,
		 &agent->metrics_problem);
	put_part(status, "config", true, &agent->config_problem);
	cc_json_put_array(status, "peers");
	outline_volumes(agent, cc_json_put_object(status, "volumes"));
	put_cache(cc_json_put_object(status, "cache"), &stats);
	put_network(agent, cc_json_put_object(status, "network"));
	return status;
}
