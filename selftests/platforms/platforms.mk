# SPDX-License-Identifier: GPL-2.0-or-later
#
# make test-platforms [STAGES='mixed arm64']
# make compile-debian13

STAGES ?= readme host tools mixed backports arm64

.PHONY: test-platforms
test-platforms: vm-deps
	$(Q)scripts/deps.sh selftests/platforms/packages.txt
	$(Q)O='$(O)' selftests/platforms/run.sh $(STAGES)

# Debian 13's gcc compiles every file against that release's headers, and any
# warning fails. Nothing is linked or installed, and root is not needed.
DEBIAN13_OBJECTS = $(patsubst %.c,$(O)/obj/debian13/%.o,$(shell \
	find agent lib selftests -name '*.c'))

$(O)/obj/debian13/selftests/%.o: PART_FLAGS += $(HARNESS_FLAGS)
$(O)/obj/debian13/%.o: %.c | $(BPF_SKELETON) $(RECORD_SKELETON) $(HARNESS)
	$(call compile,-isystem =/usr/include/libnl3 $(if $(IPSEC_MB),-DCC_HAVE_IPSEC_MB))

.PHONY: compile-debian13 debian13-objects
compile-debian13: deps
	+$(Q)root=$$(scripts/fetch.sh debian13) && \
		$(AGAIN) debian13-objects WERROR=1 CC=$$root/cc CFLAGS=-O2 && \
		$(AGAIN) module-for-6.12 WERROR=1 O=$(O)/debian13 KBUILD_FLAGS=CC=$$root/cc

debian13-objects: $(DEBIAN13_OBJECTS)
