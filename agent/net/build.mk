# SPDX-License-Identifier: GPL-2.0-or-later

NET_SOURCES := $(wildcard agent/net/*.c)
NET_LIBS := -lcrypto
