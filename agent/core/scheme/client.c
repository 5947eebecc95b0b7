// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A client of the server's directory. It evicts before it asks, so that its
 * report rides on the GET. Other reports go at the next tick, all in one.
 */
#include "core/scheme/client.h"

/* Empties the batch, whose bytes stay in place until the next report. */
static uint32_t take_report_bytes(struct cc_dahlin *dahlin)
{
	uint32_t count = dahlin->report_count;

	dahlin->report_count = 0;
	return count * CC_REPORT_BYTES;
}

static void flush(struct cc_node *node)
{
	struct cc_msg msg = { .type = CC_MSG_REPORTS,
			      .payload = cc_dahlin(node)->reports };
	struct cc_peer *server = cc_server(node);

	msg.payload_bytes = take_report_bytes(cc_dahlin(node));
	if (server && msg.payload_bytes)
		cc_send(node, server, &msg);
}

void cc_client_report(struct cc_node *node, const struct cc_key *key,
		      enum cc_report report, const struct cc_peer *holder)
{
	struct cc_dahlin *dahlin = cc_dahlin(node);
	struct cc_packer p;

	if (dahlin->report_count == CC_MAX_REPORTS)
		flush(node);
	p = cc_pack_into(dahlin->reports + (size_t)dahlin->report_count++ *
						   CC_REPORT_BYTES,
			 CC_REPORT_BYTES);
	cc_pack_key(&p, key);
	cc_pack(&p, holder->info.id, 8);
	cc_pack(&p, report, 1);
	cc_tick_by(node, node->now);
}

static bool is_listed(const struct cc_node *node, const struct cc_slot *slot)
{
	return !node->config.server && (slot->entry.list == CC_COORDINATED ||
					cc_dahlin_rules(node)->lists_private);
}

static void report_held(struct cc_node *node, struct cc_slot *slot)
{
	static const enum cc_report reports[] = {
		[CC_PRIVATE] = CC_REPORT_DUPLICATE,
		[CC_SINGLET] = CC_REPORT_SINGLET,
		[CC_COORDINATED] = CC_REPORT_COORDINATED,
		[CC_RECIRCULATING] = CC_REPORT_RECIRCULATING,
	};

	slot->home = cc_dahlin(node)->term;
	if (is_listed(node, slot))
		cc_client_report(
			node, &slot->entry.key,
			reports[MIN(slot->entry.list, CC_RECIRCULATING)],
			cc_self(node));
}

void cc_client_discarded(struct cc_node *node, struct cc_slot *slot)
{
	if (is_listed(node, slot))
		cc_client_report(node, &slot->entry.key, CC_REPORT_DROPPED,
				 cc_self(node));
}

void cc_client_sweep(struct cc_node *node, struct cc_slot *slot)
{
	if (slot->home != cc_dahlin(node)->term)
		report_held(node, slot);
}

void cc_client_peer_changed(struct cc_node *node, struct cc_peer *peer)
{
	if (node->config.server)
		cc_directory_grow(node);
	else if (peer == cc_server(node))
		cc_dahlin(node)->term++;
}

void cc_client_tick(struct cc_node *node)
{
	if (node->config.server)
		cc_directory_grow(node);
	else
		flush(node);
}

void cc_client_hit(struct cc_node *node, struct cc_slot *slot)
{
	unsigned int list = slot->entry.list;

	cc_store_touch(node, slot, list < CC_RECIRCULATING ? list : CC_SINGLET);
	if (list >= CC_COORDINATED)
		report_held(node, slot);
}

/* As in the core, a deep queue may take up to half of the cache. */
static void make_room(struct cc_node *node)
{
	uint32_t coming = cc_fetches_expected(node);
	uint32_t count = cc_private_count(node), limit = cc_private_limit(node);

	if (count + coming >= limit && count > limit / 2)
		node->policy->evict(node);
}

void cc_client_locate(struct cc_node *node, struct cc_fetch *fetch)
{
	struct cc_peer *server = cc_server(node);
	struct cc_get get = { .rider = cc_dahlin(node)->reports };

	if (!server || node->config.server) {
		cc_lru_locate(node, fetch);
		return;
	}
	make_room(node);
	get.rider_bytes = take_report_bytes(cc_dahlin(node));
	cc_fetch_ask(node, fetch, server, get);
}

void cc_client_fetched(struct cc_node *node, struct cc_slot *slot,
		       const struct cc_arrival *arrival)
{
	bool singlet = cc_dahlin_rules(node)->tells_singlets &&
		       (!arrival->from ||
			arrival->reply->flags & CC_MSG_MASTER);

	if (node->config.server) {
		cc_lru_fetched(node, slot, arrival);
		return;
	}
	cc_store_keep(node, slot, singlet ? CC_SINGLET : CC_PRIVATE, singlet);
	slot->home = cc_dahlin(node)->term;
	if (!arrival->from)
		report_held(node, slot);
	cc_private_trim(node);
}

void cc_client_route(struct cc_node *node, struct cc_peer *from,
		     struct cc_get *get)
{
	bool coming = cc_fetch_find(node, &get->key);

	if (node->config.server) {
		cc_directory_route(node, get);
		return;
	}
	get->flags |= CC_MSG_DETOUR;
	get->route |= coming ? CC_GET_NOT_YET : CC_GET_GONE;
	get->holder = node->config.id;
	cc_lru_route(node, from, get);
}

static void set_singlet(struct cc_node *node, struct cc_slot *slot,
			bool singlet)
{
	if (slot->entry.list == CC_COORDINATED || slot->master == singlet)
		return;
	cc_store_set_master(node, slot, singlet);
	cc_store_file(node, slot, singlet ? CC_SINGLET : CC_PRIVATE);
}

void cc_client_serve(struct cc_node *node, struct cc_slot *slot,
		     const struct cc_get *get, struct cc_reply *data)
{
	const struct cc_peer *asker = cc_peer_by_id(node, get->asker);

	if (node->config.server) {
		cc_directory_serve(node, slot, get, data);
		return;
	}
	/* A copy at the server makes no duplicate. */
	if (!cc_slot_cached(slot) || asker->info.server)
		return;
	if (slot->entry.list == CC_COORDINATED) {
		cc_store_touch(node, slot, CC_COORDINATED);
	} else if (slot->entry.list >= CC_RECIRCULATING) {
		data->flags |= CC_MSG_MASTER;
		cc_store_drop(node, slot);
	} else {
		set_singlet(node, slot, false);
	}
}

bool cc_client_receive(struct cc_node *node, struct cc_peer *from,
		       const struct cc_msg *msg)
{
	struct cc_slot *slot;

	if (msg->type == CC_MSG_REPORTS)
		return cc_directory_receive(node, from, msg);
	if (node->config.server || !from->info.server)
		return false;
	if (msg->type == CC_MSG_PUT) {
		if (!cc_share_accept(node, msg))
			cc_client_report(node, &msg->put.key, CC_REPORT_DROPPED,
					 cc_self(node));
		return true;
	}
	if (msg->type != CC_MSG_NOTICE ||
	    !cc_dahlin_rules(node)->tells_singlets)
		return false;
	slot = cc_store_find_cached(node, &msg->mark.key);
	if (slot)
		set_singlet(node, slot, msg->mark.flags & CC_MSG_MASTER);
	return true;
}
