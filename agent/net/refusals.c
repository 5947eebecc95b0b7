// SPDX-License-Identifier: GPL-2.0-or-later
#include "net/refusals.h"

#include <stdlib.h>

struct cc_refusal {
	LIST_ENTRY(cc_refusal) bucket;
	TAILQ_ENTRY(cc_refusal) turn;
	struct cc_addr to;
	int error;
	uint64_t error_until, no_trains_until;
};

void cc_refusals_init(struct cc_refusals *refusals)
{
	*refusals = (struct cc_refusals){ 0 };
	TAILQ_INIT(&refusals->turns);
}

void cc_refusals_exit(struct cc_refusals *refusals)
{
	struct cc_refusal *refusal, *next;

	for (refusal = TAILQ_FIRST(&refusals->turns); refusal; refusal = next) {
		next = TAILQ_NEXT(refusal, turn);
		free(refusal);
	}
	cc_refusals_init(refusals);
}

static unsigned int bucket_of(const struct cc_addr *to)
{
	return cc_addr_hash(to) % CC_REFUSAL_BUCKETS;
}

static struct cc_refusal *find(const struct cc_refusals *refusals,
			       const struct cc_addr *to)
{
	struct cc_refusal *refusal;

	LIST_FOREACH(refusal, &refusals->buckets[bucket_of(to)], bucket)
		if (cc_addr_equal(&refusal->to, to))
			return refusal;
	return NULL;
}

static struct cc_refusal *find_or_add(struct cc_refusals *refusals,
				      const struct cc_addr *to)
{
	struct cc_refusal *refusal = find(refusals, to);

	if (refusal || refusals->count == CC_MAX_REFUSALS)
		return refusal;
	refusal = calloc(1, sizeof(*refusal));
	if (!refusal)
		return NULL;
	refusal->to = *to;
	LIST_INSERT_HEAD(&refusals->buckets[bucket_of(to)], refusal, bucket);
	TAILQ_INSERT_HEAD(&refusals->turns, refusal, turn);
	refusals->count++;
	return refusal;
}

void cc_refusals_note_error(struct cc_refusals *refusals,
			    const struct cc_addr *to, int error, uint64_t now)
{
	struct cc_refusal *refusal = find_or_add(refusals, to);

	if (!refusal)
		return;
	refusal->error = error;
	refusal->error_until = now + CC_SEND_ERROR_LIFE;
}

void cc_refusals_note_train(struct cc_refusals *refusals,
			    const struct cc_addr *to, uint64_t now)
{
	struct cc_refusal *refusal = find_or_add(refusals, to);

	if (refusal)
		refusal->no_trains_until = now + CC_TRAIN_REFUSAL_LIFE;
}

static int current_error(const struct cc_refusal *refusal, uint64_t now)
{
	return refusal && now < refusal->error_until ? refusal->error : 0;
}

int cc_refusals_error(const struct cc_refusals *refusals,
		      const struct cc_addr *to, uint64_t now)
{
	return current_error(find(refusals, to), now);
}

bool cc_refusals_bar_trains(const struct cc_refusals *refusals,
			    const struct cc_addr *to, uint64_t now)
{
	const struct cc_refusal *refusal = find(refusals, to);

	return refusal && now < refusal->no_trains_until;
}

int cc_refusals_visit(struct cc_refusals *refusals, struct cc_addr *to,
		      uint64_t now)
{
	struct cc_refusal *refusal = TAILQ_FIRST(&refusals->turns);

	if (!refusal)
		return 0;
	TAILQ_REMOVE(&refusals->turns, refusal, turn);
	if (now >= refusal->error_until && now >= refusal->no_trains_until) {
		LIST_REMOVE(refusal, bucket);
		refusals->count--;
		free(refusal);
		return 0;
	}
	TAILQ_INSERT_TAIL(&refusals->turns, refusal, turn);
	*to = refusal->to;
	return current_error(refusal, now);
}
