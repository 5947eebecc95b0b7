/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What the kernel has lately refused to send. It is kept by destination, since
 * each may have another route, network card and firewall rule.
 */
#ifndef CC_NET_REFUSALS_H
#define CC_NET_REFUSALS_H

#include <sys/queue.h>

#include "net/transport.h"

/* An error stands for longer than the gap between two tries of a dial. */
#define CC_SEND_ERROR_LIFE (4 * CC_SEC)
/* Trains are tried again after this, as routes and cards can change. */
#define CC_TRAIN_REFUSAL_LIFE (60 * CC_SEC)

enum {
	CC_REFUSAL_BUCKETS = 256,
	CC_MAX_REFUSALS = CC_MAX_SEEDS + CC_MAX_NODES,
};

struct cc_refusal;

struct cc_refusals {
	LIST_HEAD(, cc_refusal) buckets[CC_REFUSAL_BUCKETS];
	TAILQ_HEAD(, cc_refusal) turns; /* the next to be visited is first */
	uint32_t count;
};

void cc_refusals_init(struct cc_refusals *refusals);
void cc_refusals_exit(struct cc_refusals *refusals);

/* These two note nothing if the table is full, or memory is short. */
void cc_refusals_note_error(struct cc_refusals *refusals,
			    const struct cc_addr *to, int error, uint64_t now);
void cc_refusals_note_train(struct cc_refusals *refusals,
			    const struct cc_addr *to, uint64_t now);

/* The errno that stands for @to, or 0. */
int cc_refusals_error(const struct cc_refusals *refusals,
		      const struct cc_addr *to, uint64_t now);
bool cc_refusals_bar_trains(const struct cc_refusals *refusals,
			    const struct cc_addr *to, uint64_t now);

/*
 * Visits the next destination in turn, and forgets it if nothing stands for it
 * any more. Returns its errno and sets @to, or returns 0.
 */
int cc_refusals_visit(struct cc_refusals *refusals, struct cc_addr *to,
		      uint64_t now);

#endif
