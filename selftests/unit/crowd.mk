# SPDX-License-Identifier: GPL-2.0-or-later

CROWD_TESTS := $(wildcard selftests/unit/crowd-*.c)
$(CROWD_TESTS:%.c=$(O)/%): $(call sanitized,$(CROWD_SOURCES) \
	selftests/unit/crowd/source.c selftests/unit/load/load.c)
