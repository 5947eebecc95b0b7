# SPDX-License-Identifier: GPL-2.0-or-later

LAN_TESTS := $(wildcard selftests/unit/net-*.c)
$(LAN_TESTS:%.c=$(O)/%): $(call sanitized,selftests/unit/lan/lan.c)
