# SPDX-License-Identifier: GPL-2.0-or-later
#
# What the programs share. It needs no library but libc.

UTIL_SOURCES := $(wildcard agent/util/*.c)
