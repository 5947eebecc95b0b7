// SPDX-License-Identifier: GPL-2.0-or-later
/* The life of a volume on this node. claims.c holds what it hears of others. */
#include "core/volume.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "core/claims.h"
#include "core/departures.h"
#include "core/generations.h"
#include "core/heartbeat.h"
#include "core/listing.h"
#include "core/credit.h"
#include "core/sweep.h"

/* An agent that has just started has yet to meet its peers. */
#define DISCOVERY CC_SEC

/* Where the volume with this id is, or would be. */
static uint32_t position_of(const struct cc_volumes *volumes, uint32_t id)
{
	uint32_t low = 0, high = volumes->count;

	while (low < high) {
		uint32_t middle = (low + high) / 2;

		if (volumes->all[middle]->info.spec.id < id)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

struct cc_volume *cc_volume_by_id(const struct cc_node *node, uint32_t id)
{
	const struct cc_volumes *volumes = node->volumes;
	uint32_t i = position_of(volumes, id);

	if (i == volumes->count || volumes->all[i]->info.spec.id != id)
		return NULL;
	return volumes->all[i];
}

struct cc_volume *cc_volume_by_generation(const struct cc_node *node,
					  uint64_t generation)
{
	cc_for_each_volume(volume, node) {
		if (cc_volume_caching(volume) &&
		    volume->claim.generation == generation)
			return volume;
	}
	return NULL;
}

uint32_t cc_volume_chunk_bytes(const struct cc_node *node,
			       const struct cc_volume *volume, uint64_t chunk)
{
	uint64_t bytes = volume->info.spec.memo.fingerprint.bytes, start;

	if (__builtin_mul_overflow(chunk, node->config.chunk_bytes, &start) ||
	    start >= bytes)
		return 0;
	return (uint32_t)MIN(bytes - start, node->config.chunk_bytes);
}

bool cc_volume_is_attached(const struct cc_node *node,
			   const struct cc_volume *volume)
{
	return !node->env->attached ||
	       node->env->attached(node->config.context, volume->info.spec.id);
}

static void describe(const struct cc_node *node, const struct cc_volume *volume,
		     struct cc_volume_info *info)
{
	*info = volume->info;
	if (cc_volume_caching(volume)) {
		info->spec.memo.generation = volume->claim.generation;
		info->spec.memo.born = volume->claim.born;
	}
	cc_for_each_peer(peer, node) {
		info->lagging += volume->standings[peer->number].behind ||
				 (cc_peer_up(peer) &&
				  peer->round_answered < volume->round);
	}
}

static void announce(struct cc_node *node)
{
	node->volumes->serial++;
	node->heartbeats->announce = true;
}

/* The state or the generation has changed, so nothing published holds now. */
static void report_change(struct cc_node *node, struct cc_volume *volume)
{
	const struct cc_frontend *frontend = volume->info.spec.frontend;
	struct cc_volume_info info;

	cc_assert(!cc_volume_caching(volume) || volume->claim.generation);
	if (frontend->relabel)
		volume->label = frontend->relabel(node->config.context,
						  volume->info.spec.id);
	announce(node);
	if (!node->env->volume_changed)
		return;
	describe(node, volume, &info);
	node->env->volume_changed(node->config.context, &info);
}

static void set_state(struct cc_node *node, struct cc_volume *volume,
		      enum cc_volume_state state)
{
	node->volumes->joining -= cc_volume_state(volume) == CC_VOLUME_JOINING;
	node->volumes->joining += state == CC_VOLUME_JOINING;
	volume->info.spec.memo.state = state;
}

/* A proposal has no chunks. */
static void hand_on_chunks(struct cc_node *node, const struct cc_volume *volume,
			   uint64_t to)
{
	if (volume->claim.established)
		cc_generation_hand_on(node, volume->claim.generation, to);
}

void cc_volume_propose(struct cc_node *node, struct cc_volume *volume)
{
	volume->claim = (struct cc_claim){ .born = cc_wall_clock(node) };
	while (!volume->claim.generation)
		volume->claim.generation =
			node->env->fresh_random ?
				node->env->fresh_random(node->config.context) :
				cc_random(node);
	volume->audits_passed = 0;
	volume->zones_passed = 0;
}

void cc_volume_adopt(struct cc_node *node, struct cc_volume *volume,
		     const struct cc_claim *claim, bool merge)
{
	cc_assert(claim->generation && !volume->info.spec.writable);
	/* A newly attached volume has no chunks to carry over. */
	if (!volume->tentative && merge)
		hand_on_chunks(node, volume, claim->generation);
	else if (!volume->tentative && volume->claim.established)
		cc_sweep_merge(node, volume->claim.generation, 0);
	volume->claim = *claim;
	volume->audits_passed = 0;
	volume->zones_passed = 0;
	if (cc_volume_caching(volume))
		report_change(node, volume);
}

void cc_volume_stop(struct cc_node *node, struct cc_volume *volume,
		    enum cc_volume_state state, const char *other)
{
	cc_assert(state != CC_VOLUME_JOINING && state != CC_VOLUME_CACHING);
	if (!volume->tentative)
		hand_on_chunks(node, volume, 0);
	volume->claim = (struct cc_claim){ 0 };
	volume->tentative = false;
	snprintf(volume->info.other, sizeof(volume->info.other), "%s", other);
	set_state(node, volume, state);
	report_change(node, volume);
}

/* Peers need not hurry to hear of a joining volume, unless it is being written.
 */
static void start_round(struct cc_node *node, struct cc_volume *volume)
{
	volume->round = ++node->volumes->round;
	if (volume->info.spec.writable && !volume->tentative)
		announce(node);
	else
		node->volumes->serial++;
	cc_claims_ask_all(node);
}

static void join(struct cc_node *node, struct cc_volume *volume)
{
	set_state(node, volume, CC_VOLUME_JOINING);
	volume->join_deadline = node->now + CC_ROUND_BOUND;
	start_round(node, volume);
	cc_volumes_settle(node);
}

static bool has_heard_enough(struct cc_node *node,
			     const struct cc_volume *volume)
{
	if (node->now >= volume->join_deadline)
		return true;
	if (node->config.heartbeat && node->now - node->started < DISCOVERY)
		return false;
	return cc_claims_all_answered(node, volume->round);
}

void cc_volumes_settle(struct cc_node *node)
{
	cc_departures_settle(node);
	if (!node->volumes->joining)
		return;
	cc_for_each_volume(volume, node) {
		if (cc_volume_state(volume) != CC_VOLUME_JOINING)
			continue;
		if (!has_heard_enough(node, volume)) {
			cc_tick_by(node, node->now + CC_ROUND_TICK);
			continue;
		}
		volume->claim.established = true;
		volume->tentative = false;
		set_state(node, volume, CC_VOLUME_CACHING);
		report_change(node, volume);
	}
}

/* Takes up where the memo leaves off. */
static void resume(struct cc_node *node, struct cc_volume *volume,
		   const struct cc_volume_memo *memo)
{
	switch (memo->state) {
	case CC_VOLUME_CACHING:
		/* Peers may have invalidated the volume while no agent ran. */
		volume->claim = (struct cc_claim){ memo->generation, memo->born,
						   true };
		if (!memo->generation)
			cc_volume_propose(node, volume);
		join(node, volume);
		break;
	case CC_VOLUME_JOINING:
	case CC_VOLUME_REFUSED:
		volume->tentative = true;
		cc_volume_propose(node, volume);
		join(node, volume);
		break;
	case CC_VOLUME_CONFLICT:
	case CC_VOLUME_ALARM:
		start_round(node, volume);
		cc_volume_stop(node, volume, memo->state, "");
		break;
	default:
		start_round(node, volume);
		cc_volume_stop(node, volume, CC_VOLUME_ENDED, "");
	}
}

int cc_node_attach(struct cc_node *node, const struct cc_volume_spec *spec,
		   uint64_t now)
{
	struct cc_volumes *volumes = node->volumes;
	uint32_t at = position_of(volumes, spec->id);
	struct cc_volume *volume;

	if (cc_volume_by_id(node, spec->id))
		return -EEXIST;
	if (volumes->count == CC_MAX_VOLUMES)
		return -ENOSPC;
	volume = calloc(1,
			sizeof(*volume) + node->config.max_nodes *
						  sizeof(struct cc_standing));
	if (volume)
		volume->backing = cc_backing_create(node, volume, spec);
	if (!volume || !volume->backing) {
		free(volume);
		return -ENOMEM;
	}

	cc_event_begin(node, now);
	for (uint32_t i = volumes->count++; i > at; i--)
		volumes->all[i] = volumes->all[i - 1];
	volumes->all[at] = volume;
	volume->info.spec = *spec;
	volume->info.spec.memo = (struct cc_volume_memo){
		.epoch = spec->memo.epoch,
		.state = CC_VOLUME_ENDED,
		.fingerprint = spec->memo.fingerprint,
	};
	node->listing->unchecked = true;
	cc_credit_open(node, volume);
	resume(node, volume, &spec->memo);
	cc_event_end(node);
	return 0;
}

void cc_node_detach(struct cc_node *node, uint32_t id, uint64_t now)
{
	struct cc_volume *volume = cc_volume_by_id(node, id);
	struct cc_volumes *volumes = node->volumes;

	if (!volume)
		return;
	cc_event_begin(node, now);
	if (cc_volume_caching(volume) && volume->sharers)
		cc_departure_begin(node, volume->claim.generation);
	else if (cc_volume_caching(volume))
		hand_on_chunks(node, volume, 0);
	set_state(node, volume, CC_VOLUME_ENDED);
	for (uint32_t i = position_of(volumes, id) + 1; i < volumes->count; i++)
		volumes->all[i - 1] = volumes->all[i];
	volumes->count--;
	cc_backing_detach(node, volume->backing);
	free(volume);
	announce(node);
	cc_event_end(node);
}

int cc_node_invalidate(struct cc_node *node, uint32_t id, uint64_t now)
{
	struct cc_volume *volume = cc_volume_by_id(node, id);
	struct cc_volume_memo *memo;

	if (!volume)
		return -ENOENT;
	cc_event_begin(node, now);
	/* An epoch from the wall clock also outranks those not yet heard of. */
	memo = &volume->info.spec.memo;
	memo->epoch = MAX(memo->epoch + 1, cc_wall_clock(node));
	cc_for_each_peer(peer, node) {
		struct cc_standing *standing = &volume->standings[peer->number];

		standing->behind |= standing->relation == CC_RELATION_SHARED;
	}
	cc_volume_stop(node, volume, CC_VOLUME_ENDED, "");
	start_round(node, volume);
	cc_event_end(node);
	return 0;
}

int cc_node_warm(struct cc_node *node, uint32_t id, bool on)
{
	struct cc_volume *volume = cc_volume_by_id(node, id);

	if (!volume)
		return -ENOENT;
	volume->warming = on;
	return 0;
}

void cc_node_identify(struct cc_node *node, uint32_t id,
		      const struct cc_identity *identity, uint64_t now)
{
	struct cc_volume *volume = cc_volume_by_id(node, id);

	if (!volume)
		return;
	cc_event_begin(node, now);
	volume->info.spec.identity = *identity;
	announce(node);
	start_round(node, volume);
	cc_event_end(node);
}

void cc_node_rejoin(struct cc_node *node, uint32_t id,
		    const struct cc_fingerprint *fingerprint, uint64_t now)
{
	struct cc_volume *volume = cc_volume_by_id(node, id);

	if (!volume || cc_volume_state(volume) != CC_VOLUME_ENDED)
		return;
	cc_event_begin(node, now);
	volume->info.spec.memo.fingerprint = *fingerprint;
	volume->wary_until = MIN(volume->wary_until, node->now + CC_REGROUPING);
	cc_volume_propose(node, volume);
	join(node, volume);
	cc_event_end(node);
}

void cc_volumes_exit(struct cc_node *node)
{
	for (uint32_t i = 0; i < node->volumes->count; i++)
		free(node->volumes->all[i]);
}

bool cc_node_volume(const struct cc_node *node, uint32_t id,
		    struct cc_volume_info *info)
{
	const struct cc_volume *volume = cc_volume_by_id(node, id);

	if (volume)
		describe(node, volume, info);
	return volume;
}

enum cc_relation cc_node_relation(const struct cc_node *node, uint32_t id,
				  uint64_t peer_id)
{
	const struct cc_volume *volume = cc_volume_by_id(node, id);
	const struct cc_peer *peer = cc_peer_by_id(node, peer_id);

	if (!volume || !peer)
		return CC_RELATION_NONE;
	return (enum cc_relation)volume->standings[peer->number].relation;
}
