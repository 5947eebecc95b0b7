/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_CORE_GENERATIONS_H
#define CC_CORE_GENERATIONS_H

#include "core/volume.h"

/* The volume is about to end its generation, for a peer's higher epoch. */
void cc_generation_outdated(struct cc_node *node, struct cc_volume *volume);
/*
 * A peer that shares the volume has another generation, and its standing is up
 * to date. Takes that generation if it should win.
 */
void cc_generation_contest(struct cc_node *node, struct cc_volume *volume,
			   const struct cc_peer *peer,
			   const struct cc_claim *theirs);
/* Such a peer is asked each second, since the sides' sizes may change. */
bool cc_generation_has_rival_at(const struct cc_node *node,
				const struct cc_peer *peer);
/* Gives a generation's chunks to @to, here and at peers, or drops them. */
void cc_generation_hand_on(struct cc_node *node, uint64_t from, uint64_t to);

#endif
