# SPDX-License-Identifier: GPL-2.0-or-later

$(O)/selftests/cluster/simulator: LDLIBS += $(TRACE_LIBS)
$(O)/selftests/cluster/simulator: \
	$(call sanitized,$(SIM_SOURCES) $(UTIL_SOURCES))
