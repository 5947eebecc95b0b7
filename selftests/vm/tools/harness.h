/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The kselftest harness, with time enough for an emulated debug kernel. */
#ifndef CC_TOOLS_HARNESS_H
#define CC_TOOLS_HARNESS_H

#include "kselftest_harness.h"

#undef TEST_TIMEOUT_DEFAULT
#define TEST_TIMEOUT_DEFAULT 300

#endif
