# SPDX-License-Identifier: GPL-2.0-or-later

$(O)/selftests/unit/pool-limits: $(call sanitized,agent/host/machine.c $(UTIL_SOURCES))
