# SPDX-License-Identifier: GPL-2.0-or-later
#
# make soak [SEEDS=10000] [FIRST_SEED=1]

SEEDS ?= 10000
FIRST_SEED ?= 1

FAULTS_SOURCES := $(wildcard selftests/faults/*.c) $(CORE_SOURCES) \
	$(NET_SOURCES) $(UTIL_SOURCES) $(patsubst %,agent/sim/%.c,base clock heap)

QUICK_SOURCES := selftests/faults/quick/crypto.c \
	$(filter-out agent/net/cipher.c agent/net/primitives.c,$(FAULTS_SOURCES))

LONG_TEST_TOOLS += $(O)/faults/sanitized $(O)/faults/soak

$(O)/faults/%: LDLIBS += $(CORE_LIBS) $(NET_LIBS) \
	-Wl,--wrap=cc_transport_send,--wrap=cc_node_unpin,--wrap=cc_node_receive

$(O)/faults/sanitized: $(call sanitized,$(FAULTS_SOURCES))
	$(call link,$(SANITIZE))

$(O)/faults/soak: $(call checked,$(QUICK_SOURCES))
	$(call link)

.PHONY: soak
soak: deps $(O)/faults/soak
	$(Q)$(O)/faults/soak $(FIRST_SEED) $(SEEDS)

# A mutant is the soak program with one of the core's files broken by
# mutants/NAME.sed, whose second line names that file. It has no assertions, since
# it is to show that the checks from outside the core can fail.

MUTANTS := $(basename $(notdir $(wildcard selftests/faults/mutants/*.sed)))
LONG_TEST_TOOLS += $(MUTANTS:%=$(O)/faults/mutant-%)

define mutant
$(O)/obj/mutants/$(1).c: selftests/faults/mutants/$(1).sed $(2)
	@mkdir -p $$(@D)
	$(Q)sed -f $$^ >$$@
	$(Q)! cmp -s $(2) $$@ || { echo '$$< no longer matches $(2)' >&2; exit 1; }

$(O)/obj/mutants/$(1).o: $(O)/obj/mutants/$(1).c
	$$(call compile,-w)

$(O)/faults/mutant-$(1): $(O)/obj/mutants/$(1).o \
		$(call objects,$(filter-out $(2),$(QUICK_SOURCES)))
	$$(call link)
endef

$(foreach name,$(MUTANTS),$(eval $(call mutant,$(name),$(word 2,$(shell \
	sed -n 2p selftests/faults/mutants/$(name).sed)))))
