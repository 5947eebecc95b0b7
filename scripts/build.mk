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

# $(call run-tests,SUITE,KERNELS,PATTERNS)
run-tests = set -f; O=$(O) SUITE=$(1) KERNELS='$(2)' selftests/run.sh $(3)

ifeq ($(T),)
test: test-deps
	+$(Q)$(AGAIN) programs test-programs test-tools module-for-$(lastword $(KERNELS))
	$(Q)$(call run-tests,quick,$(KERNELS))
else
test: test-all
endif

test-rest test-all: test-%: test-deps
	+$(Q)$(AGAIN) programs test-programs test-tools long-test-tools release-programs \
		$(KERNELS:%=module-for-%) $(KERNELS:%=release-module-for-%)
	$(Q)$(call run-tests,$*,$(KERNELS),$(T))

test-debug: test-deps
	+$(Q)$(AGAIN) programs test-tools module-for-debug module-for-6.12
	$(Q)export TEST_JOBS=$${TEST_JOBS:-2}; $(call run-tests,all,debug,$(or $(T),$(DEBUG_TESTS)))

lint: lint-deps
	+$(Q)$(AGAIN) lint-files
	+$(if $(if $(FILES),$(filter kmod/%,$(FILES)),all),$(Q)$(AGAIN) lint-sparse)

lint-files: export LINT_USER_FLAGS = $(BASE_FLAGS) $(WARNINGS) $(HARNESS_FLAGS) \
	$(patsubst -I%,-isystem %,$(shell pkg-config --cflags libnl-3.0))
lint-files: export LINT_BPF_FLAGS = $(BPF_FLAGS)
lint-files: $(O)/include/coopcache.skel.h $(O)/include/record.skel.h \
		$(O)/kselftest/kselftest_harness.h
	$(call say,LINT,'$(if $(FILES),$(words $(FILES)) files,all files)')
	$(Q)scripts/lint.sh $(FILES)

# In a folder of its own, since W=1 would have the tests' module built again.
lint-sparse:
	+$(Q)$(MAKE) --no-print-directory module-for-$(DEFAULT_KERNEL) O=$(O)/sparse \
		KBUILD_FLAGS='C=2 W=1 CF=-Wsparse-error KCFLAGS=-Werror'
