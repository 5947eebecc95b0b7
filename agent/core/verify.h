/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_CORE_VERIFY_H
#define CC_CORE_VERIFY_H

#include "core/node.h"

enum {
	CC_VERIFY_BATCH = 64,
	CC_VERIFY_DEPTH = 8,
};

struct cc_digest {
	uint64_t chunk, version, hash;
};

struct cc_verify {
	bool running, asking;
	struct cc_verify_report report;
	uint64_t generation;
	uint32_t number; /* of the peer whose turn it is */
	uint64_t id;
	uint32_t cursor, slots; /* how far through its pool, and of how many */
	uint32_t request;
	uint64_t deadline;
	struct cc_digest batch[CC_VERIFY_BATCH];
	uint32_t batch_size, batch_next;
	/* Fills outlive a run that is cancelled; @request tells them apart. */
	struct cc_verify_fill {
		struct cc_slot *slot;
		uint64_t hash;
		uint32_t request;
	} fills[CC_VERIFY_DEPTH];
};

void cc_verify_tick(struct cc_node *node);
void cc_verify_filled(struct cc_node *node, struct cc_slot *slot,
		      enum cc_fill_result result);
bool cc_verify_answer(struct cc_node *node, struct cc_peer *from,
		      const struct cc_msg *ask);
bool cc_verify_receive(struct cc_node *node, struct cc_peer *from,
		       const struct cc_msg *msg);

#endif
