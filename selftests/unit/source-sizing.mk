# SPDX-License-Identifier: GPL-2.0-or-later

$(O)/selftests/unit/source-sizing: $(call sanitized,agent/source/http/sizing.c)
