// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A cell goes straight to the oldest waiter. If it were only set free, the
 * thread that gave it would take it again before that waiter had woken.
 */
#include "cells.h"

struct cc_cell_waiter {
	unsigned int cell;
	pthread_cond_t served;
	TAILQ_ENTRY(cc_cell_waiter) queue;
};

static uint64_t bit(unsigned int cell)
{
	return UINT64_C(1) << cell;
}

void cc_cells_init(struct cc_cells *cells, const struct cc_read_cell *all)
{
	*cells = (struct cc_cells){ .all = all,
				    .lock = PTHREAD_MUTEX_INITIALIZER,
				    .free = UINT64_MAX };
	TAILQ_INIT(&cells->waiters);
}

static void pass_on(struct cc_cells *cells, unsigned int cell)
{
	struct cc_cell_waiter *waiter = TAILQ_FIRST(&cells->waiters);

	if (!waiter) {
		cells->free |= bit(cell);
		return;
	}
	TAILQ_REMOVE(&cells->waiters, waiter, queue);
	waiter->cell = cell;
	pthread_cond_signal(&waiter->served);
}

static void reclaim(struct cc_cells *cells)
{
	for (uint64_t rest = cells->abandoned; rest; rest &= rest - 1) {
		unsigned int cell = (unsigned int)__builtin_ctzll(rest);

		if (atomic_load(&cells->all[cell].state) != CC_CELL_DONE)
			continue;
		cells->abandoned &= ~bit(cell);
		pass_on(cells, cell);
	}
}

static unsigned int await_turn(struct cc_cells *cells,
			       const struct cc_cell_timeout *timeout)
{
	struct cc_cell_waiter waiter = { .cell = CC_NO_CELL,
					 .served = PTHREAD_COND_INITIALIZER };

	TAILQ_INSERT_TAIL(&cells->waiters, &waiter, queue);
	while (waiter.cell == CC_NO_CELL &&
	       !timeout->has_ended(timeout->context)) {
		const struct timespec until =
			cc_timespec(cc_clock_now() + timeout->gap);

		pthread_cond_clockwait(&waiter.served, &cells->lock,
				       CLOCK_MONOTONIC, &until);
		reclaim(cells);
	}
	if (waiter.cell == CC_NO_CELL)
		TAILQ_REMOVE(&cells->waiters, &waiter, queue);
	pthread_cond_destroy(&waiter.served);
	return waiter.cell;
}

/* The lowest cell is likeliest to be in the processor's cache. */
unsigned int cc_cells_take(struct cc_cells *cells,
			   const struct cc_cell_timeout *timeout)
{
	unsigned int cell = CC_NO_CELL;

	pthread_mutex_lock(&cells->lock);
	reclaim(cells);
	if (cells->free) {
		cell = (unsigned int)__builtin_ctzll(cells->free);
		cells->free &= ~bit(cell);
	} else if (timeout) {
		cell = await_turn(cells, timeout);
	}
	pthread_mutex_unlock(&cells->lock);
	return cell;
}

void cc_cells_give(struct cc_cells *cells, unsigned int cell)
{
	pthread_mutex_lock(&cells->lock);
	pass_on(cells, cell);
	pthread_mutex_unlock(&cells->lock);
}

void cc_cells_abandon(struct cc_cells *cells, unsigned int cell)
{
	pthread_mutex_lock(&cells->lock);
	cells->abandoned |= bit(cell);
	pthread_mutex_unlock(&cells->lock);
}
