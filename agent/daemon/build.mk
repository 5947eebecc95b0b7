# SPDX-License-Identifier: GPL-2.0-or-later

DAEMON_SOURCES := $(wildcard agent/daemon/*.c agent/daemon/*/*.c) \
	$(CONFIG_SOURCES) $(CONTROL_SOURCES) $(HOST_SOURCES) $(CORE_SOURCES) \
	$(BACKING_SOURCES) agent/source/path.c $(NET_SOURCES) $(UTIL_SOURCES)
DAEMON_LIBS := -levent -lnl-genl-3 -lnl-3 -laio $(CONFIG_LIBS) $(CONTROL_LIBS) \
	$(HOST_LIBS) $(CORE_LIBS) $(NET_LIBS)
LIBNL_FLAGS := -isystem /usr/include/libnl3

$(O)/obj/agent/daemon/%.o: PART_FLAGS += $(LIBNL_FLAGS)
$(O)/san/agent/daemon/%.o: PART_FLAGS += $(LIBNL_FLAGS)

$(O)/bin/coopcached $(O)/san/bin/coopcached: LDLIBS += $(DAEMON_LIBS)
$(O)/bin/coopcached: $(call objects,$(DAEMON_SOURCES))
	$(call link)
$(O)/san/bin/coopcached: $(call sanitized,$(DAEMON_SOURCES))
	$(call link,$(SANITIZE))

programs: $(O)/bin/coopcached
test-tools: $(O)/san/bin/coopcached
