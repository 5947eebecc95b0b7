# SPDX-License-Identifier: GPL-2.0-or-later

$(O)/selftests/unit/source-aws: LDLIBS += $(SOURCE_LIBS)
$(O)/selftests/unit/source-aws: $(call sanitized,$(UTIL_SOURCES) \
	$(wildcard agent/source/aws/*.c) agent/control/request.c agent/control/json.c \
	agent/source/address.c agent/source/backing/environment.c)
