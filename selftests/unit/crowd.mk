# SPDX-License-Identifier: GPL-2.0-or-later

CROWD_SOURCES := selftests/unit/crowd/crowd.c $(UTIL_SOURCES) \
	$(patsubst %,agent/sim/%.c,base clock heap)
CROWD_TESTS := $(wildcard selftests/unit/crowd-*.c)
$(CROWD_TESTS:%.c=$(O)/%): $(call sanitized,$(CROWD_SOURCES))
