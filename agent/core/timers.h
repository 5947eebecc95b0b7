/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How long a fetch waits, for anything. */
#ifndef CC_CORE_TIMERS_H
#define CC_CORE_TIMERS_H

#include "core/fetch.h"

/*
 * A GET that brings no word for this long is given up. A node that holds a GET
 * behind a slow fill says so well before then, or all would turn to storage
 * just when it is slowest.
 */
#define CC_FETCH_TIMEOUT (1500 * CC_MSEC)
#define CC_REASSURE_EVERY (400 * CC_MSEC)
/* All of a fetch's waits together, while this node's storage is quick. */
#define CC_READ_BOUND (1700 * CC_MSEC)
/* The same, while it is not. */
#define CC_FETCH_BOUND (20 * CC_SEC)
/* The longest that a run waits for the rest of its slots. */
#define CC_LONGEST_GATHERING (100 * CC_MSEC)

/* If that time has not come, there will be a tick then. */
bool cc_is_due(struct cc_node *node, uint64_t when);

void cc_timers_start(struct cc_node *node, struct cc_fetch *fetch);
/* It is about to send a GET. */
void cc_timers_asked(struct cc_node *node, struct cc_fetch *fetch);
/* Its bytes have come. */
void cc_timers_note_progress(struct cc_node *node,
			     const struct cc_fetch *fetch);
/* Its GET may be queued behind one that has just been answered. */
void cc_timers_excuse(struct cc_node *node, struct cc_fetch *fetch);
/* It has a new waiter, or has begun to read storage. */
void cc_timers_watch_waiters(struct cc_node *node, struct cc_fetch *fetch);
void cc_timers_tick(struct cc_node *node, uint64_t overslept);

#endif
