# SPDX-License-Identifier: GPL-2.0-or-later
# agent/core/pace.c
# A queue that does not move excuses one wait.
s/node->config.least_progress)/(fetch->excused ? node->config.least_progress : 0))/
