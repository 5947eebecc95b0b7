/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * An agent in a thread that publishes all that it caches, in too few slots. It
 * overwrites each slot the moment that it is released, so a reader that has not
 * left gets wrong bytes. Now and then it shrinks and grows its pool, takes a
 * new label, and sends answers that the module must refuse.
 */
#ifndef CC_TOOLS_PUBLISHER_H
#define CC_TOOLS_PUBLISHER_H

#include <stdbool.h>

enum publisher_kind {
	PUBLISHER_REVOKES,
	PUBLISHER_SKIPS_REVOCATION,
};

struct publisher;

struct publisher *publisher_start(enum publisher_kind kind);
/* Whether each of those things has happened. */
bool publisher_has_done_all(const struct publisher *publisher);
/* As abruptly as a crash. Returns how many hits the module has reported. */
unsigned long publisher_stop(struct publisher *publisher);

#endif
