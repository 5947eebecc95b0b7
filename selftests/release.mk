# SPDX-License-Identifier: GPL-2.0-or-later
#
# The last release, built from the history in $(O)/release.

RELEASE_COMMIT := 64a6b06d8f1541338731da6ec0f385a78c4baa47
RELEASE_TREE := $(O)/release
RELEASE_STAMP := $(RELEASE_TREE)/$(RELEASE_COMMIT)
# A newer compiler's warnings cannot be mended there.
RELEASE_MAKE = $(MAKE) -s --no-print-directory -C $(RELEASE_TREE) O=build \
	WARNINGS= CFLAGS=-O1

$(RELEASE_STAMP):
	$(Q)git cat-file -e $(RELEASE_COMMIT) || { \
		echo 'This needs a clone with its history: git fetch --unshallow' >&2; false; }
	$(Q)rm -rf $(@D) && mkdir -p $(@D)
	$(Q)git archive $(RELEASE_COMMIT) | tar -x -C $(@D)
	$(Q)touch $@

.PHONY: release-programs
release-programs: $(RELEASE_STAMP)
	$(call say,MAKE,$(RELEASE_TREE))
	+$(Q)$(RELEASE_MAKE) programs

release-module-for-%: $(RELEASE_STAMP)
	+$(Q)kernel=$$(scripts/fetch.sh $*) && \
		$(RELEASE_MAKE) module KDIR="$$(echo "$$kernel"/lib/modules/*/build)"
