# SPDX-License-Identifier: GPL-2.0-or-later

$(O)/selftests/unit/core-identities: $(call sanitized,agent/source/path.c \
	$(SOURCE_NAME_SOURCES) $(UTIL_SOURCES))
