# SPDX-License-Identifier: GPL-2.0-or-later

AGENTS_SOURCES := $(wildcard selftests/cluster/agents/*.c)
CLUSTER_TESTS := $(wildcard selftests/cluster/*.c)
$(CLUSTER_TESTS:%.c=$(O)/%): $(call sanitized,$(AGENTS_SOURCES))
