# SPDX-License-Identifier: GPL-2.0-or-later
#
# make test [T='unit/* vm/sharing'] [KERNELS=6.12]
#
# These targets must work before any package is there. So they build in a second
# make, which reads the makefiles once the libraries can be found.

KERNELS ?= 6.1 6.12
DEMO_KERNEL ?= 6.1
T ?=

JOBS = $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc))
AGAIN = $(MAKE) --no-print-directory $(JOBS)

.PHONY: deps demo test test-debug lint

deps:
	$(Q)scripts/deps.sh

# The module for a kernel that the guests boot: module-for-6.1, for one.
module-for-%:
	$(Q)kernel=$$(scripts/fetch.sh $*) && $(MAKE) --no-print-directory \
		module KDIR="$$(echo "$$kernel"/lib/modules/*/build)"

demo: deps
	+$(Q)$(AGAIN) programs module-for-$(DEMO_KERNEL)
	$(Q)O=$(O) KERNEL=$(DEMO_KERNEL) scripts/demo.sh

test: deps
	+$(Q)$(AGAIN) programs test-programs test-tools $(KERNELS:%=module-for-%)
	$(Q)set -f; O=$(O) KERNELS='$(KERNELS)' selftests/run.sh $(T)

test-debug: deps
	+$(Q)$(AGAIN) programs test-tools module-for-debug
	$(Q)set -f; O=$(O) KERNELS=debug selftests/run.sh $(or $(T),vm/*)
