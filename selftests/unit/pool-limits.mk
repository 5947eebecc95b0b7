# SPDX-License-Identifier: GPL-2.0-or-later

$(O)/selftests/unit/pool-limits: $(call sanitized,agent/daemon/machine.c $(UTIL_SOURCES))
