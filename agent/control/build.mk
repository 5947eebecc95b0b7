# SPDX-License-Identifier: GPL-2.0-or-later

CONTROL_SOURCES := $(wildcard agent/control/*.c)
CONTROL_LIBS := -ljson-c
