# SPDX-License-Identifier: GPL-2.0-or-later
# agent/core/homes.c
# Homes are never worked out again.
s/if (members->homes_stale)/if (members->homes_stale \&\& node->now - node->started < 2 * CC_SEC)/
