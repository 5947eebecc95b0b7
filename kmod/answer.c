// SPDX-License-Identifier: GPL-2.0-or-later
/* Checks the agent's answers and carries them out. */
#include "coopcache.h"

/* Returns what is wrong with the answer, or NULL and its slot, if it has one. */
static const char *check(struct cc_pool *pool,
			 const struct coopcache_answer *answer,
			 struct cc_slot **slot)
{
	if (answer->reserved)
		return "answer has a reserved field set";

	switch (answer->op) {
	case COOPCACHE_OP_PASS:
		if (answer->detail >= COOPCACHE_AGENT_REASONS)
			return "answer has an unknown reason";
		return NULL;
	case COOPCACHE_OP_COPY:
		if (answer->detail >= COOPCACHE_BYPASS)
			return "answer has an unknown outcome";
		fallthrough;
	case COOPCACHE_OP_FILL:
		*slot = cc_pool_idle_slot(pool, answer->slot);
		if (!*slot)
			return "answer's slot is out of range or under a fill";
		return NULL;
	default:
		return "answer has an unknown op";
	}
}

static bool fill_serves(const struct coopcache_answer *fill,
			const struct cc_io *read)
{
	return fill->volume == read->volume->id &&
	       fill->chunk == cc_io_chunk(read) &&
	       fill->version == read->version;
}

/* @read is NULL if the answer names none, or is late. */
static void run(struct cc_fill_batch *fills,
		const struct coopcache_answer *answer, struct cc_slot *slot,
		struct cc_io *read)
{
	if (answer->op == COOPCACHE_OP_FILL) {
		if (read && !fill_serves(answer, read)) {
			cc_read_bypass(read, COOPCACHE_REASON_BAD_ANSWER);
			read = NULL;
		}
		cc_fill_start(fills, slot, answer, read);
	} else if (read && answer->op == COOPCACHE_OP_COPY) {
		/* Storage can work during the copy. */
		cc_fill_submit(fills);
		cc_read_copy(read, slot, answer->detail);
	} else if (read) {
		cc_read_bypass(read, answer->detail);
	}
}

/* Returns what was wrong with the first malformed answer, or NULL. */
const char *cc_answers_run(struct cc_pool *pool, const void *answers,
			   unsigned int count)
{
	struct cc_fill_batch fills = { .pool = pool };
	unsigned int late = 0, malformed = 0, i;
	const char *first_fault = NULL;

	mutex_lock(&pool->lock);
	for (i = 0; i < count; i++) {
		struct coopcache_answer answer;
		struct cc_slot *slot = NULL;
		struct cc_io *read;
		const char *fault;

		/* Netlink aligns to 4 bytes only. */
		memcpy(&answer, answers + i * sizeof(answer), sizeof(answer));
		read = cc_agent_take_read(pool, answer.read);
		fault = check(pool, &answer, &slot);
		if (fault) {
			first_fault = first_fault ?: fault;
			malformed++;
			if (read)
				cc_read_bypass(read, COOPCACHE_REASON_BAD_ANSWER);
			continue;
		}
		if (!read && (answer.read || answer.op != COOPCACHE_OP_FILL))
			late++;
		run(&fills, &answer, slot, read);
		cond_resched();
	}
	cc_fill_submit(&fills);
	mutex_unlock(&pool->lock);

	if (late || malformed)
		cc_agent_count_rejects(late, malformed);
	return first_fault;
}
