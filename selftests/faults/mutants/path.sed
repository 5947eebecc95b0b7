# SPDX-License-Identifier: GPL-2.0-or-later
# agent/core/outrun.c
# A node waits for a peer's fill however quick its own storage is.
s/fetch->held_since = node->now;//
s/return age_of_fills(node, backing) < SLOW_AGE/return false/
