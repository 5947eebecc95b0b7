# SPDX-License-Identifier: GPL-2.0-or-later

# The agent and coopctl read no source themselves, and so need no libcurl.
SOURCE_NAME_SOURCES := agent/source/address.c
SOURCE_SOURCES := $(wildcard agent/source/*.c agent/source/aws/*.c agent/source/http/*.c) \
	agent/host/block.c agent/host/sample.c
SOURCE_LIBS := -lcurl -linih -ljson-c -lexpat -laio -pthread

BACKING_SOURCES := $(wildcard agent/source/backing/*.c)

# The agent and coopctl find these two from their own folder.
SUPERVISOR := $(O)/libexec/coopcache/coopsource
FETCHER := $(O)/libexec/coopcache/nbdkit-fetcher-plugin.so

SUPERVISOR_SHARED := $(patsubst %,agent/source/supervisor/%.c,folder netlink) \
	$(SOURCE_SOURCES) \
	$(patsubst %,agent/source/backing/%.c,record environment) \
	agent/control/json.c $(UTIL_SOURCES)
SUPERVISOR_SOURCES := $(patsubst %,agent/source/supervisor/%.c,main loop nbd) \
	agent/source/backing/spawn.c $(SUPERVISOR_SHARED)
FETCHER_SOURCES := $(patsubst %,agent/source/supervisor/%.c,fetcher timeout) \
	$(SUPERVISOR_SHARED)
FETCHER_FLAGS := -shared -Wl,--gc-sections \
	-Wl,--version-script=agent/source/supervisor/fetcher.map

$(O)/obj/pic/agent/source/supervisor/%.o: PART_FLAGS += $(LIBNL_FLAGS)

# Both are made of the library's objects, which saves compiling them twice.
$(SUPERVISOR): LDLIBS += $(SOURCE_LIBS) $(CONTROL_LIBS) -lnbd -lnl-genl-3 -lnl-3
$(SUPERVISOR): $(SUPERVISOR_SOURCES:%.c=$(O)/obj/pic/%.o)
	$(call link)

$(FETCHER): LDLIBS += $(SOURCE_LIBS) $(CONTROL_LIBS) -lnl-genl-3 -lnl-3
$(FETCHER): $(FETCHER_SOURCES:%.c=$(O)/obj/pic/%.o)
	$(call link,$(FETCHER_FLAGS))

programs: $(SUPERVISOR) $(FETCHER)
