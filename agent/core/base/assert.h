/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * States an invariant where it must hold. The tests, the fault runs and the
 * fuzzers are built with CC_ASSERTIONS. In the agent that users run, the
 * condition is compiled but not evaluated.
 */
#ifndef CC_CORE_BASE_ASSERT_H
#define CC_CORE_BASE_ASSERT_H

#ifdef CC_ASSERTIONS
#include <assert.h>
#define cc_assert(condition) assert(condition)
#else
#define cc_assert(condition) ((void)sizeof(!(condition)))
#endif

#endif
