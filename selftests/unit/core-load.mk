# SPDX-License-Identifier: GPL-2.0-or-later

$(O)/selftests/unit/core-load: $(call sanitized,agent/daemon/module/runs.c)
