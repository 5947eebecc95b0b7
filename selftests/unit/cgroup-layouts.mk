# SPDX-License-Identifier: GPL-2.0-or-later

$(O)/selftests/unit/cgroup-layouts: $(call sanitized,agent/daemon/memory/cgroup.c $(UTIL_SOURCES))
