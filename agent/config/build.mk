# SPDX-License-Identifier: GPL-2.0-or-later

CONFIG_SOURCES := $(wildcard agent/config/*.c)
CONFIG_LIBS := -linih -lcrypto
