# SPDX-License-Identifier: GPL-2.0-or-later
# agent/core/timers.c
# A queue that barely moves excuses a wait.
s/(node->config.least_progress,/(CC_PROGRESS_STEPS,/
