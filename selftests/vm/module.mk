# SPDX-License-Identifier: GPL-2.0-or-later
#
# The programs that test the module from a guest. They are built without the
# sanitizers: it is the kernel that they examine, and emulation is slow enough.

MODULE_TESTS := $(patsubst %.c,$(O)/%,$(wildcard selftests/vm/tools/module-*.c))
MODULE_TEST_PARTS := $(patsubst %,selftests/vm/tools/%.c,disk link load publisher serve)
STACK_TESTS := $(filter-out %-load %-stress,$(MODULE_TESTS))
MODULE_TEST_PACKAGES := libnl-genl-3.0 devmapper libbpf

TEST_TOOLS += $(MODULE_TESTS)

$(O)/obj/selftests/vm/tools/%.o: selftests/vm/tools/%.c | $(HARNESS)
	$(call compile,$(HARNESS_FLAGS) $(shell pkg-config --cflags libnl-3.0))

$(O)/obj/selftests/vm/tools/stack.o: $(BPF_SKELETON)
$(STACK_TESTS): $(O)/obj/selftests/vm/tools/stack.o

$(MODULE_TESTS): LDLIBS += -pthread $(shell pkg-config --libs $(MODULE_TEST_PACKAGES))
$(MODULE_TESTS): $(O)/%: $(O)/obj/%.o $(call objects,$(MODULE_TEST_PARTS))
	$(call link)
