/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which reads have the mailbox's read cells, and which are next. */
#ifndef CC_LIB_CELLS_H
#define CC_LIB_CELLS_H

#include <pthread.h>
#include <sys/queue.h>

#include "control/mailbox.h"

enum {
	CC_NO_CELL = CC_READ_CELLS
};

struct cc_cells {
	const struct cc_read_cell *all;
	pthread_mutex_t lock; /* guards the rest */
	uint64_t free, abandoned; /* a bit for each cell */
	/* Oldest first. No cell is free while there is any. */
	TAILQ_HEAD(, cc_cell_waiter) waiters;
};

/* Asked every @gap, under the lock. */
struct cc_cell_timeout {
	bool (*has_ended)(void *context);
	void *context;
	uint64_t gap;
};

void cc_cells_init(struct cc_cells *cells, const struct cc_read_cell *all);
/*
 * Returns a cell, or CC_NO_CELL. With @timeout it waits its turn for one. A
 * read that holds a cell must not, or two could wait for each other.
 */
unsigned int cc_cells_take(struct cc_cells *cells,
			   const struct cc_cell_timeout *timeout);
void cc_cells_give(struct cc_cells *cells, unsigned int cell);
/* The cell is given once the agent is done with it. */
void cc_cells_abandon(struct cc_cells *cells, unsigned int cell);

#endif
