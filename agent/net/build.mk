# SPDX-License-Identifier: GPL-2.0-or-later

NET_SOURCES := $(wildcard agent/net/*.c)
# Enough to read and print addresses.
ADDRESS_SOURCES := agent/net/addr.c
NET_LIBS := -lcrypto
