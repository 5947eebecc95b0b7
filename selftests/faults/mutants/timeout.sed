# SPDX-License-Identifier: GPL-2.0-or-later
# agent/core/fetch.c
# A GET is never given up.
s/CC_FETCH_TIMEOUT/(1000 * CC_SEC)/
s/node->now >= fetch->overdue_at/false/
