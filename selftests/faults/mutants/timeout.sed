# SPDX-License-Identifier: GPL-2.0-or-later
# agent/core/timers.c
# A GET is never given up.
s/CC_FETCH_TIMEOUT/(1000 * CC_SEC)/
s/? CC_READ_BOUND/? 1000 * CC_SEC/
