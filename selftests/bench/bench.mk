# SPDX-License-Identifier: GPL-2.0-or-later
#
# make bench [ROW='native-latency guest-*'] [PUBLISH=1]

ROW ?=
BENCH_KERNEL ?= 6.12
BENCH := $(O)/selftests/bench

$(BENCH)/wire: LDLIBS += -lssl
$(BENCH)/wire: $(call objects,$(wildcard selftests/bench/wire/*.c))
$(BENCH)/storm: $(call objects,selftests/bench/storm.c \
	$(wildcard selftests/cluster/agents/*.c))
$(BENCH)/peers: $(call objects,selftests/bench/peers.c)
NET_PROGRAMS := $(BENCH)/wire $(BENCH)/storm $(BENCH)/peers
$(NET_PROGRAMS): LDLIBS += $(CORE_LIBS) $(NET_LIBS)
$(NET_PROGRAMS): $(call objects,$(CORE_SOURCES) $(NET_SOURCES))
	$(call link)

$(BENCH)/churn: LDLIBS += $(CORE_LIBS)
$(BENCH)/churn: $(call objects,$(wildcard selftests/bench/churn/*.c) \
		$(CROWD_SOURCES) $(CORE_SOURCES))
	$(call link)

$(BENCH)/loader: LDLIBS += $(LIBRARY_LIBS)
$(BENCH)/loader: $(call objects,selftests/bench/loader.c \
		selftests/unit/load/load.c $(LIBRARY_SOURCES))
	$(call link)

BENCH_PROGRAMS := $(NET_PROGRAMS) $(BENCH)/churn $(BENCH)/incast $(BENCH)/loader

# No test times anything, but the benchmark must keep compiling.
test-programs: $(BENCH_PROGRAMS)

.PHONY: bench
bench: test-deps
	+$(Q)$(AGAIN) programs $(BENCH_PROGRAMS) \
		$(if $(filter-out native-% sim-%,$(or $(ROW),all)),module-for-$(BENCH_KERNEL))
	$(Q)set -f; O=$(O) KERNEL=$(BENCH_KERNEL) selftests/bench/run.sh \
		$(if $(PUBLISH),--publish) $(ROW)
