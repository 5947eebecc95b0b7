// SPDX-License-Identifier: GPL-2.0-or-later
#include "crowd.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/hash.h"

#define LATENCY (100 * CC_USEC)
#define GIVE_UP_AFTER CC_SEC
#define POLL (10 * CC_MSEC)

enum {
	INDEX_BITS = 12, /* the low bits of a node's id are its index */
};

/* It lapses if the agent that it is for has died. */
struct event {
	struct cc_timer timer;
	void (*act)(struct event *event);
	struct crowd_node *node;
	uint64_t agent, peer;
	uint64_t read;
	uint32_t slot;
	void (*call)(struct crowd_node *node, void *data);
	struct cc_msg msg;
	_Alignas(uint64_t) uint8_t payload[];
};

static uint64_t now_at(const struct crowd_node *node)
{
	return node->crowd->clock.now;
}

static struct crowd_node *node_of(const struct crowd *crowd, uint64_t id)
{
	struct crowd_node *node = &crowd->nodes[id & ((1U << INDEX_BITS) - 1)];

	return node->core && node->config.id == id ? node : NULL;
}

static uint64_t begin_event(const struct crowd_node *node)
{
	return node->crowd->stopwatch ? node->crowd->stopwatch() : 0;
}

static void end_event(struct crowd_node *node, uint64_t began)
{
	uint64_t span = begin_event(node) - began;
	uint64_t due = cc_node_next_tick(node->core);

	node->crowd->counts.event_time += span;
	if (node->crowd->timed)
		node->crowd->timed(node, span);
	if (due < cc_timer_due(&node->tick))
		cc_clock_set(&node->crowd->clock, &node->tick, due);
}

static void tick(struct cc_timer *timer)
{
	struct crowd_node *node = cc_container_of(timer, struct crowd_node,
						  tick);
	uint64_t began = begin_event(node);

	cc_node_tick(node->core, now_at(node));
	end_event(node, began);
}

static void fire(struct cc_timer *timer)
{
	struct event *event = cc_container_of(timer, struct event, timer);

	if (node_of(event->node->crowd, event->agent)) {
		uint64_t began = begin_event(event->node);

		event->act(event);
		end_event(event->node, began);
	}
	free(event);
}

static struct event *after(uint64_t span, struct crowd_node *node,
			   void (*act)(struct event *event), size_t bytes)
{
	struct event *event = cc_must(malloc(sizeof(*event) + bytes));

	*event = (struct event){ .timer.fire = fire,
				 .act = act,
				 .node = node,
				 .agent = node->config.id };
	cc_clock_set(&node->crowd->clock, &event->timer, now_at(node) + span);
	return event;
}

/* Reads. The id of each is one more than the time at which it began. */

static const struct cc_frontend frontend;

static void begin_read(struct event *event)
{
	struct crowd_node *node = event->node;
	struct cc_read read = { .frontend = &frontend,
				.id = now_at(node) + 1,
				.volume = 1,
				.length = node->config.chunk_bytes,
				.chunk = node->job.first + node->begun };

	if (node->begun == node->job.count)
		return;
	node->begun++;
	if (node->job.choose)
		node->job.choose(node, &read);
	node->crowd->counts.reads++;
	cc_node_read(node->core, &read, now_at(node));
}

static void end_read(struct event *event)
{
	struct crowd_node *node = event->node;

	node->ended++;
	node->ended_at = now_at(node);
	node->longest_read = MAX(node->longest_read,
				 now_at(node) + 1 - event->read);
	after(node->job.pause, node, begin_read, 0);
}

static void unpin(struct event *event)
{
	cc_node_unpin(event->node->core, event->slot, now_at(event->node));
}

static void on_answer(void *context, const struct cc_answer *answer)
{
	after(0, context, unpin, 0)->slot = answer->slot;
	after(CC_USEC, context, end_read, 0)->read = answer->read;
}

static uint64_t read_storage(struct crowd_node *node)
{
	node->crowd->counts.storage_reads++;
	node->last_fill_end = MAX(node->last_fill_end + node->fill_gap,
				  now_at(node) + node->storage_span);
	return node->last_fill_end - now_at(node);
}

static void on_pass(void *context, uint64_t read, enum cc_pass_reason reason)
{
	after(read_storage(context), context, end_read, 0)->read = read;
}

static void end_fill(struct event *event)
{
	if (event->read)
		end_read(event);
	cc_node_filled(event->node->core, event->slot, CC_FILL_OK,
		       now_at(event->node));
}

static void on_fill(void *context, const struct cc_fill *fill)
{
	struct event *event = after(read_storage(context), context, end_fill,
				    0);

	event->read = fill->read;
	event->slot = fill->slot;
}

/* Messages */

static void deliver(struct event *event)
{
	cc_node_receive(event->node->core, event->peer, &event->msg,
			now_at(event->node));
}

static void give_up(struct event *event)
{
	cc_node_unreachable(event->node->core, event->peer,
			    now_at(event->node));
}

static bool on_send(void *context, uint64_t id, const struct cc_msg *msg)
{
	struct crowd_node *from = context, *to = node_of(from->crowd, id);
	size_t bytes = msg->payload ? msg->payload_bytes : 0;
	struct event *event;

	from->crowd->counts.messages++;
	from->crowd->counts.by_type[msg->type]++;
	if (msg->slot != CC_NO_SLOT)
		after(to ? 2 * LATENCY : GIVE_UP_AFTER, from, unpin, 0)->slot =
			msg->slot;
	if (!to) {
		if (msg->type != CC_MSG_HEARTBEAT)
			after(GIVE_UP_AFTER, from, give_up, 0)->peer = id;
		return true;
	}
	event = after(LATENCY, to, deliver, bytes);
	event->peer = from->config.id;
	event->msg = *msg;
	event->msg.slot = CC_NO_SLOT;
	if (bytes)
		event->msg.payload = memcpy(event->payload, msg->payload,
					    bytes);
	return true;
}

static void meet(struct event *event)
{
	static const struct cc_addr nowhere;

	cc_node_meet(event->node->core, event->peer, &nowhere,
		     now_at(event->node));
}

static void on_dial(void *context, uint64_t id, const struct cc_addr *addr)
{
	struct crowd_node *from = context, *to = node_of(from->crowd, id);

	if (!to)
		return;
	after(LATENCY, from, meet, 0)->peer = id;
	after(LATENCY, to, meet, 0)->peer = from->config.id;
}

static bool on_attached(void *context, uint32_t volume)
{
	((struct crowd_node *)context)->crowd->counts.kernel_checks++;
	return true;
}

static const struct cc_frontend frontend = {
	.answer = on_answer,
	.pass = on_pass,
	.fill = on_fill,
};

static const struct cc_env env = {
	.send = on_send,
	.dial = on_dial,
	.attached = on_attached,
};

/* What the test does */

struct crowd *crowd_create(unsigned int count, uint32_t slots)
{
	struct crowd *crowd = cc_zalloc(1, sizeof(*crowd));

	crowd->count = count;
	crowd->nodes = cc_zalloc(count, sizeof(*crowd->nodes));
	crowd_for_each(node, crowd) {
		node->crowd = crowd;
		node->tick.fire = tick;
		node->storage_span = 500 * CC_USEC;
		cc_config_defaults(&node->config, slots);
		node->config.max_reads = 256;
		/* The dead stay on the list for a while. */
		node->config.max_nodes = count + 32;
		node->config.env = &env;
		node->config.context = node;
	}
	return crowd;
}

const char *crowd_destroy(struct crowd *crowd)
{
	const struct cc_heap *timers = &crowd->clock.timers;
	const char *fault = NULL;

	crowd_for_each(node, crowd) {
		if (node->core && !fault)
			fault = cc_node_check(node->core);
		crowd_kill(node);
	}
	for (size_t i = 1; i <= timers->count; i++)
		free(cc_container_of(timers->items[i], struct event,
				     timer.item));
	cc_clock_exit(&crowd->clock);
	free(crowd->nodes);
	free(crowd);
	return fault;
}

void crowd_pass(struct crowd *crowd, uint64_t span)
{
	const struct cc_heap_item *next;
	uint64_t end = crowd->clock.now + span;

	while ((next = cc_heap_least(&crowd->clock.timers)) && next->key <= end)
		cc_clock_step(&crowd->clock);
	crowd->clock.now = end;
}

void crowd_start(struct crowd_node *node)
{
	struct crowd *crowd = node->crowd;
	uint64_t index = (uint64_t)(node - crowd->nodes);

	node->config.id = (cc_hash_pair(index, ++crowd->serial) | 1)
				  << INDEX_BITS |
			  index;
	node->core = cc_must(cc_node_create(&node->config, now_at(node)));
	end_event(node, begin_event(node));
	crowd_for_each(other, crowd) {
		if (other != node && other->core)
			on_dial(node, other->config.id, NULL);
	}
}

void crowd_start_all(struct crowd *crowd)
{
	crowd_for_each(node, crowd) {
		if (!node->core)
			crowd_start(node);
		crowd_pass(crowd, 5 * LATENCY);
	}
	crowd_pass(crowd, CC_SEC);
}

void crowd_kill(struct crowd_node *node)
{
	cc_node_destroy(node->core);
	node->core = NULL;
	node->job.count = node->ended;
	cc_clock_cancel(&node->crowd->clock, &node->tick);
}

void crowd_attach_spec(struct crowd_node *node,
		       const struct cc_volume_spec *spec)
{
	uint64_t began = begin_event(node);

	if (cc_node_attach(node->core, spec, now_at(node)))
		cc_must(NULL);
	end_event(node, began);
}

void crowd_attach(struct crowd_node *node, uint32_t volume)
{
	struct cc_volume_spec spec = {
		.frontend = &frontend,
		.id = volume,
		.memo.fingerprint = { UINT64_C(1) << 50, volume, volume },
	};

	snprintf(spec.name, sizeof(spec.name), "volume%u", volume);
	crowd_attach_spec(node, &spec);
}

void crowd_detach(struct crowd_node *node, uint32_t volume)
{
	uint64_t began = begin_event(node);

	cc_node_detach(node->core, volume, now_at(node));
	end_event(node, began);
}

int crowd_resize(struct crowd_node *node, uint32_t slots)
{
	uint64_t began = begin_event(node);
	int error = cc_node_resize(node->core, slots, false, now_at(node));

	end_event(node, began);
	return error;
}

static void call(struct event *event)
{
	event->call(event->node, event->payload);
}

void crowd_call(struct crowd_node *node, uint64_t span,
		void (*act)(struct crowd_node *node, void *data),
		const void *data, size_t bytes)
{
	struct event *event = after(span, node, call, bytes);

	event->call = act;
	if (bytes)
		memcpy(event->payload, data, bytes);
}

void crowd_read(struct crowd_node *node, struct crowd_job job)
{
	node->job = job;
	node->begun = 0;
	node->ended = 0;
	node->longest_read = 0;
	for (unsigned int i = 0; i < MAX(job.depth, 1); i++)
		after(0, node, begin_read, 0);
}

bool crowd_finish(struct crowd *crowd, uint64_t bound)
{
	uint64_t end = crowd->clock.now + bound;

	crowd_for_each(node, crowd) {
		while (node->ended < node->job.count && crowd->clock.now < end)
			crowd_pass(crowd, POLL);
		if (node->ended < node->job.count)
			return false;
	}
	return true;
}
