// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Verification: each node in turn lists the hashes of its chunks, a batch at a
 * time, and this node reads the same chunks from the backing device.
 */
#include "core/verify.h"

#include <errno.h>

#include "core/fill.h"
#include "core/members.h"
#include "core/store.h"
#include "core/volume.h"

#define ANSWER_BOUND (5 * CC_SEC)
#define TICK (20 * CC_MSEC)
enum {
	SCAN_SLOTS = 16384
};

static uint64_t hash_of(const struct cc_node *node, const struct cc_slot *slot)
{
	const uint8_t *data = cc_slot_data(node, slot);

	return data ? XXH3_64bits(data, slot->bytes) : 0;
}

bool cc_verify_answer(struct cc_node *node, struct cc_peer *from,
		      const struct cc_msg *ask)
{
	uint32_t slots = node->config.slots;
	uint32_t next = MIN(ask->digests_ask.first_slot, slots);
	uint32_t end = next + MIN(slots - next, SCAN_SLOTS);
	struct cc_msg msg = { .type = CC_MSG_DIGESTS,
			      .digests = { .request = ask->digests_ask.request,
					   .slots = slots } };
	struct cc_packer p = cc_scratch(node);

	for (uint32_t n = 0; next < end && n < CC_VERIFY_BATCH;) {
		const struct cc_slot *slot = cc_table_at(&node->store.table,
							 next++);

		if (!slot->entry.indexed ||
		    slot->entry.key.generation != ask->digests_ask.generation)
			continue;
		cc_pack(&p, slot->entry.key.chunk, 8);
		cc_pack(&p, slot->entry.key.version, 8);
		cc_pack(&p, hash_of(node, slot), 8);
		n++;
	}
	msg.digests.next_slot = next;
	cc_pack_finish(&p, &msg);
	if (from->number == CC_SELF)
		return cc_verify_receive(node, from, &msg);
	cc_send(node, from, &msg);
	return true;
}

bool cc_verify_receive(struct cc_node *node, struct cc_peer *from,
		       const struct cc_msg *msg)
{
	struct cc_verify *verify = node->verify;
	struct cc_unpacker u = cc_unpack_from(msg);
	uint32_t size = 0;

	if (!verify->running || !verify->asking ||
	    from->info.id != verify->id ||
	    msg->digests.request != verify->request)
		return true;
	while (cc_unpack_more(&u) && size < CC_VERIFY_BATCH) {
		struct cc_digest *digest = &verify->batch[size++];

		digest->chunk = cc_unpack(&u, 8);
		digest->version = cc_unpack(&u, 8);
		digest->hash = cc_unpack(&u, 8);
	}
	if (u.bad || cc_unpack_more(&u) ||
	    (msg->digests.next_slot <= verify->cursor &&
	     msg->digests.next_slot < msg->digests.slots))
		return false;
	verify->asking = false;
	verify->batch_size = size;
	verify->batch_next = 0;
	verify->cursor = msg->digests.next_slot;
	verify->slots = msg->digests.slots;
	cc_tick_by(node, node->now);
	return true;
}

static void report(struct cc_node *node)
{
	struct cc_verify *verify = node->verify;
	struct cc_verify_report *r = &verify->report;
	uint32_t turns = r->nodes_done + r->nodes_failed;
	uint64_t part = verify->cursor < verify->slots ?
				1000ULL * verify->cursor / verify->slots :
				0;

	r->nodes = r->done ? turns : MAX(r->nodes, turns + 1);
	r->permille = r->done ? 1000 :
				(1000 * turns + (uint32_t)part) / r->nodes;
	if (node->env->verified)
		node->env->verified(node->config.context, r);
}

static void finish(struct cc_node *node, struct cc_volume *volume)
{
	struct cc_verify_report *r = &node->verify->report;

	cc_node_verify_cancel(node);
	if (volume && r->different) {
		volume->info.mismatches += r->different;
		cc_volume_stop(node, volume, CC_VOLUME_ALARM, r->first_node);
	}
	r->done = true;
	report(node);
}

/* Gives the turn to the first node from @number on, if there is one. */
static bool begin_turn(struct cc_node *node, uint32_t number)
{
	struct cc_verify *verify = node->verify;

	while (number < node->members.end &&
	       !cc_peer_answers(&node->members.peers[number]))
		number++;
	if (number >= node->members.end)
		return false;
	verify->number = number;
	verify->id = node->members.peers[number].info.id;
	verify->cursor = 0;
	verify->slots = UINT32_MAX;
	return true;
}

static void ask(struct cc_node *node)
{
	struct cc_verify *verify = node->verify;
	struct cc_peer *peer = cc_peer_by_id(node, verify->id);
	struct cc_msg msg = {
		.type = CC_MSG_DIGESTS_ASK,
		.digests_ask = { ++verify->request, verify->generation,
				 verify->cursor },
	};

	verify->asking = true;
	verify->deadline = node->now + ANSWER_BOUND;
	if (peer == cc_self(node))
		cc_verify_answer(node, peer, &msg);
	else if (peer)
		cc_send(node, peer, &msg);
}

static void count_difference(struct cc_node *node, uint64_t chunk)
{
	struct cc_verify_report *r = &node->verify->report;
	const struct cc_peer *peer = cc_peer_by_id(node, node->verify->id);

	if (r->different++)
		return;
	r->first_chunk = chunk;
	if (peer)
		memcpy(r->first_node, peer->info.name, sizeof(r->first_node));
}

static void start_fill(struct cc_node *node, const struct cc_volume *volume,
		       struct cc_verify_fill *check)
{
	struct cc_verify *verify = node->verify;
	const struct cc_digest *digest = &verify->batch[verify->batch_next];
	const struct cc_key key = { verify->generation, digest->chunk,
				    digest->version };

	check->slot = cc_store_take(
		node, &key, cc_volume_chunk_bytes(node, volume, digest->chunk));
	if (!check->slot)
		return;
	check->hash = digest->hash;
	check->request = verify->request;
	verify->batch_next++;
	cc_fill_start(node, volume->backing, check->slot,
		      (struct cc_fill){ 0 });
}

/* Returns true once the batch has been compared. */
static bool run_batch(struct cc_node *node, const struct cc_volume *volume)
{
	struct cc_verify *verify = node->verify;
	bool idle = true;

	for (unsigned int i = 0; i < CC_VERIFY_DEPTH; i++) {
		struct cc_verify_fill *check = &verify->fills[i];

		if (!check->slot && verify->batch_next < verify->batch_size)
			start_fill(node, volume, check);
		idle &= !check->slot;
	}
	return idle && verify->batch_next == verify->batch_size;
}

void cc_verify_filled(struct cc_node *node, struct cc_slot *slot,
		      enum cc_fill_result result)
{
	struct cc_verify *verify = node->verify;
	struct cc_verify_fill *check = verify->fills;

	while (check->slot != slot)
		check++;
	cc_assert(check < verify->fills + CC_VERIFY_DEPTH);
	if (verify->running && check->request == verify->request) {
		verify->report.compared += result == CC_FILL_OK;
		verify->report.outdated += result == CC_FILL_STALE;
		verify->report.unreadable += result == CC_FILL_ERROR;
		if (result == CC_FILL_OK && hash_of(node, slot) != check->hash)
			count_difference(node, slot->entry.key.chunk);
		cc_tick_by(node, node->now);
	}
	check->slot = NULL;
	cc_store_unpin(node, slot);
}

void cc_verify_tick(struct cc_node *node)
{
	struct cc_verify *verify = node->verify;
	struct cc_volume *volume;
	bool silent;

	if (!verify->running)
		return;
	volume = cc_volume_by_id(node, verify->report.volume);
	if (!volume || volume->claim.generation != verify->generation) {
		verify->report.nodes_failed++;
		finish(node, NULL);
		return;
	}
	cc_tick_by(node, node->now + TICK);
	silent = verify->asking && node->now >= verify->deadline;
	if (verify->asking ? !silent : !run_batch(node, volume))
		return;

	if (silent || verify->cursor >= verify->slots) {
		verify->report.nodes_failed += silent;
		verify->report.nodes_done += !silent;
		if (!begin_turn(node, verify->number + 1)) {
			finish(node, volume);
			return;
		}
	}
	report(node);
	ask(node);
}

int cc_node_verify(struct cc_node *node, uint32_t id, uint64_t now)
{
	const struct cc_volume *volume = cc_volume_by_id(node, id);
	struct cc_verify *verify = node->verify;

	if (!volume)
		return -ENOENT;
	if (verify->running)
		return -EBUSY;
	if (!cc_volume_caching(volume))
		return -ENODATA;
	cc_event_begin(node, now);
	verify->running = true;
	verify->generation = volume->claim.generation;
	verify->report = (struct cc_verify_report){ .volume = id, .nodes = 1 };
	cc_for_each_peer(peer, node)
		verify->report.nodes += cc_peer_answers(peer);
	begin_turn(node, CC_SELF);
	ask(node);
	cc_event_end(node);
	return 0;
}

void cc_node_verify_cancel(struct cc_node *node)
{
	node->verify->running = false;
}
