# SPDX-License-Identifier: GPL-2.0-or-later
#
# Each cli/NAME.c is a library for a test to preload.

PRELOAD_SOURCES := $(wildcard selftests/cli/*.c)
PRELOADS := $(PRELOAD_SOURCES:%.c=$(O)/%.so)
TEST_TOOLS += $(PRELOADS)

$(call objects,$(PRELOAD_SOURCES)): PART_FLAGS += -fPIC
$(PRELOADS): $(O)/%.so: $(O)/obj/%.o
	$(call link,-shared)
