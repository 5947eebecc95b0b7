# SPDX-License-Identifier: GPL-2.0-or-later
#
# make test | test-rest | test-all [T='unit/* vm/sharing'] [KERNELS=6.12]
# make lint [FILES='agent/core/*.c scripts/vm.sh']
#
# These targets must work before any package is there. So they build in a second
# make, which reads the makefiles once the libraries can be found.

# Debian 12 has 6.1 and 6.12, and Debian 13 has 6.12.
HOST_KERNELS := $(shell bash -c '. scripts/lib.sh && host_kernels')
DEFAULT_KERNEL := $(firstword $(HOST_KERNELS))
KERNELS ?= $(HOST_KERNELS)
DEMO_KERNEL ?= $(DEFAULT_KERNEL)
# All guest tests. They run side by side, so the longest start first.
DEBUG_TESTS := vm/like-linear vm/operator vm/writer vm/networks vm/coherence vm/outages vm/policies vm
T ?=
FILES ?=

JOBS = $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc))
AGAIN = $(MAKE) --no-print-directory $(JOBS)

.PHONY: deps vm-deps test-deps lint-deps
.PHONY: demo test test-rest test-all test-debug lint lint-files lint-sparse

deps:
	$(Q)scripts/deps.sh scripts/packages.txt

vm-deps:
	$(Q)scripts/deps.sh scripts/packages.txt scripts/vm-packages.txt

test-deps:
	$(Q)scripts/deps.sh scripts/packages.txt scripts/vm-packages.txt scripts/test-packages.txt

lint-deps:
	$(Q)scripts/deps.sh scripts/packages.txt scripts/lint-packages.txt

# The module for a kernel that the guests boot: module-for-6.1, for one.
module-for-%:
	$(Q)kernel=$$(scripts/fetch.sh $*) && $(MAKE) --no-print-directory \
		module KDIR="$$(echo "$$kernel"/lib/modules/*/build)"

demo: vm-deps
	+$(Q)$(AGAIN) programs module-for-$(DEMO_KERNEL)
	$(Q)O=$(O) KERNEL=$(DEMO_KERNEL) scripts/demo.sh

test: SUITE := $(if $(T),all,quick)
test-rest: SUITE := rest
test-all test-debug: SUITE := all
test-debug: override KERNELS := debug
test-debug: PATTERNS = $(or $(T),$(DEBUG_TESTS))
test-debug: export TEST_JOBS ?= 2
PATTERNS = $(T)
RUN_TESTS = set -f; O=$(O) SUITE=$(SUITE) KERNELS='$(KERNELS)' selftests/run.sh

# $(call needed-by,TESTS): what has to be built for them. The peers of a node with
# the debug kernel run 6.12.
needed-by = programs test-tools \
	$(if $(filter unit/% cluster/%,$(1)),test-programs) \
	$(if $(filter cluster/faults cluster/fuzz,$(1)),long-test-tools) \
	$(if $(findstring /release,$(1)),release-programs) \
	$(patsubst vm/release@%,release-module-for-%,$(filter vm/release@%,$(1))) \
	$(foreach kernel,$(KERNELS),$(if $(filter %@$(kernel),$(1)),module-for-$(kernel))) \
	$(if $(filter %@debug,$(1)),module-for-6.12)

test test-rest test-all test-debug: test-deps
	+$(Q)$(AGAIN) $(call needed-by,$(shell $(RUN_TESTS) --list $(PATTERNS)))
	$(Q)$(RUN_TESTS) $(PATTERNS)

lint: lint-deps
	+$(Q)$(AGAIN) lint-files WERROR=1
	+$(if $(if $(FILES),$(filter kmod/%,$(FILES)),all),$(Q)$(AGAIN) lint-sparse)

lint-files: export LINT_USER_FLAGS = $(BASE_FLAGS) $(WARNINGS) $(HARNESS_FLAGS) \
	$(patsubst -I%,-isystem %,$(shell pkg-config --cflags libnl-3.0))
lint-files: export LINT_BPF_FLAGS = $(BPF_FLAGS)
lint-files: $(O)/include/coopcache.skel.h $(O)/include/record.skel.h \
		$(O)/kselftest/kselftest_harness.h
	$(call say,LINT,'$(if $(FILES),$(words $(FILES)) files,all files)')
	$(Q)scripts/check-folders.sh
	$(Q)scripts/lint.sh $(FILES)

# In a folder of its own, since W=1 would have the tests' module built again.
lint-sparse:
	+$(Q)$(MAKE) --no-print-directory module-for-$(DEFAULT_KERNEL) O=$(O)/sparse \
		WERROR=1 KBUILD_FLAGS='C=2 W=1 CF=-Wsparse-error'
