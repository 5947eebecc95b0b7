// SPDX-License-Identifier: GPL-2.0-or-later
/* The queue for the library's read cells. */
#include "../../lib/cells.h"
#include "kselftest_harness.h"

#define BOUND (30 * CC_SEC)

enum {
	WAITERS = 32
};

struct waiter {
	struct cc_cells *cells;
	pthread_t thread;
	atomic_bool queued, gives_up;
	unsigned int cell;
};

static bool has_given_up(void *context)
{
	struct waiter *waiter = context;

	waiter->queued = true;
	return waiter->gives_up;
}

static void *wait_for_cell(void *context)
{
	struct waiter *waiter = context;
	const struct cc_cell_timeout timeout = { has_given_up, waiter,
						 10 * CC_MSEC };

	waiter->cell = cc_cells_take(waiter->cells, &timeout);
	return NULL;
}

static unsigned int cell_of(struct waiter *waiter)
{
	pthread_join(waiter->thread, NULL);
	return waiter->cell;
}

/* All cells are taken, and the waiters have come one after another. */
FIXTURE(crowded)
{
	struct cc_cells cells;
	struct waiter waiters[WAITERS];
};

static struct cc_read_cell all[CC_READ_CELLS];

FIXTURE_SETUP(crowded)
{
	uint64_t deadline = cc_clock_now() + BOUND;

	cc_cells_init(&self->cells, all);
	for (unsigned int i = 0; i < CC_READ_CELLS; i++)
		ASSERT_EQ(i, cc_cells_take(&self->cells, NULL));
	for (unsigned int i = 0; i < WAITERS; i++) {
		struct waiter *waiter = &self->waiters[i];

		waiter->cells = &self->cells;
		ASSERT_EQ(0, pthread_create(&waiter->thread, NULL,
					    wait_for_cell, waiter));
		while (!waiter->queued && cc_clock_now() < deadline)
			cc_sleep(CC_MSEC);
		ASSERT_TRUE(atomic_load(&waiter->queued));
	}
}

FIXTURE_TEARDOWN(crowded)
{
	EXPECT_TRUE(TAILQ_EMPTY(&self->cells.waiters));
}

TEST_F(crowded, waiters_are_served_in_turn_and_before_newcomers)
{
	for (unsigned int i = 0; i < WAITERS; i++) {
		cc_cells_give(&self->cells, i);
		EXPECT_EQ(CC_NO_CELL, cc_cells_take(&self->cells, NULL));
	}
	for (unsigned int i = 0; i < WAITERS; i++)
		EXPECT_EQ(i, cell_of(&self->waiters[i]));
	cc_cells_give(&self->cells, 7);
	EXPECT_EQ(7U, cc_cells_take(&self->cells, NULL));
}

TEST_F(crowded, one_that_gives_up_leaves_the_queue)
{
	self->waiters[0].gives_up = true;
	EXPECT_EQ(CC_NO_CELL, cell_of(&self->waiters[0]));
	for (unsigned int i = 1; i < WAITERS; i++) {
		cc_cells_give(&self->cells, i);
		EXPECT_EQ(i, cell_of(&self->waiters[i]));
	}
}

TEST_F(crowded, an_abandoned_cell_is_passed_on_once_the_agent_is_done)
{
	all[0].state = CC_CELL_ASKED;
	cc_cells_abandon(&self->cells, 0);
	EXPECT_EQ(CC_NO_CELL, cc_cells_take(&self->cells, NULL));
	for (unsigned int i = 1; i < WAITERS; i++) {
		cc_cells_give(&self->cells, i);
		EXPECT_EQ(i, cell_of(&self->waiters[i - 1]));
	}
	all[0].state = CC_CELL_DONE;
	EXPECT_EQ(0U, cell_of(&self->waiters[WAITERS - 1]));
}

TEST_HARNESS_MAIN
