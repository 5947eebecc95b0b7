# SPDX-License-Identifier: GPL-2.0-or-later

$(O)/selftests/unit/source-addresses: LDLIBS += $(SOURCE_LIBS)
$(O)/selftests/unit/source-addresses: $(call sanitized,$(UTIL_SOURCES) \
	$(patsubst %,agent/source/%.c,address http/redirect))
