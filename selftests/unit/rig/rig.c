// SPDX-License-Identifier: GPL-2.0-or-later
#include "rig.h"

#include <stdio.h>
#include <stdlib.h>

#define STEP (10 * CC_MSEC)
enum {
	MAX_DELIVERIES = 10000000
};

enum event_kind {
	EVENT_MESSAGE,
	EVENT_FILL,
	EVENT_UNPIN,
	EVENT_RELEASE,
	EVENT_DIAL,
	EVENT_REJOIN,
};

struct rig_event {
	struct rig_event *next;
	enum event_kind kind;
	struct rig_node *node; /* whose action it was */
	uint64_t id, to;
	struct cc_msg msg;
	struct cc_fill fill;
	uint8_t payload[];
};

static void require(bool condition, const char *what)
{
	if (condition)
		return;
	fprintf(stderr, "# rig: %s\n", what);
	abort();
}

static void *allocate(size_t size)
{
	void *memory = calloc(1, size);

	require(memory, "out of memory");
	return memory;
}

static unsigned int index_of(const struct rig_node *node)
{
	return (unsigned int)(node - node->rig->nodes);
}

static struct rig_node *node_by_id(struct rig *rig, uint64_t id)
{
	for (unsigned int n = 0; n < rig->count; n++)
		if (rig->nodes[n].core && rig->nodes[n].config.id == id)
			return &rig->nodes[n];
	return NULL;
}

static uint8_t stored_byte(const struct rig_node *node, uint64_t chunk,
			   uint64_t version, uint32_t offset)
{
	return (uint8_t)cc_hash_pair(chunk * RIG_CHUNK_BYTES + offset,
				     version << 8 | node->image);
}

static uint8_t *slot_data(const struct rig_node *node, uint32_t slot)
{
	return (uint8_t *)node->config.pool + (size_t)slot * RIG_CHUNK_BYTES;
}

static struct rig_event *queue(struct rig_node *node, enum event_kind kind,
			       size_t payload_bytes)
{
	struct rig_event *event = allocate(sizeof(*event) + payload_bytes);

	event->kind = kind;
	event->node = node;
	event->id = node->config.id;
	*node->rig->last_event = event;
	node->rig->last_event = &event->next;
	return event;
}

static struct rig_read *end_read(struct rig *rig, uint64_t id,
				 enum rig_outcome outcome)
{
	struct rig_read *read = &rig->reads[(id - 1) % RIG_MAX_READS];

	require(read->outcome == RIG_PENDING, "a read was ended twice");
	read->outcome = outcome;
	return read;
}

static void on_answer(void *context, const struct cc_answer *answer)
{
	static const enum rig_outcome outcomes[] = {
		[CC_FROM_LOCAL] = RIG_LOCAL,
		[CC_FROM_PEER] = RIG_PEER,
		[CC_FROM_BACKING] = RIG_DISK,
	};
	struct rig_node *node = context;
	struct rig_read *ended = end_read(node->rig, answer->read,
					  answer->flags & CC_MSG_FILLED ?
						  RIG_DISK :
						  outcomes[answer->tier]);
	const struct cc_read *read = &ended->read;
	bool wrong = false;

	for (uint32_t i = read->offset; i < read->offset + read->length; i++)
		wrong |= slot_data(node, answer->slot)[i] !=
			 stored_byte(node, read->chunk, read->version, i);
	node->rig->wrong_reads += wrong;
	ended->answer = *answer;
	if (answer->label)
		node->labels[answer->slot] = answer->label;
	queue(node, EVENT_UNPIN, 0)->fill.slot = answer->slot;
}

static void on_pass(void *context, uint64_t read, enum cc_pass_reason reason)
{
	end_read(((struct rig_node *)context)->rig, read, RIG_PASSED);
}

static void on_fill(void *context, const struct cc_fill *fill)
{
	struct rig_node *node = context;
	const struct rig_event *last = node->rig->last_fill;
	struct rig_event *event;

	require(!node->labels[fill->slot], "a published slot is filled");
	node->fills++;
	node->rig->fills++;
	node->rig->requests += !last || last->next || last->node != node ||
			       last->fill.key.chunk + 1 != fill->key.chunk;
	event = queue(node, EVENT_FILL, 0);
	event->fill = *fill;
	node->rig->last_fill = event;
}

static bool on_send(void *context, uint64_t to, const struct cc_msg *msg)
{
	struct rig_node *node = context;
	size_t copied = msg->slot == CC_NO_SLOT ? msg->payload_bytes : 0;
	struct rig_event *event;

	if (msg->type == node->rig->refused_type)
		return false;
	event = queue(node, EVENT_MESSAGE, copied);
	require(msg->payload_bytes <= CC_MAX_PAYLOAD_BYTES,
		"a payload is too large");
	event->to = to;
	event->msg = *msg;
	if (copied)
		event->msg.payload = memcpy(event->payload, msg->payload,
					    copied);
	node->rig->messages++;
	if (msg->type == CC_MSG_GET && msg->get.flags & CC_MSG_GRANT_ONLY)
		node->rig->grants_asked += 1 + msg->more_chunks;
	else
		node->rig->sent[msg->type] += 1 + msg->more_chunks;
	node->rig->chunk_bytes_sent += msg->payload_bytes - copied;
	return true;
}

static void on_dial(void *context, uint64_t id, const struct cc_addr *addr)
{
	queue(context, EVENT_DIAL, 0)->to = id;
}

static bool on_attached(void *context, uint32_t volume)
{
	return !((struct rig_node *)context)->gone;
}

static void on_volume_changed(void *context, const struct cc_volume_info *info)
{
	struct rig_node *node = context;

	node->info = *info;
	if (info->spec.memo.state == CC_VOLUME_ENDED)
		queue(node, EVENT_REJOIN, 0);
}

static void on_verified(void *context, const struct cc_verify_report *report)
{
	((struct rig_node *)context)->verified = *report;
}

static uint32_t on_relabel(void *context, uint32_t volume)
{
	struct rig_node *node = context;

	return node->indexed ? ++node->label : 0;
}

static bool on_revoke(void *context, uint32_t slot)
{
	queue(context, EVENT_RELEASE, 0)->fill.slot = slot;
	return true;
}

static const struct cc_frontend frontend = {
	.answer = on_answer,
	.pass = on_pass,
	.fill = on_fill,
	.relabel = on_relabel,
};

static const struct cc_env env = {
	.send = on_send,
	.dial = on_dial,
	.attached = on_attached,
	.volume_changed = on_volume_changed,
	.verified = on_verified,
	.revoke = on_revoke,
};

static void run_fill(struct rig_node *node, const struct cc_fill *fill)
{
	struct rig *rig = node->rig;
	enum cc_fill_result result = rig->fill_result;

	if (fill->volume != node->volume || fill->key.chunk >= RIG_CHUNKS)
		result = CC_FILL_ERROR;
	else if (fill->key.version != rig->versions[fill->key.chunk])
		result = CC_FILL_STALE;
	for (uint32_t i = 0; i < RIG_CHUNK_BYTES; i++)
		slot_data(node, fill->slot)[i] =
			result == CC_FILL_OK ?
				stored_byte(node, fill->key.chunk,
					    fill->key.version, i) :
				0;
	if (result == CC_FILL_OK)
		node->labels[fill->slot] = fill->label;
	if (fill->read)
		end_read(rig, fill->read,
			 result == CC_FILL_OK ? RIG_DISK : RIG_PASSED);
	cc_node_filled(node->core, fill->slot, result, rig->now);
}

/* Returns false if the event must wait. */
static bool run(struct rig *rig, struct rig_event *event)
{
	struct rig_node *node = node_by_id(rig, event->id);
	struct rig_node *to = node_by_id(rig, event->to);

	if (!node)
		return true;
	if (to && rig->held[index_of(node)][index_of(to)])
		return false;
	if (to && rig->cut[index_of(node)][index_of(to)])
		to = NULL;

	switch (event->kind) {
	case EVENT_MESSAGE:
		if (event->msg.type == CC_MSG_DATA && rig->data_gap) {
			if (rig->now < rig->next_data)
				return false;
			rig->next_data = rig->now + rig->data_gap;
		}
		if (to)
			cc_node_receive(to->core, event->id, &event->msg,
					rig->now);
		if (event->msg.slot != CC_NO_SLOT)
			cc_node_unpin(node->core, event->msg.slot, rig->now);
		break;
	case EVENT_FILL:
		if (rig->hold_fills ||
		    (rig->hung_volumes &&
		     event->fill.volume >= rig->hung_volumes) ||
		    (rig->throttled_lane &&
		     event->fill.lane == rig->throttled_lane))
			return false;
		run_fill(node, &event->fill);
		break;
	case EVENT_UNPIN:
		cc_node_unpin(node->core, event->fill.slot, rig->now);
		break;
	case EVENT_RELEASE:
		if (rig->hold_releases)
			return false;
		node->labels[event->fill.slot] = 0;
		cc_node_released(node->core, event->fill.slot, rig->now);
		break;
	case EVENT_DIAL:
		if (to)
			rig_meet(rig, index_of(node), index_of(to));
		break;
	case EVENT_REJOIN:
		cc_node_rejoin(node->core, node->volume,
			       &node->info.spec.memo.fingerprint, rig->now);
		break;
	}
	return true;
}

void rig_settle(struct rig *rig)
{
	unsigned int deliveries = 0;

	for (struct rig_event **link = &rig->events, *event; (event = *link);) {
		require(++deliveries < MAX_DELIVERIES, "messages never end");
		if (!run(rig, event)) {
			link = &event->next;
			continue;
		}
		*link = event->next;
		if (!*link)
			rig->last_event = link;
		if (event == rig->last_fill)
			rig->last_fill = NULL;
		free(event);
	}
}

void rig_pass(struct rig *rig, uint64_t span)
{
	for (uint64_t end = rig->now + span; rig->now < end;) {
		rig_settle(rig);
		rig->now = MIN(rig->now + STEP, end);
		for (unsigned int n = 0; n < rig->count; n++) {
			struct cc_node *core = rig->nodes[n].core;

			if (core && cc_node_next_tick(core) <= rig->now)
				cc_node_tick(core, rig->now);
		}
	}
	rig_settle(rig);
}

void rig_set_capacity(struct rig *rig, unsigned int n, uint32_t capacity)
{
	rig->nodes[n].config.slots = capacity + RIG_SPARE_SLOTS;
}

struct rig *rig_create(const char *policy, unsigned int count,
		       uint32_t capacity)
{
	struct rig *rig = allocate(sizeof(*rig));
	char error[256];

	rig->count = count;
	rig->now = CC_SEC;
	rig->last_event = &rig->events;
	for (unsigned int n = 0; n < count; n++) {
		struct cc_config *config = &rig->nodes[n].config;

		rig->nodes[n].rig = rig;
		cc_config_defaults(config, capacity + RIG_SPARE_SLOTS);
		require(!cc_policy_choose(&config->policy, policy, error,
					  sizeof(error)),
			error);
		snprintf(config->name, sizeof(config->name), "node%u", n);
		config->server = !n && config->policy.info->needs_server;
		config->chunk_bytes = RIG_CHUNK_BYTES;
		config->extent_chunks = RIG_EXTENT_CHUNKS;
		config->spare_slots = RIG_SPARE_SLOTS;
		config->max_reads = 128;
		config->max_nodes = RIG_MAX_NODES;
		config->audit_ppm = 0;
		config->least_progress = 4 * RIG_CHUNK_BYTES;
		config->env = &env;
		config->context = &rig->nodes[n];
	}
	return rig;
}

struct rig *rig_with_server(const char *policy, unsigned int clients,
			    uint32_t capacity, uint32_t server_capacity)
{
	struct rig *rig = rig_create(policy, clients + 1, capacity);

	rig->nodes[0].config.server = true;
	rig_set_capacity(rig, 0, server_capacity);
	return rig;
}

void rig_set(struct rig *rig, const char *param, const char *value)
{
	char error[256];

	for (unsigned int n = 0; n < rig->count; n++)
		require(!cc_policy_set(&rig->nodes[n].config.policy, param,
				       value, error, sizeof(error)),
			error);
}

void rig_start(struct rig *rig, unsigned int n)
{
	struct rig_node *node = &rig->nodes[n];

	node->config.id = cc_hash_pair(n, ++rig->serial);
	node->config.pool =
		allocate((size_t)MAX(node->config.slots, RIG_MAX_SLOTS) *
			 RIG_CHUNK_BYTES);
	node->core = cc_node_create(&node->config, rig->now);
	require(node->core, "no node");
}

static void introduce(struct rig *rig, unsigned int n, unsigned int other)
{
	struct cc_addr addr = { .port = (uint16_t)(other + 1) };

	cc_node_meet(rig->nodes[n].core, rig->nodes[other].config.id, &addr,
		     rig->now);
}

void rig_meet(struct rig *rig, unsigned int a, unsigned int b)
{
	introduce(rig, a, b);
	introduce(rig, b, a);
}

void rig_join(struct rig *rig, unsigned int n)
{
	rig_start(rig, n);
	for (unsigned int other = 0; other < rig->count; other++)
		if (other != n && rig->nodes[other].core)
			rig_meet(rig, n, other);
}

void rig_join_all(struct rig *rig)
{
	for (unsigned int n = 0; n < rig->count; n++)
		rig_join(rig, n);
	rig_pass(rig, CC_SEC);
}

void rig_boot(struct rig *rig)
{
	rig_join_all(rig);
	for (unsigned int n = 0; n < rig->count; n++)
		require(rig_attach(rig, n, false) == CC_VOLUME_CACHING,
			"a node did not attach");
}

struct rig *rig_cluster(const char *policy, unsigned int count,
			uint32_t capacity)
{
	struct rig *rig = rig_create(policy, count, capacity);

	rig_boot(rig);
	return rig;
}

void rig_kill(struct rig *rig, unsigned int n)
{
	struct rig_node *node = &rig->nodes[n];
	const char *fault;

	if (!node->core)
		return;
	fault = cc_node_check(node->core);
	require(!fault, fault);
	cc_node_destroy(node->core);
	free(node->config.pool);
	node->core = NULL;
}

void rig_destroy(struct rig *rig)
{
	for (unsigned int n = 0; n < rig->count; n++)
		rig_kill(rig, n);
	rig_settle(rig);
	free(rig);
}

void rig_isolate(struct rig *rig, unsigned int n, bool cut)
{
	for (unsigned int other = 0; other < rig->count; other++)
		rig->cut[n][other] = rig->cut[other][n] = cut;
}

struct cc_volume_spec rig_spec(struct rig *rig, bool writable)
{
	return (struct cc_volume_spec){
		.frontend = &frontend,
		.id = ++rig->serial,
		.name = "v",
		.writable = writable,
		.memo.fingerprint.bytes = RIG_VOLUME_BYTES,
	};
}

void rig_attach_spec(struct rig *rig, unsigned int n,
		     const struct cc_volume_spec *spec)
{
	struct rig_node *node = &rig->nodes[n];
	struct cc_volume_spec copy = *spec;

	node->volume = copy.id;
	node->gone = false;
	node->info = (struct cc_volume_info){ 0 };
	require(!cc_node_attach(node->core, &copy, rig->now), "no attach");
}

enum cc_volume_state rig_attach(struct rig *rig, unsigned int n, bool writable)
{
	const struct cc_volume_memo *memo = &rig->nodes[n].info.spec.memo;
	struct cc_volume_spec spec = rig_spec(rig, writable);
	uint64_t bound = rig->now + 10 * CC_SEC;

	rig_attach_spec(rig, n, &spec);
	rig_settle(rig);
	while (memo->state == CC_VOLUME_JOINING && rig->now < bound)
		rig_pass(rig, STEP);
	return (enum cc_volume_state)memo->state;
}

void rig_detach(struct rig *rig, unsigned int n)
{
	cc_node_detach(rig->nodes[n].core, rig->nodes[n].volume, rig->now);
	rig->nodes[n].volume = 0;
	rig->nodes[n].info = (struct cc_volume_info){ 0 };
}

struct rig_read *rig_submit(struct rig *rig, unsigned int n, uint64_t chunk,
			    uint32_t offset, uint32_t length)
{
	struct rig_read *read = &rig->reads[rig->read_count++ % RIG_MAX_READS];

	*read = (struct rig_read){
		.read = { .frontend = &frontend,
			  .id = rig->read_count,
			  .volume = rig->nodes[n].volume,
			  .offset = offset,
			  .length = length,
			  .lane = rig->nodes[n].lane,
			  .rest = rig->nodes[n].rest,
			  .chunk = chunk,
			  .version = rig->versions[chunk] },
	};
	cc_node_read(rig->nodes[n].core, &read->read, rig->now);
	return read;
}

struct rig_read *rig_submit_chunk(struct rig *rig, unsigned int n,
				  uint64_t chunk)
{
	uint64_t left = RIG_VOLUME_BYTES - chunk * RIG_CHUNK_BYTES;

	return rig_submit(rig, n, chunk, 0,
			  (uint32_t)MIN(left, RIG_CHUNK_BYTES));
}

enum rig_outcome rig_read(struct rig *rig, unsigned int n, uint64_t chunk)
{
	const struct rig_read *read = rig_submit_chunk(rig, n, chunk);

	rig_pass(rig, CC_MSEC);
	return read->outcome;
}

unsigned int rig_scan(struct rig *rig, unsigned int n, uint64_t first,
		      uint64_t count)
{
	unsigned int before = rig->fills;

	for (uint64_t chunk = first; chunk < first + count; chunk++)
		require(rig_read(rig, n, chunk) != RIG_PENDING, "a read hangs");
	return rig->fills - before;
}

struct cc_key rig_key(const struct rig *rig, uint64_t chunk)
{
	struct cc_key key = { .chunk = chunk, .version = rig->versions[chunk] };

	for (unsigned int n = 0; n < rig->count && !key.generation; n++)
		key.generation = rig->nodes[n].info.spec.memo.generation;
	return key;
}

struct cc_slot *rig_copy(const struct rig *rig, unsigned int n, uint64_t chunk)
{
	struct cc_key key = rig_key(rig, chunk);
	struct cc_slot *slot =
		cc_table_find_exact(&rig->nodes[n].core->store.table, &key);

	return slot && cc_slot_cached(slot) ? slot : NULL;
}

unsigned int rig_copies(const struct rig *rig, uint64_t chunk, bool masters)
{
	unsigned int count = 0;

	for (unsigned int n = 0; n < rig->count; n++) {
		const struct cc_slot *slot = rig->nodes[n].core ?
						     rig_copy(rig, n, chunk) :
						     NULL;

		count += slot && (slot->master || !masters);
	}
	return count;
}

uint64_t rig_chunk_homed_at(struct rig *rig, unsigned int n, uint64_t first)
{
	for (uint64_t chunk = first;; chunk++) {
		struct cc_key key;

		require(chunk < RIG_CHUNKS, "no chunk has that home");
		key = rig_key(rig, chunk);
		if (cc_home_of(rig->nodes[n].core, &key)->number == CC_SELF)
			return chunk;
	}
}

struct cc_stats rig_stats(const struct rig *rig, unsigned int n)
{
	struct cc_stats stats;

	stats = cc_node_stats(rig->nodes[n].core);
	return stats;
}

struct cc_peer *rig_peer(const struct rig *rig, unsigned int n, unsigned int of)
{
	return cc_peer_by_id(rig->nodes[n].core, rig->nodes[of].config.id);
}
