# SPDX-License-Identifier: GPL-2.0-or-later

RIG_TESTS := $(wildcard selftests/unit/core-*.c selftests/unit/policy-*.c)
$(RIG_TESTS:%.c=$(O)/%): $(call sanitized,selftests/unit/rig/rig.c)
