// SPDX-License-Identifier: GPL-2.0-or-later
/* Checks the agent's answers and carries them out. */
#include "coopcache.h"

static bool may_name(const struct coopcache_answer *answer,
		     const struct cc_slot *slot)
{
	enum cc_slot_state state = cc_slot_state(slot);

	if (state == CC_SLOT_IDLE)
		return true;
	/* A revocation does not change the bytes. */
	return answer->op == COOPCACHE_OP_COPY && !answer->label &&
	       (state == CC_SLOT_REVOKING || state == CC_SLOT_RELEASED);
}

/* Returns what is wrong with the answer, or NULL and its slot, if it has one. */
static const char *check(struct cc_pool *pool,
			 const struct coopcache_answer *answer,
			 struct cc_slot **slot)
{
	if (!pool->indexed && (answer->label || answer->op == COOPCACHE_OP_REVOKE))
		return "answer uses the index, but no volume has a label";

	switch (answer->op) {
	case COOPCACHE_OP_PASS:
		if (answer->detail >= COOPCACHE_AGENT_REASONS &&
		    answer->detail != COOPCACHE_REASON_WRITING)
			return "answer has an unknown reason";
		return NULL;
	case COOPCACHE_OP_COPY:
		if (answer->detail >= COOPCACHE_BYPASS)
			return "answer has an unknown outcome";
		break;
	case COOPCACHE_OP_REVOKE:
		if (answer->read)
			return "revocation names a read";
		break;
	case COOPCACHE_OP_FILL:
		break;
	default:
		return "answer has an unknown op";
	}

	*slot = cc_pool_slot(pool, answer->slot);
	if (!*slot)
		return "answer's slot is out of range";
	if (!may_name(answer, *slot))
		return "answer's slot is under a fill, or being revoked";
	if (answer->op == COOPCACHE_OP_FILL && (*slot)->published)
		return "answer fills a slot that is published";
	return NULL;
}

static bool fill_serves(const struct coopcache_answer *fill,
			const struct cc_part *part)
{
	return fill->volume == part->io->volume->id &&
	       fill->chunk == cc_part_chunk(part) &&
	       fill->version == part->version;
}

/* @part is NULL if the answer names no read, or is late. */
static void run(struct cc_fill_batch *fills, struct cc_io **unqueued,
		const struct coopcache_answer *answer, struct cc_slot *slot,
		struct cc_part *part)
{
	switch (answer->op) {
	case COOPCACHE_OP_FILL:
		if (part && !fill_serves(answer, part)) {
			cc_part_bypass(part, COOPCACHE_REASON_BAD_ANSWER);
			part = NULL;
		}
		cc_fill_start(fills, slot, answer, part);
		break;
	case COOPCACHE_OP_COPY:
		if (answer->label)
			cc_index_publish(slot, answer->label, answer->chunk,
					 answer->version);
		if (!part)
			break;
		/* Storage can work during a copy that is made here. */
		if (!slot->published)
			cc_fill_submit(fills);
		cc_part_serve(part, slot, answer->detail, unqueued);
		break;
	case COOPCACHE_OP_REVOKE:
		cc_index_revoke(slot);
		break;
	default:
		if (part)
			cc_part_bypass(part, answer->detail);
	}
}

static bool is_for_a_read(const struct coopcache_answer *answer)
{
	return answer->read || answer->op == COOPCACHE_OP_COPY ||
	       answer->op == COOPCACHE_OP_PASS;
}

/*
 * Returns what was wrong with the first malformed answer, or NULL. The caller has
 * the events sent.
 */
const char *cc_answers_run(struct cc_pool *pool, const void *answers,
			   unsigned int count)
{
	struct cc_fill_batch fills = { .slots = LIST_HEAD_INIT(fills.slots) };
	unsigned int late = 0, malformed = 0, i;
	const char *first_fault = NULL;
	struct cc_io *unqueued = NULL;

	mutex_lock(&pool->lock);
	for (i = 0; i < count; i++) {
		struct coopcache_answer answer;
		struct cc_slot *slot = NULL;
		struct cc_part *part = NULL;
		const char *fault;

		/* Netlink aligns to 4 bytes only. */
		memcpy(&answer, answers + i * sizeof(answer), sizeof(answer));
		if (answer.read)
			part = cc_agent_take_part(pool, answer.read);
		fault = check(pool, &answer, &slot);
		if (fault) {
			first_fault = first_fault ?: fault;
			malformed++;
			if (part)
				cc_part_bypass(part, COOPCACHE_REASON_BAD_ANSWER);
			continue;
		}
		if (!part && is_for_a_read(&answer))
			late++;
		run(&fills, &unqueued, &answer, slot, part);
		cond_resched();
	}
	cc_fill_submit(&fills);
	mutex_unlock(&pool->lock);
	cc_parts_hand_over(unqueued);

	if (late || malformed)
		cc_agent_count_rejects(late, malformed);
	return first_fault;
}
