# SPDX-License-Identifier: GPL-2.0-or-later

$(O)/selftests/unit/library-cells: LDLIBS += -pthread
$(O)/selftests/unit/library-cells: $(call sanitized,lib/cells.c)
