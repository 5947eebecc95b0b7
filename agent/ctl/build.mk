# SPDX-License-Identifier: GPL-2.0-or-later

CTL_SOURCES := $(wildcard agent/ctl/*.c) \
	$(addprefix agent/daemon/,block.c counters.c hosts.c json.c keyfile.c \
		machine.c mapper.c names.c request.c setting_keys.c settings.c \
		syntax.c) \
	agent/net/addr.c $(CORE_SOURCES) $(UTIL_SOURCES)

$(call objects,agent/ctl/record.c) \
$(call sanitized,agent/ctl/record.c): $(RECORD_SKELETON)

$(O)/bin/coopctl $(O)/san/bin/coopctl: LDLIBS += $(HOST_LIBS) $(CORE_LIBS) -lcrypto
$(O)/bin/coopctl: $(call objects,$(CTL_SOURCES))
	$(call link)
$(O)/san/bin/coopctl: $(call sanitized,$(CTL_SOURCES))
	$(call link,$(SANITIZE))

programs: $(O)/bin/coopctl
test-tools: $(O)/san/bin/coopctl
