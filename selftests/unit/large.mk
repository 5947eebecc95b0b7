# SPDX-License-Identifier: GPL-2.0-or-later

LARGE_WRAPPED := connect cc_addr_equal cc_addr_is_ipv4 cc_node_peer \
	cc_node_relation cc_node_volume cc_inventory_run cc_counters_pinned \
	cc_counters_open cc_counters_read

$(O)/san/selftests/unit/daemon-large.o \
$(O)/san/selftests/unit/large/large.o: PART_FLAGS += $(LIBNL_FLAGS)
$(O)/selftests/unit/daemon-large: LDLIBS += $(DAEMON_LIBS) \
	$(LARGE_WRAPPED:%=-Wl,--wrap=%)
$(O)/selftests/unit/daemon-large: $(call sanitized,selftests/unit/large/large.c \
	$(filter-out agent/daemon/main.c,$(DAEMON_SOURCES)))
