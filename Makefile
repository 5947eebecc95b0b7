# SPDX-License-Identifier: GPL-2.0-or-later
#
# Each part keeps its rules in a build.mk beside its sources. This file holds
# what they share.

VERSION := 0.2.0
O ?= build
PREFIX ?= /usr/local

CFLAGS ?= -O2 -g
# Makes coopsim a tenth faster. Set it empty if the linker lacks the plugin.
LTO ?= -flto=auto
# make WERROR=1 fails on a warning, as make lint and CI do. A newer compiler's
# warnings must not stop a user's build.
FATAL_WARNINGS = $(if $(WERROR),-Werror)
WARNINGS = -Wall -Wextra -Wshadow -Wformat=2 -Wvla -Wstrict-prototypes \
	-Wmissing-prototypes -Wno-unused-parameter $(FATAL_WARNINGS)
BASE_FLAGS = -std=gnu11 -D_GNU_SOURCE -DCC_VERSION='"$(VERSION)"' \
	-Iagent -Iinclude -I$(O)/include
SANITIZE := -fsanitize=address,undefined -fno-sanitize-recover=all \
	-fno-omit-frame-pointer -DCC_ASSERTIONS

Q := $(if $(V),,@)
say = $(if $(V),,@printf '  %-7s %s\n' $(1) $(2))

# $(call objects,SOURCES) and its twins: to be optimized when they are linked,
# with assertions, and with sanitizers too.
objects = $(patsubst %.c,$(O)/obj/%.o,$(1))
deferred = $(patsubst %.c,$(O)/obj/deferred/%.o,$(1))
checked = $(patsubst %.c,$(O)/obj/checked/%.o,$(1))
sanitized = $(patsubst %.c,$(O)/san/%.o,$(1))

# A part adds its flags to PART_FLAGS and its libraries to LDLIBS, by target.
define compile
$(call say,CC,$@)
@mkdir -p $(@D)
$(Q)$(CC) $(BASE_FLAGS) $(WARNINGS) $(CPPFLAGS) $(CFLAGS) $(PART_FLAGS) \
	$(1) -MMD -MP -c -o $@ $<
endef

define link
$(call say,LD,$@)
@mkdir -p $(@D)
$(Q)$(CC) $(CFLAGS) $(LDFLAGS) $(1) -o $@ $(filter %.o,$^) $(LDLIBS)
endef

.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: all programs clean

all: programs

$(O)/obj/%.o: %.c
	$(call compile)

$(O)/obj/deferred/%.o: %.c
	$(call compile,$(LTO))

$(O)/obj/checked/%.o: %.c
	$(call compile,-DCC_ASSERTIONS)

$(O)/san/%.o: %.c
	$(call compile,$(SANITIZE))

clean:
	rm -rf $(O)

# Libraries come before the parts that link them.
PARTS := scripts agent/core agent/net agent/util bpf kmod agent/host \
	agent/control agent/source agent/config agent/daemon agent/ctl agent/sim \
	lib packaging selftests
include $(wildcard $(PARTS:%=%/build.mk))
include $(shell find $(O)/obj $(O)/san -name '*.d' 2>/dev/null)
