# SPDX-License-Identifier: GPL-2.0-or-later
#
# The releases, each built from the history in $(O)/release/COMMIT/build.

RELEASES := 64a6b06 f254b25
RELEASE_TREES := $(RELEASES:%=$(O)/release/%)
RELEASE_SOURCES := $(RELEASE_TREES:=/unpacked)
# A newer compiler's warnings cannot be mended there. The tests need no speed, so
# nothing is optimized, and coopsim is linked from the agent's objects.
RELEASE_MAKE = $(MAKE) -s --no-print-directory O=build WARNINGS= CFLAGS=-O0 LTO= \
	CLANG='$(CLANG) -w' 'deferred=$$(call objects,$$1)'

$(RELEASE_SOURCES): $(O)/release/%/unpacked:
	$(Q)git cat-file -e '$*^{commit}' || { \
		echo 'This needs a clone with its history: git fetch --unshallow' >&2; false; }
	$(Q)rm -rf $(@D) && mkdir -p $(@D)
	$(Q)git archive $* | tar -x -C $(@D)
	$(Q)touch $@

.PHONY: release-programs
release-programs: $(RELEASES:%=release-programs-of-%)

release-programs-of-%: $(O)/release/%/unpacked
	$(call say,MAKE,$(<D))
	+$(Q)$(RELEASE_MAKE) -C $(<D) programs

release-module-for-%: $(RELEASE_SOURCES)
	+$(Q)kernel=$$(scripts/fetch.sh $*) && for tree in $(RELEASE_TREES); do \
		$(RELEASE_MAKE) -C $$tree module KDIR="$$(echo "$$kernel"/lib/modules/*/build)" || exit; \
	done
