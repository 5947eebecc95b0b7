# SPDX-License-Identifier: GPL-2.0-or-later

CORE_SOURCES := $(wildcard agent/core/*.c agent/core/*/*.c)
CORE_LIBS := -lm
