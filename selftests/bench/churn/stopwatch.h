/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_SELFTESTS_BENCH_STOPWATCH_H
#define CC_SELFTESTS_BENCH_STOPWATCH_H

#include "../../unit/crowd/crowd.h"

/* Forks a silent twin, which goes on to do all that the caller does. */
void stopwatch_start(struct crowd *crowd);
/* The longest event so far, if that is over 1 ms. The twin ends here. */
uint64_t stopwatch_longest(void);

#endif
