// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The audit compares some of what peers send with the backing device. The read
 * waits for the verdict, so a byte that is found wrong never reaches it.
 *
 * Chunks wait for the first audits to pass. In a file or an object those keep
 * away from the places that the nodes compared on joining, where a match proves
 * nothing new. If they could compare no samples, the audit stands in for those:
 * each zone of the image then has a first audit.
 */
#include "core/audit.h"
#include "core/fill.h"
#include "core/store.h"
#include "core/volume.h"

enum {
	FIRST_AUDITS = 4,
	/* In a cluster larger than this, each node begins with one audit. */
	SMALL_CLUSTER = 8,
	ZONES = 8,
	MILLION = 1000000,
};

static uint32_t first_audits(const struct cc_volume *volume)
{
	if (volume->info.spec.range_bytes)
		return 1;
	return volume->sharers < SMALL_CLUSTER ? FIRST_AUDITS : 1;
}

static bool is_image(const struct cc_volume *volume)
{
	const struct cc_identity *identity = &volume->info.spec.identity;

	return identity->path || identity->samples;
}

static uint64_t start_of(const struct cc_node *node,
			 const struct cc_fetch *fetch)
{
	return fetch->entry.key.chunk * node->config.chunk_bytes +
	       fetch->offset;
}

static bool is_in_head(const struct cc_node *node,
		       const struct cc_volume *volume,
		       const struct cc_fetch *fetch)
{
	return is_image(volume) &&
	       start_of(node, fetch) + fetch->length <= CC_HEAD_BYTES;
}

static bool is_in_sample(const struct cc_node *node,
			 const struct cc_volume *volume,
			 const struct cc_fetch *fetch)
{
	uint64_t bytes = volume->info.spec.memo.fingerprint.bytes;
	uint64_t start = start_of(node, fetch);

	if (!volume->info.spec.identity.samples || volume->has_unsampled_sharer)
		return false;
	for (uint64_t i = 0; i < cc_sample_count(bytes); i++) {
		struct cc_sample sample = cc_sample_at(bytes, i);

		if (start >= sample.start &&
		    start + fetch->length <= sample.end)
			return true;
	}
	return false;
}

/* Whether the nodes have compared these bytes already. */
static bool was_compared(const struct cc_node *node,
			 const struct cc_volume *volume,
			 const struct cc_fetch *fetch)
{
	return is_in_head(node, volume, fetch) ||
	       is_in_sample(node, volume, fetch);
}

static uint8_t zone_bit(const struct cc_node *node,
			const struct cc_volume *volume,
			const struct cc_fetch *fetch)
{
	uint64_t bytes = volume->info.spec.memo.fingerprint.bytes;

	return 1 << (start_of(node, fetch) / (bytes / ZONES + 1) % ZONES);
}

static bool needs_first_audit(const struct cc_node *node,
			      const struct cc_volume *volume,
			      const struct cc_fetch *fetch)
{
	bool by_zone = is_image(volume) &&
		       (volume->has_unsampled_sharer ||
			!volume->info.spec.identity.samples);

	if (volume->audits_passed >= first_audits(volume) &&
	    (!by_zone || volume->zones_passed & zone_bit(node, volume, fetch)))
		return false;
	return !was_compared(node, volume, fetch);
}

/*
 * Every node that shares the volume may take each chunk from a peer, so they
 * divide the budget. A part costs a whole chunk to check, and where storage
 * charges by the request, a chunk costs as much as a range.
 */
static bool is_sampled(struct cc_node *node, const struct cc_volume *volume,
		       const struct cc_fetch *fetch)
{
	uint64_t odds = (uint64_t)MILLION * (volume->sharers + 1) *
			(volume->info.spec.range_bytes ?: fetch->slot->bytes);

	return node->config.audit_ppm >= MILLION ||
	       cc_random(node) % odds <
		       (uint64_t)node->config.audit_ppm * fetch->length;
}

static bool start_audit(struct cc_node *node, struct cc_volume *volume,
			struct cc_fetch *fetch)
{
	fetch->audit_slot = cc_store_take(node, &fetch->entry.key,
					  fetch->slot->bytes);
	if (!fetch->audit_slot)
		return false;
	volume->audits_running++;
	cc_fetch_move(node, fetch, CC_FETCH_AUDITING);
	cc_fill_start(node, fetch->backing, fetch->audit_slot,
		      (struct cc_fill){ 0 });
	return true;
}

/* A zone does not wait for the audits of others, which may never all end. */
static bool may_begin(const struct cc_node *node,
		      const struct cc_volume *volume,
		      const struct cc_fetch *fetch)
{
	if (volume->audits_passed >= first_audits(volume))
		return !(volume->zones_running & zone_bit(node, volume, fetch));
	return volume->audits_passed + volume->audits_running <
	       first_audits(volume);
}

static void check_first(struct cc_node *node, struct cc_volume *volume,
			struct cc_fetch *fetch)
{
	if (may_begin(node, volume, fetch) &&
	    start_audit(node, volume, fetch)) {
		volume->zones_running |= zone_bit(node, volume, fetch);
		return;
	}
	if (volume->audits_running)
		cc_fetch_move(node, fetch, CC_FETCH_HELD);
	else
		cc_fetch_fail(node, fetch, CC_PASS_BUSY);
}

static bool is_auditing(const struct cc_node *node)
{
	return node->config.audit_ppm && node->config.pool;
}

uint32_t cc_audit_reserve(const struct cc_node *node)
{
	return is_auditing(node) && node->config.spare_slots > 1;
}

void cc_audit_arrived(struct cc_node *node, struct cc_fetch *fetch)
{
	struct cc_volume *volume = cc_fetch_volume(fetch);
	bool auditing = is_auditing(node);

	if (!volume)
		cc_fetch_fail(node, fetch, CC_PASS_NOT_CACHING);
	else if (auditing && needs_first_audit(node, volume, fetch))
		check_first(node, volume, fetch);
	else if (!auditing || !is_sampled(node, volume, fetch) ||
		 !start_audit(node, volume, fetch))
		cc_fetch_finish(node, fetch);
}

/* Each fetch leaves the queue or goes to its end, so is seen once. */
static void release_held(struct cc_node *node, const struct cc_backing *backing)
{
	for (uint32_t n = cc_backing_count(backing, CC_FETCH_HELD); n; n--)
		cc_audit_arrived(node,
				 cc_backing_oldest(backing, CC_FETCH_HELD));
}

static bool matches(const struct cc_node *node, const struct cc_fetch *fetch)
{
	cc_assert(fetch->audit_slot != fetch->slot);
	return !memcmp(cc_slot_data(node, fetch->slot) + fetch->offset,
		       cc_slot_data(node, fetch->audit_slot) + fetch->offset,
		       fetch->length);
}

static void conclude_audit(struct cc_node *node, struct cc_fetch *fetch,
			   enum cc_fill_result result)
{
	struct cc_volume *volume = cc_fetch_volume(fetch);
	const struct cc_peer *sender;

	if (!volume || result != CC_FILL_OK) {
		cc_fetch_fail(node, fetch,
			      volume ? cc_reason_for(result) :
				       CC_PASS_NOT_CACHING);
		return;
	}
	volume->info.audits++;
	if (matches(node, fetch)) {
		if (!was_compared(node, volume, fetch)) {
			volume->audits_passed++;
			volume->zones_passed |= zone_bit(node, volume, fetch);
		}
		cc_fetch_finish(node, fetch);
		return;
	}
	volume->info.mismatches++;
	sender = cc_peer_by_id(node, fetch->peer);
	cc_volume_stop(node, volume, CC_VOLUME_ALARM,
		       sender ? sender->info.name : "");
	cc_fetch_fail(node, fetch, CC_PASS_MISMATCH);
}

void cc_audit_filled(struct cc_node *node, struct cc_fetch *fetch,
		     enum cc_fill_result result)
{
	struct cc_slot *audit_slot = fetch->audit_slot;
	const struct cc_backing *backing = fetch->backing;
	struct cc_volume *volume = backing->volume;

	cc_assert(!volume || volume->audits_running);
	if (volume) {
		volume->audits_running--;
		volume->zones_running &= ~zone_bit(node, volume, fetch);
	}
	conclude_audit(node, fetch, result);
	cc_store_unpin(node, audit_slot);
	release_held(node, backing);
}
