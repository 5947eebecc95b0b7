# SPDX-License-Identifier: GPL-2.0-or-later
#
# Each unit/NAME.c and cluster/NAME.c becomes $(O)/selftests/DIR/NAME. A file
# selftests/*/*.mk may give it more objects and LDLIBS, and may add programs
# that tests run to TEST_TOOLS.

TEST_SOURCES := $(wildcard selftests/unit/*.c selftests/cluster/*.c)
TEST_PROGRAMS := $(TEST_SOURCES:%.c=$(O)/%)
TEST_TOOLS :=

# As system headers, the harness is spared this project's warnings.
# Its fixtures are global functions without prototypes.
HARNESS := $(O)/kselftest/kselftest_harness.h
HARNESS_FLAGS := -isystem $(O)/kselftest -Iselftests -Wno-missing-prototypes

$(HARNESS):
	@mkdir -p $(@D)
	$(Q)source=$$(scripts/fetch.sh source) && cp "$$source"/kselftest/*.h $(@D)

$(O)/san/selftests/%.o: selftests/%.c | $(HARNESS)
	$(call compile,$(SANITIZE) $(HARNESS_FLAGS))

$(TEST_PROGRAMS): LDLIBS += $(CORE_LIBS) $(NET_LIBS)
$(TEST_PROGRAMS): $(O)/%: $(O)/san/%.o \
		$(call sanitized,$(CORE_SOURCES) $(NET_SOURCES))
	$(call link,$(SANITIZE))

include $(wildcard selftests/*/*.mk)

.PHONY: test-programs test-tools
test-programs: $(TEST_PROGRAMS)
test-tools: $(TEST_TOOLS)
