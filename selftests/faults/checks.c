// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Who has each slot, kept apart from the core's own count, and the bounds on
 * tables. The linker's --wrap shows what passes between core and transport.
 */
#include "net/layout.h"
#include "world.h"

enum {
	/* Of messages. The reads of a run could not account for more. */
	MAX_QUEUED = 2048,
};

typeof(cc_transport_send) watch_send asm("__wrap_cc_transport_send");
typeof(cc_transport_send) real_send asm("__real_cc_transport_send");
typeof(cc_node_unpin) watch_unpin asm("__wrap_cc_node_unpin");
typeof(cc_node_unpin) real_unpin asm("__real_cc_node_unpin");
typeof(cc_node_receive) watch_receive asm("__wrap_cc_node_receive");
typeof(cc_node_receive) real_receive asm("__real_cc_node_receive");

void slot_lend(struct host *host, uint32_t slot)
{
	if (host->uses[slot].filling)
		fail(host, "slot %u has two owners: it is read during a fill",
		     slot);
	host->uses[slot].loans++;
}

void slot_begin_fill(struct host *host, uint32_t slot)
{
	if (slot_is_in_use(&host->uses[slot]))
		fail(host, "slot %u has two owners: it is filled while in use",
		     slot);
	host->uses[slot].filling = true;
}

void slots_reclaim(struct host *host)
{
	uint32_t slots = host->node->config.slots;

	for (uint32_t slot = slots; slot < host->slots; slot++) {
		struct slot_use *use = &host->uses[slot];

		use->stranded = use->filling;
		tally.stranded += use->stranded;
		if (use->stranded)
			continue;
		if (slot_is_in_use(use))
			fail(host, "slot %u was given back while in use", slot);
		memset(slot_words(host, slot), 0, world.chunk_bytes);
	}
	host->slots = slots;
}

static void describe(const struct host *host, uint64_t to,
		     const struct cc_msg *msg)
{
	const char *name = "one that has gone";
	const struct host *other;
	struct cc_wire_msg wire;

	for_each_host(other) {
		if (other->config.id == to)
			name = other->config.name;
	}
	cc_wire_encode(&wire, msg, host->config.policy.info->dialect);
	say(host,
	    "to %s: type %u, flags %#x, hops %u, request %u of %04x, key %04x/%" PRIu64
	    "/%" PRIu64,
	    name, wire.type, wire.policy_flags << 8 | wire.flags, wire.hops,
	    le32toh(wire.request), (uint16_t)(le64toh(wire.asker) >> 48),
	    (uint16_t)(le64toh(wire.generation) >> 48), le64toh(wire.chunk),
	    le64toh(wire.version));
}

bool watch_send(struct cc_transport *net, uint64_t to, const struct cc_msg *msg)
{
	struct host *host = world.hosts;

	while (!host->bridge || cc_bridge_transport(host->bridge) != net)
		host++;
	if (verbosity > 1 + (msg->type == CC_MSG_HEARTBEAT))
		describe(host, to, msg);
	if (to == host->config.id)
		fail(host, "it sent a message of type %u to itself", msg->type);
	if (msg->type == CC_MSG_GET && msg->get.hops > CC_MAX_HOPS)
		fail(host, "a GET went past the hop limit");
	tally.runs += !!msg->more_chunks;
	tally.grant_requests += msg->type == CC_MSG_GET &&
				msg->get.flags & CC_MSG_GRANT_ONLY;
	if (!real_send(net, to, msg))
		return false;
	if (msg->slot != CC_NO_SLOT)
		slot_lend(host, msg->slot);
	return true;
}

void watch_receive(struct cc_node *node, uint64_t from,
		   const struct cc_msg *msg, uint64_t time)
{
	struct host *host = node->config.context;

	if (msg->type == CC_MSG_DATA)
		host->delivered += msg->payload_bytes;
	real_receive(node, from, msg, time);
}

void watch_unpin(struct cc_node *node, uint32_t slot, uint64_t time)
{
	struct host *host = world.hosts;
	const struct cc_slot *entry = cc_table_at(&node->store.table, slot);

	while (host->node != node)
		host++;
	if (!host->uses[slot].loans || entry->pins < host->uses[slot].loans)
		fail(host, "slot %u has %u pins for %u users", slot,
		     entry->pins, host->uses[slot].loans);
	host->uses[slot].loans--;
	real_unpin(node, slot, time);
}

void check_tables(const struct host *host)
{
	const struct cc_transport_stats *net =
		cc_transport_stats(cc_bridge_transport(host->bridge));
	const struct cc_node *node = host->node;
	const char *fault = cc_node_check(node);

	if (fault)
		fail(host, "%s", fault);
	if (node->members.count >= world.count ||
	    net->peers > 2 * world.count || net->queued > MAX_QUEUED)
		fail(host,
		     "its tables have grown to %u members, %u links and %u messages",
		     node->members.count, net->peers, net->queued);
	/* Every node here is honest, so no message is nonsense. */
	if (node->stats.bad_messages || net->drops[CC_DROP_BAD_FRAME])
		fail(host, "it took a message or a frame for malformed");
}

const char *unfinished_work(const struct host *host)
{
	const struct cc_transport_stats *net =
		cc_transport_stats(cc_bridge_transport(host->bridge));
	const struct cc_table *slots = &host->node->store.table;
	struct cc_stats stats;

	stats = cc_node_stats(host->node);
	if (host->read_count)
		return "a read has not ended";
	if (stats.fetches || stats.waiting || stats.stranded)
		return "a fetch has leaked";
	/* Policies that gossip are never silent for long. */
	if (net->queued && now() - host->queue_emptied > 50 * CC_MSEC)
		return "a message is still queued";
	for (uint32_t i = 0; i < slots->size; i++)
		if (((const struct cc_slot *)cc_table_at(slots, i))->pins)
			return "a slot has leaked";
	return host->node->store.draining ? "a resize has not ended" : NULL;
}
