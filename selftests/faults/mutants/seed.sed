# SPDX-License-Identifier: GPL-2.0-or-later
# agent/core/volume.c
# Generations follow from the seed.
s/node->env->fresh_random ?/false ?/
