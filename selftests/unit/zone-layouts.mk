# SPDX-License-Identifier: GPL-2.0-or-later

$(O)/selftests/unit/zone-layouts: $(call sanitized,agent/daemon/memory/numa.c \
	agent/daemon/memory/zones.c $(UTIL_SOURCES))
