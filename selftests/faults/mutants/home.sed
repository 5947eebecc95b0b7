# SPDX-License-Identifier: GPL-2.0-or-later
# agent/core/homes.c
# Homes are never worked out again.
s/homes->elected &&/node->now - node->started < 2 * CC_SEC \&\&/
