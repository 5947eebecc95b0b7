# SPDX-License-Identifier: GPL-2.0-or-later
# agent/core/generations.c
# The older of two generations wins, however few have it.
s/if (sides.has_released)/if (true)/
