# SPDX-License-Identifier: GPL-2.0-or-later
# agent/core/hedge.c
# A node waits for a peer's fill however quick its own storage is.
s/fetch->held_since = node->now;//
s/return peak < SLOW_LATENCY/return false/
