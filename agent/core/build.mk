# SPDX-License-Identifier: GPL-2.0-or-later

CORE_SOURCES := $(wildcard agent/core/*.c agent/core/policy/*.c \
	agent/core/scheme/*.c)
CORE_LIBS := -lm
