// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A GET, a MISS or a WAIT speaks of a run: consecutive chunks of one extent,
 * whose requests and tickets are consecutive too, and which are otherwise
 * alike. Masters come and go by the chunk, so a node decides for each, and the
 * chunks that go the same way leave in one message.
 */
#include "core/extents.h"
#include "core/sweep.h"

/* A run is told one time of eviction, which may be off by this part. */
enum {
	GONE_DIVISOR = 8,
	GONE_SLACK_MS = 16,
};

uint32_t cc_extent_of_own(const struct cc_node *node)
{
	uint32_t chunks = MIN(node->config.extent_chunks,
			      CC_MAX_EXTENT_BYTES / node->config.chunk_bytes);

	if (!node->policy->has_extents)
		return 1;
	return cc_floor_power_of_2(MIN(MAX(chunks, 1), CC_MAX_EXTENT_CHUNKS));
}

void cc_extents_review(struct cc_node *node)
{
	uint32_t least = cc_extent_of_own(node);

	cc_for_each_peer(peer, node) {
		if (peer->known)
			least = MIN(least, peer->extent_chunks);
	}
	if (least == node->members.extent_chunks)
		return;
	node->members.extent_chunks = least;
	cc_sweep_start(node);
}

struct cc_msg cc_run_at(const struct cc_msg *run, uint32_t index)
{
	struct cc_msg msg = *run;

	msg.more_chunks = 0;
	if (msg.type == CC_MSG_GET) {
		msg.get.key.chunk += index;
		msg.get.request += index;
		msg.get.ticket += msg.get.ticket ? index : 0;
	} else {
		msg.reply.key.chunk += index;
		msg.reply.request += index;
	}
	return msg;
}

static bool is_same_get(const struct cc_get *a, const struct cc_get *b)
{
	return a->asker == b->asker && a->request == b->request &&
	       a->offset == b->offset && a->length == b->length &&
	       a->hops == b->hops && a->flags == b->flags &&
	       a->route == b->route && a->ticket == b->ticket &&
	       a->holder == b->holder;
}

static bool is_same_reply(const struct cc_reply *a, const struct cc_reply *b)
{
	return a->asker == b->asker && a->request == b->request &&
	       a->hops == b->hops && a->flags == b->flags &&
	       a->verdict == b->verdict && a->fills == b->fills &&
	       a->latency_ms == b->latency_ms &&
	       MAX(a->gone_ms, b->gone_ms) - MIN(a->gone_ms, b->gone_ms) <=
		       a->gone_ms / GONE_DIVISOR + GONE_SLACK_MS;
}

static bool continues(const struct cc_msg *run, const struct cc_msg *msg)
{
	struct cc_msg next;

	if (run->type != msg->type)
		return false;
	next = cc_run_at(run, (uint32_t)run->more_chunks + 1);
	if (memcmp(cc_msg_key(&next), cc_msg_key(msg), sizeof(struct cc_key)))
		return false;
	return msg->type == CC_MSG_GET ?
		       is_same_get(&next.get, &msg->get) :
		       is_same_reply(&next.reply, &msg->reply);
}

static void send_now(struct cc_node *node, struct cc_peer *to,
		     struct cc_msg run)
{
	if ((to && cc_send(node, to, &run)) || run.type != CC_MSG_GET)
		return;
	for (uint32_t i = 0; i <= run.more_chunks; i++) {
		const struct cc_msg lost = cc_run_at(&run, i);

		cc_get_miss(node, &lost.get, 0);
	}
}

/* To send one may open others. */
static void close_run(struct cc_node *node, struct cc_open_run *run)
{
	struct cc_open_runs *open = node->open_runs;
	const struct cc_open_run closed = *run;

	memmove(run, run + 1,
		(size_t)(open->all + --open->count - run) * sizeof(*run));
	send_now(node, cc_peer_by_id(node, closed.to), closed.msg);
}

void cc_run_send(struct cc_node *node, struct cc_peer *to,
		 const struct cc_msg *msg)
{
	bool is_last = cc_extent_ends_at(node, cc_msg_key(msg)->chunk);
	struct cc_open_runs *open = node->open_runs;

	for (uint32_t i = open->count; i--;) {
		struct cc_open_run *run = &open->all[i];

		if (run->to != to->info.id || !continues(&run->msg, msg))
			continue;
		run->msg.more_chunks++;
		if (is_last)
			close_run(node, run);
		return;
	}
	if (is_last || msg->payload_bytes) {
		send_now(node, to, *msg);
		return;
	}
	while (open->count == CC_OPEN_RUNS)
		close_run(node, open->all);
	open->all[open->count++] = (struct cc_open_run){ to->info.id, *msg };
}

void cc_runs_flush(struct cc_node *node)
{
	while (node->open_runs->count)
		close_run(node, node->open_runs->all);
}
