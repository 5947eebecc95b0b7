# SPDX-License-Identifier: GPL-2.0-or-later
#
# Each unit/NAME.c and cluster/NAME.c becomes $(O)/selftests/DIR/NAME. A file
# selftests/*/*.mk may give it more objects and LDLIBS, and may add programs
# that tests run to TEST_TOOLS, or to LONG_TEST_TOOLS if make test needs none.

TEST_SOURCES := $(wildcard selftests/unit/*.c selftests/cluster/*.c)
TEST_PROGRAMS := $(TEST_SOURCES:%.c=$(O)/%)
TEST_TOOLS :=
LONG_TEST_TOOLS :=

# For the tests and the benchmark of large clusters.
CROWD_SOURCES := selftests/unit/crowd/crowd.c $(UTIL_SOURCES) \
	$(patsubst %,agent/sim/%.c,base clock heap)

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

include selftests/release.mk $(wildcard selftests/*/*.mk)

.PHONY: test-programs test-tools long-test-tools
test-programs: $(TEST_PROGRAMS)
test-tools: $(TEST_TOOLS)
long-test-tools: $(LONG_TEST_TOOLS)
