// SPDX-License-Identifier: GPL-2.0-or-later
/* The module's index of published slots, with every byte that it serves
 * checked. */
#include "world.h"

#define LONGEST_COPY (5 * CC_MSEC)
#define HEARTBEAT (200 * CC_MSEC)

void index_publish(struct host *host, uint32_t slot, uint32_t label,
		   const struct cc_key *key)
{
	struct slot_use *use = &host->uses[slot];

	if (!label)
		return;
	if (use->revoking)
		fail(host, "slot %u is published while it is revoked", slot);
	use->label = label;
	use->key = *key;
}

static void end_copy(struct event *event)
{
	read_check_bytes(event->host, &event->read, event->slot);
}

static void report_hit(struct event *event)
{
	struct host *host = event->host;
	uint32_t slot = host->uses[event->slot].label ? event->slot :
							CC_NO_SLOT;

	cc_node_hits(host->node, slot, 1, host_now(host));
}

bool index_serve(struct host *host, const struct pending_read *pending)
{
	uint32_t label = host->volumes[pending->disk].label;
	uint64_t span = span_between(CC_USEC, LONGEST_COPY);
	const struct cc_read *read = &pending->read;

	for (uint32_t slot = 0; label && slot < host->slots; slot++) {
		struct slot_use *use = &host->uses[slot];
		struct event *event;

		if (use->label != label || use->key.chunk != read->chunk ||
		    use->key.version != read->version)
			continue;
		read_check_bytes(host, pending, slot);
		event = for_agent(span, host, end_copy);
		event->read = *pending;
		event->slot = slot;
		use->read_until = MAX(use->read_until, now() + span);
		for_agent(below(HEARTBEAT), host, report_hit)->slot = slot;
		tally.index_hits++;
		return true;
	}
	return false;
}

uint32_t on_relabel(void *context, uint32_t volume)
{
	struct host *host = context;
	unsigned int disk = disk_of(host, volume);

	if (disk == DISKS || !host->has_index)
		return 0;
	host->volumes[disk].label = (uint32_t)++world.serial;
	return host->volumes[disk].label;
}

static void release(struct event *event)
{
	struct host *host = event->host;

	host->uses[event->slot].revoking = false;
	cc_node_released(host->node, event->slot, host_now(host));
}

static void take_out(struct event *event)
{
	struct slot_use *use = &event->host->uses[event->slot];

	use->label = 0;
	for_agent(MAX(use->read_until, now()) - now() + CC_USEC, event->host,
		  release)
		->slot = event->slot;
}

/* The slot is served until the module has the message. */
bool on_revoke(void *context, uint32_t slot)
{
	struct host *host = context;

	if (host->uses[slot].filling || host->uses[slot].revoking)
		fail(host, "slot %u is revoked while the module has it", slot);
	host->uses[slot].revoking = true;
	for_agent(span_between(CC_USEC, CC_MSEC), host, take_out)->slot = slot;
	tally.revoked++;
	return true;
}
